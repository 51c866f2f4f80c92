package config

import (
	"strings"

	"github.com/agnivade/levenshtein"
)

// Suggest returns "; did you mean …?" with the name that word is likeliest to
// be a slip for, or "" if it resembles none.
func Suggest(word string, names []string) string {
	if name := likeliest(normalize(word), names); name != "" {
		return didYouMean(name)
	}
	return ""
}

func didYouMean(name string) string { return "; did you mean " + name + "?" }

// likeliest returns a name that is spelt nearly as word is, or else the first
// that word is a part of, or "".
func likeliest(word string, names []string) string {
	if name, distance := nearest(word, names); distance <= max(2, len(word)/3) && distance < len(name) {
		return name
	}
	part := strings.TrimLeft(word, "-")
	for _, name := range names {
		if len(part) > 2 && strings.Contains(name, part) {
			return name
		}
	}
	return ""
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
