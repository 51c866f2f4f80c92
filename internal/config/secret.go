package config

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
)

const hidden = "***"

// Each pattern keeps its groups and hides what lies between them.
var (
	beforeHost  = regexp.MustCompile(`(?s)^([A-Za-z]+:/+)?.*(@)`)
	afterName   = regexp.MustCompile(`(?is)(pass(?:word)?=|pwd=|auth=|\?).*()`)
	afterSpace  = regexp.MustCompile(`(?s)(\S\s).*()`)
	insteadPort = regexp.MustCompile(`(?s)^([A-Za-z]+://[^:\[@]*:)\d*[^\d/@][^@]*()$`)
	obviousPath = regexp.MustCompile(`^(/|\./|\.\./|~/)`)
)

// Redact hides whatever may be a credential in an address, however malformed.
func Redact(text string) string {
	for _, pattern := range []*regexp.Regexp{beforeHost, insteadPort, afterName, afterSpace} {
		text = pattern.ReplaceAllString(text, "${1}"+hidden+"${2}")
	}
	return text
}

// show quotes a setting's value for an error.
func show(s *setting, text string) string {
	if s.arg == "URL" || strings.Contains(text, "://") || s.arg == "ADDRESS" && strings.Contains(text, "@") {
		text = Redact(text)
	}
	return fmt.Sprintf("%q", text)
}

// ReadSecret returns the password or token in the file at path, which the named
// setting gave, without the line ending that editors add. No path gives "".
func ReadSecret(setting, path string) (string, error) {
	if path == "" {
		return "", nil
	}
	secret, err := readText(path)
	if secret = strings.TrimRight(secret, "\r\n"); err == nil && secret == "" {
		err = errors.New("the file is empty")
	}
	switch {
	case err == nil:
		return secret, nil
	case obviousPath.MatchString(path):
		return "", fmt.Errorf("%s %q: %w", setting, path, err)
	default:
		return "", fmt.Errorf("%s: %w; want the path of a file (the value is not shown, in case it is the secret itself)", setting, err)
	}
}
