package advise

import (
	"fmt"
	"strings"

	"example.com/ebb/internal/checkup"
	"example.com/ebb/internal/config"
	"example.com/ebb/internal/preset"
	"example.com/ebb/internal/printable"
	"example.com/ebb/internal/units"
)

var homeMadeNames = map[preset.Kind]string{
	preset.Queue: "home-made queue", preset.Lock: "home-made locks", preset.Session: "home-made sessions", preset.Tags: "home-made tag sets",
}

func describeFound(f advice, srv server) Found {
	d := Found{
		What: f.Framework, Kind: string(f.Kind), Prefix: printable.Escape(f.Prefix),
		Keys: f.Keys, Bytes: f.Bytes, AtRiskKeys: f.AtRiskKeys,
	}
	if f.Framework == "" {
		d.What = homeMadeNames[f.Kind]
	}
	switch {
	case f.verdict == preset.Fits:
		d.Setting, d.Pattern, d.Type = string(f.Setting()), printable.Inert(f.Rule.Glob), f.Rule.Type
	case f.verdict == preset.TooLarge && f.Framework == "":
		d.Prefix = printable.Escape(preset.LiteralStart(f.Rule.Glob))
	}
	if d.Setting == string(preset.ProtectPreset) {
		d.Preset = printable.Inert(f.Preset.String())
	}
	switch withTTL, withoutTTL := srv.evicts(); {
	case withoutTTL:
		d.BackendMayEvictKeys = f.Keys
	case withTTL:
		d.BackendMayEvictKeys = f.TTLKeys
	}
	return d
}

// label names what was found, and where.
func (f Found) label() string {
	switch {
	case f.Pattern != "":
		return f.What + ` "` + f.Pattern + `"`
	case f.Prefix != "":
		return f.What + ` under "` + f.Prefix + `"`
	}
	return f.What
}

// risks says what Redis as it is, and ebb with the present settings, could lose.
func risks(c *config.Config, srv server, keys *summary, found []Found) (risks []string) {
	var byRedis int64
	for _, f := range found {
		byRedis += f.BackendMayEvictKeys
		if f.AtRiskKeys > 0 {
			risks = append(risks, fmt.Sprintf("%s: ebb could evict %s under %s.", f.label(), countKeys(f.AtRiskKeys), c.Policy))
		}
	}
	if keys.lasting.Keys > 0 {
		risks = append(risks, fmt.Sprintf("In all, ebb could evict %s without a TTL (%s). Add a rule for any prefix that is not cache.",
			countKeys(keys.lasting.Keys), units.Bytes(keys.lasting.Bytes)))
	}
	if byRedis > 0 {
		risks = append(risks, fmt.Sprintf("Redis itself is on %s, so at its limit it could evict %s that are not cache, whatever ebb protects.",
			srv.Memory.Policy, countKeys(byRedis)))
	}
	if len(found) > 0 && srv.settings["appendonly"] == "no" && srv.settings["save"] == "" {
		risks = append(risks, "Redis has no persistence, so a restart loses all the keys that are not cache.")
	}
	return risks
}

// exposedNote names the prefixes whose keys have no TTL, and that the advised settings let
// ebb evict. They are the likeliest to be data that was not recognised. One key stands for each.
func exposedNote(advised *config.Config, prefixes []Prefix) ([]string, error) {
	eviction, err := advised.Eviction()
	if err != nil {
		return nil, err
	}
	var names []string
	for _, p := range prefixes {
		key := p.lasting
		if key != nil && p.Prefix != "" && checkup.AtRisk(eviction, *key, advised.Budget != config.Budget{}) {
			names = append(names, `"`+p.Prefix+`"`)
		}
	}
	if names == nil {
		return nil, nil
	}
	return []string{"The advised config takes the keys under these prefixes for cache, though they have no TTL. " +
		"Add an evict-last or a protect rule for any that is not: " + strings.Join(names, ", ") + "."}, nil
}

func findingNotes(findings []checkup.Finding) (notes []string) {
	for _, f := range findings {
		notes = append(notes, "With the advised config, "+f.String()+".")
	}
	return notes
}

func countKeys(n int64) string {
	if n == 1 {
		return "1 key"
	}
	return units.Count(n) + " keys"
}
