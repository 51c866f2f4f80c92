package waste

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"example.com/ebb/internal/admin/api"
	"example.com/ebb/internal/config"
	"example.com/ebb/internal/prefix"
	"example.com/ebb/internal/printable"
	"example.com/ebb/internal/units"
)

const (
	// A quota is a multiple of quotaUnit, and has room for quotaKeys of the largest key.
	quotaUnit, quotaKeys = 16 << 10, 4
	// The settings that a fix may add to.
	defaultTTL, quota = "default-ttl", "quota"
)

func (v verdict) finding() api.WasteFinding {
	f := api.WasteFinding{
		Prefix: printable.Escape(v.prefix()), Pattern: printable.Inert(v.glob()), Kind: v.kind, Bytes: v.deadBytes,
		Keys: v.tally.keys, PrefixBytes: v.tally.bytes(), Evidence: v.explain(),
		WatchedSeconds: v.watched.Round(time.Second).Seconds(), Early: v.watched < settledAfter,
		TTLSeconds: steps[v.ttl].Seconds(), LostHits: v.lostHits, HitRatioCost: v.cost,
	}
	f.Fix, f.Advice = v.fix()
	return f
}

// prefix is plain text, unless it has ids in its midst.
func (v verdict) prefix() string {
	if v.wideGlob == prefix.Quote(v.start)+"*" {
		return v.start
	}
	return strings.TrimSuffix(v.wideGlob, "*")
}

func (v verdict) explain() string {
	keys, t := units.Count(v.tally.keys), &v.tally
	used := "Its keys are used only within " + spell(steps[v.reach]) + " of being written."
	if t.spans.beyond(v.reach)+v.traffic.hits.beyond(v.reach) > 0 {
		used = "Nearly all use of its keys comes within " + spell(steps[v.reach]) + " of their being written."
	}
	switch v.kind {
	case api.Growing:
		return fmt.Sprintf("%s keys have no TTL, which is %s more than %s ago. %s",
			units.Count(t.lastingKeys), units.Count(v.growth()), spell(v.now.Sub(v.older.at)), used)
	case api.LongTTL:
		return fmt.Sprintf("%s keys have a TTL of about %s. %s", keys, spell(t.meanTTL()), used)
	}

	text := "None of " + keys + " keys has been read."
	if read := t.spans.total(); read > 0 {
		text = fmt.Sprintf("Only %d of %s keys have been read.", read, keys)
	}
	if found := t.keys - t.writtenKeys; found > 0 {
		text += " " + units.Count(found) + " of them were there before ebb, and may have been read then."
	}
	if v.lasting {
		text += " They have no TTL."
	} else {
		text += " Their TTL is about " + spell(t.meanTTL()) + "."
	}
	switch {
	case v.abandoned():
		text += " None has been written for " + spell(t.shortestIdle) + "."
	case v.traffic.misses > 0:
		text += " " + units.Count(v.traffic.misses) + " reads have missed."
	}
	return text
}

// fix returns the line to paste, and what else to know.
func (v verdict) fix() (line, advice string) {
	glob, ttl := config.Spell(v.glob()), spell(steps[v.ttl])
	better := "Better still, have the application set a TTL of " + ttl + "."
	if v.kind == api.NeverRead {
		better = "Better still, stop writing them."
	}
	switch {
	case v.abandoned() && printable.Inert(glob) == glob:
		return v.deletion(glob)
	case v.lasting:
		return setting(defaultTTL, yamlText(glob+"="+ttl)), "This gives those that have no TTL one of " + ttl + ", the present keys too. " + better
	default:
		rule := fmt.Sprintf("{pattern: %s, size: %s, policy: allkeys-lru}", yamlText(glob), units.Exact(v.quotaBytes()))
		return setting(quota, rule), "This keeps about the last " + ttl + " of them, at the present rate of writes. Put it before any wider quota. " + better
	}
}

func (v verdict) deletion(glob string) (line, advice string) {
	confirm := " --yes"
	advice = "Give the command the settings of ebb serve, such as its --config."
	if v.watched < settledAfter {
		confirm = ""
		advice += " It only shows what would go, until you add --yes."
	}
	var commands []string
	for _, db := range slices.Sorted(slices.Values(v.tally.databases)) {
		commands = append(commands, fmt.Sprintf("ebb delete %s --db %d%s", printable.ShellWord(glob), db, confirm))
	}
	return strings.Join(commands, " && "), advice
}

// quotaBytes is what is written within the TTL: lately, or on average if that is more.
func (v verdict) quotaBytes() int64 {
	t := &v.tally
	lately := t.bytes() - t.expiring.beyond(v.ttl)
	mean := int64(float64(t.bytes()) * float64(steps[v.ttl]) / float64(max(t.oldest, steps[v.ttl])))
	return (max(lately, mean, quotaKeys*t.largest)/quotaUnit + 1) * quotaUnit
}

func setting(name string, items ...string) string {
	return name + ": [" + strings.Join(items, ", ") + "]"
}

// yamlText spells a glob on one line, in printable characters.
func yamlText(glob string) string {
	if printable.Inert(glob) == glob {
		return "'" + strings.ReplaceAll(glob, "'", "''") + "'"
	}
	list := printable.GlobList(glob)
	return list[1 : len(list)-1]
}

// joinSettings makes one line of all fixes for each setting, since a file may have each only once.
func joinSettings(findings []api.WasteFinding) []string {
	lines := []string{}
	for _, name := range []string{defaultTTL, quota} {
		var items []string
		for _, f := range findings {
			if item, ok := strings.CutPrefix(f.Fix, name+": ["); ok {
				items = append(items, strings.TrimSuffix(item, "]"))
			}
		}
		if items != nil {
			lines = append(lines, setting(name, items...))
		}
	}
	return lines
}
