package config

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/prometheus/common/model"
)

// parseDuration takes a bare number as seconds, as Redis does.
func parseDuration(text string) (time.Duration, error) {
	if _, err := strconv.ParseFloat(text, 64); err == nil {
		text += "s"
	}
	duration, ok := parseTimeWithUnit(text)
	if !ok {
		return 0, errors.New("want a number of seconds, or a time such as 500ms or 2m")
	}
	return duration, nil
}

// parseTimeWithUnit reads Go's spelling of a time, such as 1.5s, and Prometheus's, which has days.
func parseTimeWithUnit(text string) (duration time.Duration, ok bool) {
	text = strings.ToLower(strings.ReplaceAll(text, " ", ""))
	if duration, err := time.ParseDuration(text); err == nil {
		return duration, duration >= 0
	}
	long, err := model.ParseDuration(text)
	return time.Duration(long), err == nil
}

// parseSlowThreshold requires the unit, since Redis's own threshold is in microseconds
// and ebb's other times are in seconds.
func parseSlowThreshold(text string) (time.Duration, error) {
	threshold, ok := parseTimeWithUnit(text)
	if !ok || threshold <= 0 {
		return 0, errors.New("want a time above 0 with its unit, such as 10ms or 500us")
	}
	return threshold, nil
}

// severalTimes finds a GLOB=DURATION inside what was taken for one glob.
var severalTimes = regexp.MustCompile(`=[\d.]+[a-zµ]*[,;\s]`)

// splitTimedGlob splits GLOB=DURATION, and leaves the duration to the caller.
func splitTimedGlob(text, example string) (glob, duration string, err error) {
	split := strings.LastIndexByte(text, '=')
	if split < 0 {
		return "", "", fmt.Errorf("want GLOB=DURATION, such as %s", example)
	}
	var rule Rule
	if err := rule.setField("pattern", strings.TrimRight(text[:split], " ")); err != nil {
		return "", "", err
	}
	if severalTimes.MatchString(rule.Pattern) {
		return "", "", errors.New("want one GLOB=DURATION; for several, repeat the flag or write a list")
	}
	return rule.Pattern, strings.TrimSpace(text[split+1:]), nil
}
