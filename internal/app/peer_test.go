package app

import (
	"testing"

	"example.com/ebb/internal/config"
	"example.com/ebb/internal/testkit/must"
)

func TestTheDigestTellsRulesApartByWhatTheyDo(t *testing.T) {
	meanings := map[string]string{}
	digests := map[string]string{}
	for settings, meaning := range map[string]string{
		"protect: [a, b]":    "a and b",
		"protect: [b, a, b]": "a and b",
		"protect: [a, b]\nmaxmemory-policy: volatile-lfu":          "a and b",
		"protect: [a, b]\nmaxmemory-policy: allkeys-lru":           "a and b, of all keys",
		"protect: [a]\nevict-last: [b]":                            "b last",
		"protect: [a, {pattern: b, db: 1}]":                        "b in one database",
		"quota: ['a*=1mb', '*b=1mb']":                              "quotas",
		"quota: ['*b=1mb', 'a*=1mb']":                              "quotas in another order",
		"quota: [{pattern: 'a*', size: 1mb, hard: yes}, '*b=1mb']": "a hard quota",
	} {
		c, err := config.Sources{}.Reload(config.File{Path: "ebb.yaml", Text: settings})
		must.Succeed(t, err)
		digest := RulesDigest(c)
		if other, seen := meanings[digest]; seen && other != meaning {
			t.Errorf("%q and %q have one digest", meaning, other)
		}
		if other, seen := digests[meaning]; seen && other != digest {
			t.Errorf("%q has two digests", meaning)
		}
		meanings[digest], digests[meaning] = meaning, digest
	}
}
