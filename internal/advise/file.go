package advise

import (
	"fmt"
	"net/url"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"example.com/ebb/internal/checkup"
	"example.com/ebb/internal/config"
	"example.com/ebb/internal/prefix"
	"example.com/ebb/internal/preset"
	"example.com/ebb/internal/printable"
	"example.com/ebb/internal/redisurl"
	"example.com/ebb/internal/units"
)

// file writes the plan as a config file.
func (p *plan) file(report *Report) (string, error) {
	var f yamlFile
	f.comment(fmt.Sprintf("Written by ebb advise from a scan of %s. Read it through, and start with a dry run.", units.Keys(report.Keys)))
	f.blank()
	if err := p.writeBackend(&f); err != nil {
		return "", err
	}
	written := []string{"backend", "maxmemory", "maxmemory-policy", "protect", "protect-preset", "evict-last"}
	for _, g := range p.Given {
		if !slices.Contains(written, g.Name) {
			f.setting(g.Name, g.Value)
		}
	}
	if p.Config.Manage {
		p.writeLimits(&f)
		p.writeRules(&f, report.Found)
	} else {
		f.blank()
		f.comment("With manage no, the budget and the rules belong to the ebb that manages this Redis.")
	}
	writeRemedies(&f, report.Hot)
	return f.text.String(), f.err
}

// writeRemedies offers each setting once, so that all can be uncommented together.
func writeRemedies(f *yamlFile, hot []HotKey) {
	var all, expiring []string
	for _, key := range hot {
		glob := prefix.Quote(key.raw)
		if all = append(all, glob); key.HasTTL {
			expiring = append(expiring, glob)
		}
	}
	if len(all) > 0 {
		f.blank()
		f.comment("These keys look hot by their LFU counters, which count writes too. To shield those that are mostly read:")
		f.commentLine("local-cache: " + printable.GlobList(all...))
	}
	if len(expiring) > 0 {
		f.commentLine("stampede-guard: " + printable.GlobList(expiring...))
	}
}

// writeBackend keeps the user's name and leaves out the password.
func (p *plan) writeBackend(f *yamlFile) error {
	address, err := redisurl.Parse(p.Config.Backend.URL)
	if err != nil {
		return err
	}
	if p.Config.BackendPasswordFile != "" {
		address = address.WithoutPassword()
	}
	scheme, host, _ := strings.Cut(address.String(), "://")
	backend := url.URL{Scheme: scheme, Host: host}
	if address.Network == "unix" && strings.HasPrefix(host, "/") {
		backend.Host, backend.Path = "", host
	} else if first, path, ok := strings.Cut(host, "/"); ok {
		backend.Host, backend.Path = first, "/"+path
	}
	if address.Username != "" {
		// With the colon, the name is never taken for a password.
		backend.User = url.UserPassword(address.Username, "")
	}
	f.setting("backend", scalar(backend.String()))
	if address.Password() != "" {
		f.comment(passwordNote)
		f.commentLine("backend-password-file: /etc/ebb/redis-password")
	}
	return nil
}

const passwordNote = "The password is not copied into the config. Put it in a file, and name that in backend-password-file."

func (p *plan) writeLimits(f *yamlFile) {
	budget := scalar(p.budget.String())
	if g := p.given("maxmemory"); g != nil {
		budget = g.Value
	}
	f.blank()
	f.comment(p.budgetWhy)
	f.setting("maxmemory", budget)
	f.comment(p.policyWhy)
	f.setting("maxmemory-policy", scalar(p.policy))
	if len(p.objections()) > 0 {
		f.comment("A framework objects when INFO names such a policy, so INFO names this one.")
		f.setting("reported-policy", scalar(checkup.ReportedPolicy(p.guarded())))
	}
	if p.given("dry-run") == nil {
		f.comment("Unlike --dry-run, a dry run that is set here ends without a restart when the line is deleted.")
		f.commentLine("dry-run: yes")
	}
}

// writeRules adds to the user's presets and rules what they do not cover.
func (p *plan) writeRules(f *yamlFile, described []Found) {
	lists := map[preset.Setting][]item{}
	for _, setting := range []preset.Setting{preset.ProtectPreset, preset.Protect, preset.EvictLast} {
		lists[setting] = p.givenItems(string(setting))
	}
	chosen := slices.Clone(p.Config.Presets)
	for i, a := range p.advised {
		if a.verdict != preset.Fits || slices.Contains(chosen, a.Preset) {
			continue
		}
		what := fmt.Sprintf("%s: %s.", described[i].label(), units.Keys(a.Keys))
		setting, needed := a.Setting(), slices.DeleteFunc(a.Rules(), p.covered)
		if a.Framework != "" {
			chosen = append(chosen, a.Preset)
		}
		if setting == preset.ProtectPreset {
			if len(needed) > 0 && canSpell(a.Preset) {
				lists[setting] = append(lists[setting], item{what + " Keeps " + a.Preset.Keeps() + ".", scalar(a.Preset.String())})
				continue
			}
			setting = preset.Protect
		}
		for _, rule := range needed {
			lists[setting] = append(lists[setting], item{what, ruleNode(rule)})
		}
	}
	f.list("protect-preset", "What frameworks cannot afford to lose.", lists[preset.ProtectPreset])
	f.list("protect", "Keys that are never evicted. Remove any that are only cache, and add the queues that a scan cannot see.", lists[preset.Protect])
	f.list("evict-last", "Keys that may not be cache. They go after all others, while they take under half of the budget.", lists[preset.EvictLast])
}

func (p *plan) givenItems(name string) (items []item) {
	if g := p.given(name); g != nil {
		for _, value := range g.Value.Content {
			items = append(items, item{value: value})
		}
	}
	return items
}

// covered reports whether one of the user's rules is the same as a rule, or a
// plain prefix of it with a star.
func (p *plan) covered(rule preset.Rule) bool {
	return slices.ContainsFunc(slices.Concat(p.Config.Protect, p.Config.EvictLast), func(has config.Rule) bool {
		start, open := strings.CutSuffix(has.Pattern, "*")
		wider := open && prefix.Quote(start) == start && strings.HasPrefix(rule.Glob, start)
		return has.DB == config.AnyDB && (has.Type == "" || has.Type == rule.Type) && (wider || has.Pattern == rule.Glob)
	})
}

// canSpell reports whether a file can name a preset, which an odd prefix may prevent.
func canSpell(p preset.Preset) bool {
	parsed, err := preset.Parse(p.String())
	return err == nil && parsed == p
}

func ruleNode(rule preset.Rule) *yaml.Node {
	glob := scalar(config.Spell(rule.Glob))
	if rule.Type == "" || !preset.HasStar(rule.Glob) {
		return glob
	}
	return &yaml.Node{Kind: yaml.MappingNode, Content: []*yaml.Node{scalar("pattern"), glob, scalar("type"), scalar(rule.Type)}}
}
