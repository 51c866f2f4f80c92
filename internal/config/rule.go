package config

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"strings"

	"example.com/ebb/policy"
)

// AnyDB is the DB of a Rule that applies in every database.
const AnyDB = -1

// A Rule picks keys by a Redis glob, to protect them, rank them, spill them or hold them to a quota.
type Rule struct {
	Pattern string
	DB      int
	// Type limits any rule but a quota to keys of one Redis type. Empty means any.
	Type string
	// Preset is the item of protect-preset that the rule came from, if any.
	Preset string
	// Bytes is a quota's size, and Policy its own policy, if it has one.
	Bytes  int64
	Policy string
	// Hard makes a quota refuse writes to protected keys too.
	Hard bool
}

// coversDB reports whether r applies in every database that other does.
func (r *Rule) coversDB(other Rule) bool { return r.DB == AnyDB || r.DB == other.DB }

// A ruleForm is how one kind of rule is written: as text, and in the file as a
// mapping of fields.
type ruleForm struct {
	parse    func(string) (Rule, error)
	fields   []string
	required []string
}

var (
	patternForm = &ruleForm{parse: parsePattern, fields: []string{"pattern", "db", "type"}, required: []string{"pattern"}}
	spillForm   = &ruleForm{parse: parsePattern, fields: []string{"pattern", "db"}, required: []string{"pattern"}}
	quotaForm   = &ruleForm{
		parse:  parseQuota,
		fields: []string{"pattern", "size", "db", "policy", "hard"}, required: []string{"pattern", "size"},
	}
)

// Quotes that reach a pattern were meant for a shell or for YAML, and the
// pattern would silently match nothing.
var strayQuotes = regexp.MustCompile(`^["'“”„‘’‚«]`)

func parsePattern(text string) (Rule, error) {
	rule := Rule{DB: AnyDB}
	err := rule.setField("pattern", text)
	return rule, err
}

func parseQuota(text string) (Rule, error) {
	rule := Rule{DB: AnyDB}
	split := strings.LastIndexByte(text, '=')
	if split < 0 {
		return rule, errors.New("want GLOB=SIZE, such as tenant-a:*=200mb")
	}
	if err := rule.setField("pattern", strings.TrimRight(text[:split], " ")); err != nil {
		return rule, err
	}
	err := rule.setField("size", text[split+1:])
	return rule, err
}

func (r *Rule) setField(name, text string) (err error) {
	switch name {
	case "pattern":
		r.Pattern = text
		if text == "" {
			return errors.New("want a Redis glob, such as queue:*")
		}
		if quote := strayQuotes.FindString(text); quote != "" {
			return fmt.Errorf("want a glob without the %s before it; if keys do start so, put a backslash first", quote)
		}
	case "size":
		r.Bytes, err = sizeFrom(1)(text)
	case "db":
		r.DB, err = integer(0, math.MaxInt32)(text)
	case "type":
		r.Type, err = oneOf(typeNames...)(text)
	case "hard":
		r.Hard, err = parseBool(text)
	case "policy":
		r.Policy, err = oneOf(policy.Names()...)(text)
	}
	return err
}
