package config

import (
	"reflect"
	"strings"

	"github.com/rs/zerolog"
)

// A binding ties a setting to its field of Config.
type binding struct {
	// set parses one value and stores it, or for a list appends it.
	set   func(c *Config, text string) error
	equal func(a, b *Config) bool
	copy  func(to, from *Config)
	list  bool
	// form is set for lists of rules, which the file can spell out in fields,
	// and addRule appends one that was.
	form    *ruleForm
	addRule func(c *Config, rule Rule)
	// choices are offered by shell completion.
	choices []string
}

func bind[T any](field func(*Config) *T) binding {
	return binding{
		equal: func(a, b *Config) bool { return reflect.DeepEqual(field(a), field(b)) },
		copy:  func(to, from *Config) { *field(to) = *field(from) },
	}
}

func one[T any](field func(*Config) *T, parse func(string) (T, error)) binding {
	b := bind(field)
	b.set = func(c *Config, text string) error {
		value, err := parse(strings.TrimSpace(text))
		if err == nil {
			*field(c) = value
		}
		return err
	}
	return b
}

func many[T any](field func(*Config) *[]T, parse func(string) (T, error)) binding {
	b := bind(field)
	b.list = true
	b.set = func(c *Config, text string) error {
		value, err := parse(text)
		if err == nil {
			*field(c) = append(*field(c), value)
		}
		return err
	}
	return b
}

func rules(field func(*Config) *[]Rule, form *ruleForm) binding {
	b := many(field, form.parse)
	b.form = form
	b.addRule = func(c *Config, rule Rule) { *field(c) = append(*field(c), rule) }
	return b
}

func (b binding) offering(choices ...string) binding {
	b.choices = choices
	return b
}

func choice(field func(*Config) *string, choices ...string) binding {
	return one(field, oneOf(choices...)).offering(choices...)
}

func toggle(field func(*Config) *bool) binding {
	return one(field, parseBool).offering("yes", "no")
}

func yesNoOptional(field func(*Config) *string) binding {
	choices := []string{"yes", "no", "optional"}
	return one(field, func(text string) (string, error) {
		switch on, err := parseBool(text); {
		case err != nil:
			return oneOf(choices...)(text)
		case on:
			return "yes", nil
		default:
			return "no", nil
		}
	}).offering(choices...)
}

func logLevel(field func(*Config) *zerolog.Level) binding {
	choices := []string{"debug", "info", "warn", "error"}
	redisLevels := map[string]zerolog.Level{
		"verbose": zerolog.DebugLevel, "notice": zerolog.InfoLevel, "warning": zerolog.WarnLevel,
	}
	return one(field, func(text string) (zerolog.Level, error) {
		if level, ok := redisLevels[strings.ToLower(text)]; ok {
			return level, nil
		}
		name, err := oneOf(choices...)(text)
		if err != nil {
			return 0, err
		}
		return zerolog.ParseLevel(name)
	}).offering(choices...)
}
