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
func (p *plan) risks(described []Found) (risks []string) {
	present := checkup.NewPlan(p.Config)
	var byRedis int64
	for i, a := range p.advised {
		byRedis += described[i].BackendMayEvictKeys
		if a.AtRiskKeys > 0 {
			risks = append(risks, sentence(a.risk().Finding(present).String()))
		}
	}
	if lasting := p.keys.lasting; lasting.Keys > 0 {
		risks = append(risks, fmt.Sprintf("In all, ebb may evict %s without a TTL (%s). Add a rule for any prefix that is not cache.",
			units.Keys(lasting.Keys), units.Bytes(lasting.Bytes)))
	}
	// The steps have the fixes of the rest, in a safe order.
	if byRedis > 0 {
		keys := fmt.Sprintf("keys that are not cache (%s)", units.Count(byRedis))
		risks = append(risks, sentence(checkup.BackendEvicts(present, p.server.Memory, keys).Problem))
	}
	if p.hasState() {
		for _, f := range checkup.Persistence(p.server.settings) {
			risks = append(risks, sentence(f.Problem))
		}
	}
	return risks
}

// hasState reports whether there are keys that are not cache, or rules for such keys.
func (p *plan) hasState() bool { return len(p.advised) > 0 || len(p.Config.Protect) > 0 }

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
