package config

import (
	"regexp"
	"slices"
	"strings"
	"unicode"

	"example.com/ebb/internal/printable"
	"example.com/ebb/internal/units"
)

// A quota below tinyQuota holds a few keys at most, and is likelier to be a
// number of megabytes without its unit.
const tinyQuota = 10_000

var (
	severalGlobs = regexp.MustCompile(`\*(=\w+)?[,;\s]`)
	comment      = regexp.MustCompile(`(^|\s)#`)
	barePrefix   = regexp.MustCompile(`^[^*?[]+:$`)
	escaped      = regexp.MustCompile(`(?s)\\.`)
	// suspect matches an escape, or a character that noticePattern may take for a mistake.
	suspect = regexp.MustCompile(`(?s)\\.|[,;=#\pZ\pC]|:$`)
)

// noticeRules points out rules that are valid, but probably not what was meant.
func (c *Config) noticeRules() {
	for _, rule := range slices.Concat(c.Protect, c.EvictLast, c.Cache, c.Spill, c.Quotas) {
		c.noticePattern(rule.Pattern)
	}
	covering := firstCovering(c.Quotas)
	for i, quota := range c.Quotas {
		if quota.Bytes < tinyQuota {
			c.notice("the quota %q is only %s bytes, so nearly all its keys will be evicted; is a unit such as mb missing?",
				quota.Pattern, units.Count(quota.Bytes))
		}
		if j := covering[i]; j < i {
			c.notice("the quota %q never applies, since %q comes first and takes all its keys; put the narrower first",
				quota.Pattern, c.Quotas[j].Pattern)
		}
	}
}

// noticePattern points out likely mistakes in a glob. A character after a backslash is never one.
func (c *Config) noticePattern(pattern string) {
	bare := escaped.ReplaceAllString(pattern, "x")
	switch {
	case strings.HasPrefix(bare, "-"):
		c.notice("the rule %q starts with a dash, like a flag or an item of a list; if keys do start so, put a backslash first", pattern)
	case comment.MatchString(bare):
		c.notice(`the rule %q seems to hold a comment, which is matched like the rest; if keys do have the #, write \#`, pattern)
	case severalGlobs.MatchString(bare):
		c.notice("the rule %q is one glob, separators and all; for several, repeat the flag or write a list", pattern)
	case barePrefix.MatchString(bare):
		c.notice("the rule %q matches only the key of just that name; for all that start so, write %q", pattern, pattern+"*")
	}
	if strings.TrimSpace(bare) != bare || strings.ContainsFunc(bare, invisible) {
		c.notice("the rule %q has blank or invisible characters, and matches only keys that have them too; if they do, put a backslash before each", pattern)
	}
}

func invisible(r rune) bool { return !unicode.IsPrint(r) }

// Spell returns a glob that matches the same names, and that the settings take
// without an error or a notice.
func Spell(glob string) string {
	return suspect.ReplaceAllStringFunc(printable.SpellGlob(glob), func(text string) string {
		if text[0] == '\\' {
			return text
		}
		return `\` + text
	})
}
