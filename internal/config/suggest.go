package config

import (
	"fmt"
	"strings"

	"github.com/agnivade/levenshtein"
)

// Suggest returns "; did you mean …?" with the name that word is likeliest to
// be a slip for, or "" if it resembles none.
func Suggest(word string, names []string) string {
	word = normalize(word)
	name, distance := nearest(word, names)
	if distance > max(2, len(word)/3) || distance >= len(name) {
		name = ""
		for _, candidate := range names {
			if len(word) > 2 && strings.Contains(candidate, word) {
				name = candidate
				break
			}
		}
	}
	if name == "" {
		return ""
	}
	return fmt.Sprintf("; did you mean %s?", name)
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
