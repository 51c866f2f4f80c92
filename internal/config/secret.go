package config

import (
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
)

// Redact hides whatever may be a credential in an address, however malformed.
func Redact(text string) string {
	for _, pattern := range []*regexp.Regexp{beforeHost, insteadPort, afterName, afterSpace} {
		text = pattern.ReplaceAllString(text, "${1}"+hidden+"${2}")
	}
	return text
}

var plainName = regexp.MustCompile(`^[A-Za-z][a-z]{0,15}([-_A-Z][a-z]{1,15}){0,4}$`)

// showName quotes a name from the file, if it is plain words or a misspelt setting. In
// the wrong file, what stands before a colon may be a secret.
func showName(name string) string {
	if !plainName.MatchString(name) && (Suggest(name, names()) == "" || Redact(name) != name) {
		name = hidden
	}
	return fmt.Sprintf("%q", name)
}

// show quotes a setting's value for an error.
func show(s *setting, text string) string {
	if s.arg == "URL" || s.arg == "ADDRESS" || strings.Contains(text, "://") {
		text = Redact(text)
	}
	return fmt.Sprintf("%q", text)
}
