package checkup

import (
	"math"
	"regexp"
	"strings"
	"time"

	"example.com/ebb/internal/keyspace"
	"example.com/ebb/internal/keyspace/effect"
	"example.com/ebb/internal/preset"
)

// Sighted takes note of keys that clients have used as queues or locks.
func (c *Census) Sighted(sightings []keyspace.Sighting, now time.Time) {
	counts := map[riskID]int64{}
	for _, s := range sightings {
		key := preset.Key{DB: s.DB, Name: s.Key, Type: s.Type, HasTTL: s.HasTTL}
		if !AtRisk(c.eviction, key, c.hasBudget()) {
			continue
		}
		id := riskID{Kind: preset.Queue, Sighted: true}
		if s.Role == effect.Lock {
			id.Kind = preset.Lock
		}
		id.Glob = globWithoutIDs(string(s.Key), id.Kind == preset.Lock)
		counts[id]++
		r := Risk{
			riskID: id, Keys: counts[id], bytes: math.MaxInt64, example: string(s.Key),
			rules: []preset.Rule{{Glob: id.Glob}}, setting: preset.EvictLast,
		}
		// A pop proves that one key is a queue. What else a star would match is a guess.
		if id.Kind == preset.Queue && !preset.HasStar(id.Glob) {
			r.setting = preset.Protect
		}
		c.remember(r, now)
	}
}

var (
	nameWords = regexp.MustCompile(`[A-Za-z0-9]+`)
	plainWord = regexp.MustCompile(`^([A-Z]{1,16}|[A-Z]?[a-z]{1,16}([A-Z][a-z]{2,16})*)\d{0,2}$`)
	number    = regexp.MustCompile(`^\d+$`)
)

// globWithoutIDs makes a glob of a name, part by part between its colons. A number gets a star,
// and any other id ends the glob with one, since it may be a secret. With open set, a last part
// that follows a word goes too, as that of a lock names what is locked.
func globWithoutIDs(name string, open bool) string {
	parts := strings.Split(name, ":")
	var glob []string
	afterWord := false
	for i, part := range parts {
		last := i == len(parts)-1
		words := plainStart(part)
		id := part[len(words):]
		switch {
		case i == 1 && parts[0] == "" && !last && len(part) == 1:
			// Django puts its version before every name, as in ":1:".
			glob, afterWord = append(glob, preset.Quote(part)), false
		case number.MatchString(part):
			glob, afterWord = append(glob, "*"), false
		case afterWord && id != "" && !number.MatchString(id):
			// The words may be the start of the id.
			return joinGlob(append(glob, "*"))
		case id != "":
			return joinGlob(append(glob, preset.Quote(words)+"*"))
		case afterWord && last && open:
			glob = append(glob, "*")
		default:
			glob, afterWord = append(glob, preset.Quote(part)), part != ""
		}
	}
	return joinGlob(glob)
}

// plainStart is the start of a text, for as long as it has only plain words.
func plainStart(text string) string {
	for _, at := range nameWords.FindAllStringIndex(text, -1) {
		if !plainWord.MatchString(text[at[0]:at[1]]) {
			return text[:at[0]]
		}
	}
	return text
}

// joinGlob puts the colons back, with one star for ids that stand side by side.
func joinGlob(parts []string) string {
	var kept []string
	for i, part := range parts {
		if i == 0 || part != "*" || parts[i-1] != "*" {
			kept = append(kept, part)
		}
	}
	return strings.Join(kept, ":")
}
