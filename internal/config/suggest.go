package config

import (
	"regexp"
	"slices"
	"strings"

	"github.com/agnivade/levenshtein"
)

// addressEnding matches what people add to the name of a setting that takes an address.
var addressEnding = regexp.MustCompile(`-(url|addr|address|host|port)$`)

// Suggest returns "; did you mean …?" with the name that word probably stands
// for, or "" if there is none. If word is a flag, so are the names.
func Suggest(word string, names []string) string {
	if name := meantBy(word, names); name != "" {
		return didYouMean(name)
	}
	return ""
}

func didYouMean(name string) string { return "; did you mean " + name + "?" }

// meantBy returns the name that word is a synonym or a misspelling of, or "".
func meantBy(word string, names []string) string {
	word = normalize(word)
	bare := strings.TrimLeft(word, "-")
	dashes := strings.TrimSuffix(word, bare)
	if setting, ok := synonyms[bare]; ok && slices.Contains(names, dashes+setting) {
		return dashes + setting
	}
	return likeliest(word, names)
}

// likeliest returns the name that word misspells, lengthens or shortens, or "".
func likeliest(word string, names []string) string {
	if name, distance := nearest(word, names); isTypo(strings.TrimLeft(word, "-"), strings.TrimLeft(name, "-"), distance) {
		return name
	}
	if name := addressEnding.ReplaceAllString(word, ""); slices.Contains(names, name) {
		return name
	}
	// A shortened name starts where one of the name's words does, and keeps over half of it.
	part := strings.TrimLeft(word, "-")
	for _, name := range names {
		whole := strings.TrimLeft(name, "-")
		if 2*len(part) > len(whole) && strings.Contains("-"+whole, "-"+part) {
			return name
		}
	}
	return ""
}

// isTypo reports whether word, which is distance edits from name, is close enough to be
// a mistyping of it. Two edits turn a short word into another, unless they swap letters.
func isTypo(word, name string, distance int) bool {
	const shortestForOneEdit, shortestForTwoEdits = 4, 8
	switch {
	case name == "" || distance > 2:
		return false
	case distance == 2:
		return len(word) >= shortestForTwoEdits || sameLetters(word, name)
	case distance == 1:
		return max(len(word), len(name)) >= shortestForOneEdit
	}
	return true
}

func sameLetters(a, b string) bool {
	first, second := []byte(a), []byte(b)
	slices.Sort(first)
	slices.Sort(second)
	return slices.Equal(first, second)
}

func nearest(word string, names []string) (best string, distance int) {
	for i, name := range names {
		if d := levenshtein.ComputeDistance(word, name); i == 0 || d < distance {
			best, distance = name, d
		}
	}
	return best, distance
}

func normalize(word string) string {
	return strings.ToLower(strings.ReplaceAll(word, "_", "-"))
}
