package api

import (
	"fmt"
	"slices"
	"strings"
)

// ParseChoice returns the one of two or more choices that text names.
func ParseChoice[T ~string](text string, choices ...T) (T, error) {
	if slices.Contains(choices, T(text)) {
		return T(text), nil
	}
	names := make([]string, len(choices))
	for i, choice := range choices {
		names[i] = string(choice)
	}
	last := len(names) - 1
	return "", fmt.Errorf("must be %s or %s", strings.Join(names[:last], ", "), names[last])
}
