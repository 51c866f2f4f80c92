package config

import (
	"errors"
	"fmt"
	"io/fs"
	"math"
	"slices"
	"strconv"
	"strings"

	"example.com/ebb/internal/units"
)

// The parsers' errors say what is allowed. They leave the setting and its value
// to the caller, which knows how to show a value without its secrets.

const yesNo = "yes|no"

func parseText(text string) (string, error) { return text, nil }

func parseBool(text string) (bool, error) {
	switch strings.ToLower(text) {
	case "yes", "true", "on", "1":
		return true, nil
	case "no", "false", "off", "0":
		return false, nil
	}
	return false, errors.New("want yes or no")
}

func integer(least, most int) func(string) (int, error) {
	return func(text string) (int, error) {
		n, err := strconv.Atoi(text)
		if err != nil || n < least || n > most {
			return 0, fmt.Errorf("want a whole number from %d to %d", least, most)
		}
		return n, nil
	}
}

func oneOf(choices ...string) func(string) (string, error) {
	return func(text string) (string, error) {
		if text = strings.ToLower(text); slices.Contains(choices, text) {
			return text, nil
		}
		return "", fmt.Errorf("want %s%s", listChoices(choices), Suggest(text, choices))
	}
}

func listChoices(choices []string) string {
	last := len(choices) - 1
	return strings.Join(choices[:last], ", ") + " or " + choices[last]
}

func sizeFrom(least int64) func(string) (int64, error) {
	return func(text string) (int64, error) {
		size, err := units.ParseSize(text)
		if err == nil && size < least {
			return 0, fmt.Errorf("want a size of at least %s", units.Exact(least))
		}
		return size, err
	}
}

func parseBudget(text string) (Budget, error) {
	if strings.HasSuffix(text, "%") {
		share, err := parseShare(text)
		if err != nil {
			return Budget{}, errors.New("want a share from 0% to 100% of the backend's maxmemory, or a size such as 100mb")
		}
		return Budget{Share: share}, nil
	}
	size, err := units.ParseSize(text)
	if err != nil {
		return Budget{}, fmt.Errorf("%w, or a share of the backend's maxmemory such as 80%%", err)
	}
	return Budget{Bytes: size}, nil
}

func parseShare(text string) (float64, error) {
	number, percent := strings.CutSuffix(text, "%")
	share, err := parseRate(strings.TrimSpace(number))
	if percent {
		share /= 100
	}
	if err != nil || share > 1 {
		return 0, errors.New("want a share from 0% to 100%, or from 0 to 1")
	}
	return share, nil
}

func parseRate(text string) (float64, error) {
	rate, err := strconv.ParseFloat(text, 64)
	if err != nil || rate < 0 || math.IsNaN(rate) || math.IsInf(rate, 0) {
		return 0, errors.New("want a number, 0 or more")
	}
	return rate, nil
}

func parseMode(text string) (fs.FileMode, error) {
	mode, err := strconv.ParseUint(strings.TrimPrefix(text, "0o"), 8, 9)
	if err != nil {
		return 0, errors.New("want permissions in octal, such as 770")
	}
	return fs.FileMode(mode), nil
}
