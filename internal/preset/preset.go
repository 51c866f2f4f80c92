// Package preset knows which keys the common frameworks cannot afford to lose.
// It turns a framework's name into protect rules, and recognises frameworks and
// home-made queues, locks, sessions and tag sets by their keys. It also judges
// whether a rule for them is safe to advise. It does no I/O.
package preset

import (
	_ "embed" // for presets.yaml
	"errors"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"

	"go.yaml.in/yaml/v3"

	"example.com/ebb/internal/prefix"
)

// A Kind is what keys are for.
type Kind string

// The kinds of key that are not cache.
const (
	Queue   Kind = "queue"
	Lock    Kind = "lock"
	Session Kind = "session"
	Tags    Kind = "tags"
)

// A Rule picks the keys that match a glob and, unless Type is empty, have that Redis type.
type Rule struct {
	Glob, Type string
}

// A definition is one entry of presets.yaml, which describes the fields.
type definition struct {
	Name, Title, Keeps string
	Kind               Kind
	Default, Separator string
	Guard              Guard
	Rules              []ruleDefinition
	Signs              []struct {
		Glob, Type, Prefix string
		Weak, Cache        bool
	}
}

type ruleDefinition struct {
	Glob, Type string
	Default    *string
}

func (d *definition) keepsEveryList() bool {
	return slices.Contains(d.Rules, ruleDefinition{Glob: "{prefix}*", Type: "list"})
}

//go:embed presets.yaml
var source string

var definitions = sync.OnceValue(func() (all []*definition) {
	decoder := yaml.NewDecoder(strings.NewReader(source))
	decoder.KnownFields(true)
	if err := decoder.Decode(&all); err != nil {
		panic("presets.yaml: " + err.Error())
	}
	return all
})

// Names lists the presets in alphabetical order.
func Names() (names []string) {
	for _, d := range definitions() {
		names = append(names, d.Name)
	}
	slices.Sort(names)
	return names
}

// A Preset is a framework under one prefix. Parse makes one.
type Preset struct {
	definition *definition
	// prefix is plain text. Empty means the framework's default.
	prefix string
}

// ErrUnknown is returned by Parse for a name that no preset has.
var ErrUnknown = errors.New("no such preset")

// Parse reads NAME or NAME=PREFIX. The prefix is plain text and not a glob.
func Parse(text string) (Preset, error) {
	name, prefix, prefixed := strings.Cut(text, "=")
	name, prefix = strings.TrimSpace(name), strings.TrimSpace(prefix)
	d, words := lookUp(name), listSeparator.Split(name+"="+prefix, -1)
	switch {
	case slices.ContainsFunc(words[1:], func(word string) bool { return lookUp(word) != nil }):
		return Preset{}, errors.New("want one preset; for several, repeat the flag or write a list")
	case d == nil:
		return Preset{}, ErrUnknown
	case prefixed && prefix == "":
		return Preset{}, errors.New("want a prefix after the =, or the name alone for the framework's default")
	case strings.HasSuffix(prefix, "*"):
		return Preset{}, errors.New("want the prefix as plain text, without the *")
	case strings.IndexAny(prefix, `"'“”„‘’‚«`) == 0:
		return Preset{}, errors.New("want the prefix without quotes around it")
	}
	return Preset{d, prefix}, nil
}

var listSeparator = regexp.MustCompile(`[,;\s]+`)

// lookUp returns the definition that NAME or NAME=PREFIX names, or nil.
func lookUp(text string) *definition {
	name, _, _ := strings.Cut(text, "=")
	for _, d := range definitions() {
		if strings.EqualFold(d.Name, name) {
			return d
		}
	}
	return nil
}

// String spells the preset as Parse reads it.
func (p Preset) String() string {
	if p.prefix == "" {
		return p.definition.Name
	}
	return p.definition.Name + "=" + p.prefix
}

// Name is the preset's name, without any prefix.
func (p Preset) Name() string { return p.definition.Name }

// Keeps says in words what the preset protects.
func (p Preset) Keeps() string { return p.definition.Keeps }

// A Guard is a framework's own check of the policy that INFO names. The zero Guard is none.
type Guard struct {
	// Accepts is the policy nearest to ebb's that passes: noeviction, or one of the volatile ones.
	Accepts string
	// Refuses reports a framework that stops working. The others log a warning.
	Refuses bool
}

// Objects reports whether a policy fails the check.
func (g Guard) Objects(policy string) bool {
	return strings.HasPrefix(policy, "allkeys-") && g.Accepts != "" || strings.HasPrefix(policy, "volatile-") && g.Accepts == "noeviction"
}

// Guard is the framework's check of the policy.
func (p Preset) Guard() Guard { return p.definition.Guard }

// Rules lists what the preset protects.
func (p Preset) Rules() []Rule {
	d := p.definition
	var rules []Rule
	for _, rule := range d.Rules {
		start := prefix.Quote(strings.TrimSuffix(p.prefix, d.Separator) + d.Separator)
		switch {
		case p.prefix != "":
		case rule.Default != nil:
			start = *rule.Default
		default:
			start = d.Default
		}
		for _, glob := range expandToken(rule.Glob) {
			glob = expand(glob)
			if start == "*" {
				glob = strings.NewReplacer("*{prefix}", "{prefix}", "{prefix}*", "{prefix}").Replace(glob)
			}
			rules = append(rules, Rule{Glob: strings.Replace(glob, "{prefix}", start, 1), Type: rule.Type})
		}
	}
	return rules
}

// A token is 40 random letters and digits. Cache keys often end in a SHA-1, which is as long
// but hexadecimal. A glob cannot say "not all hexadecimal", so there is one for each place that
// the first other character can have. One token in ten million has none within tokenPlaces.
const tokenBytes, tokenPlaces = 40, 12

// expandToken returns the globs that together match what one with {token} in it does.
func expandToken(glob string) (globs []string) {
	if !strings.Contains(glob, "{token}") {
		return []string{glob}
	}
	for place := range tokenPlaces {
		token := strings.Repeat("[0-9a-f]", place) + "[g-zA-Z]" + strings.Repeat("[0-9A-Za-z]", tokenBytes-place-1)
		globs = append(globs, strings.Replace(glob, "{token}", token, 1))
	}
	return globs
}

var repeatedClass = regexp.MustCompile(`(\[[^\]]+\])\{(\d+)\}`)

// expand writes out each class that is followed by a count.
func expand(glob string) string {
	return repeatedClass.ReplaceAllStringFunc(glob, func(text string) string {
		parts := repeatedClass.FindStringSubmatch(text)
		count, _ := strconv.Atoi(parts[2]) // the expression took only digits
		return strings.Repeat(parts[1], count)
	})
}

var escapes = regexp.MustCompile(`(?s)\\.`)

// HasStar reports whether a glob has a star that is not quoted.
func HasStar(glob string) bool { return strings.Contains(escapes.ReplaceAllString(glob, ""), "*") }

var literalStart = regexp.MustCompile(`(?s)^(?:\\.|[^*?[\\])*`)

// LiteralStart is the text that every name which a glob matches begins with.
func LiteralStart(glob string) string { return unquoter.Replace(literalStart.FindString(glob)) }
