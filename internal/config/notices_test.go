package config

import (
	"strings"
	"testing"

	"example.com/ebb/internal/prefix"
	"example.com/ebb/policy"
)

func TestLikelyMistakesInRules(t *testing.T) {
	for content, want := range map[string]string{
		`protect: '--dryrun'`:                                    "starts with a dash",
		`protect: '- queue:*'`:                                   "starts with a dash",
		`protect: 'queue:'`:                                      `write "queue:*"`,
		`quota: 'tenant:=1mb'`:                                   `write "tenant:*"`,
		`protect: 'queue:* # jobs'`:                              "a comment",
		`quota: 'a:*=2048'`:                                      "only 2,048 bytes",
		`quota: ['a:*=1gb', 'a:b:*=1mb']`:                        `"a:b:*" never applies, since "a:*"`,
		`quota: ['a:*=1gb', {pattern: 'a:b', size: 1mb, db: 1}]`: "never applies",

		`protect: ['\--dry-run', '*:', 'a\:', 'a \#b', 'a#b', 'a-b', lock]`: "",
		`quota: ['a:b:*=1mb', 'a:*=10kb']`:                                  "",
		`quota: [{pattern: 'a:*', size: 1mb, db: 1}, 'a:b:*=1mb']`:          "",
	} {
		sources := fileOf(t, content)
		reloaded, err := sources.Reload(ReadFile(sources.path()))
		if err != nil {
			t.Fatal(err)
		}
		for _, notices := range [][]string{mustLoad(t, sources).Notices, reloaded.Notices} {
			if len(notices) != min(1, len(want)) || !strings.Contains(strings.Join(notices, ""), want) {
				t.Errorf("%s gives %q, want %q", content, notices, want)
			}
		}
	}
}

func TestSpelledGlobsGetNoNotice(t *testing.T) {
	for _, name := range []string{"-a", "'a", " a ", "a:", "a # b", "a*,b", "a*=1 b", "a\x1b\n", "a\\\n", "\u202e\xff\u00a0", "\U000e0fff"} {
		for _, tail := range []string{"", "*"} {
			var c Config
			glob := Spell(prefix.Quote(name) + tail)
			_, err := parsePattern(glob)
			if c.noticePattern(glob); err != nil || len(c.Notices) > 0 || !policy.NewGlob(glob).Match([]byte(name)) {
				t.Errorf("%q is spelt %q, which gives %v and %q", name, glob, err, c.Notices)
			}
		}
	}
}
