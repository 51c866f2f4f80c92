package config

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/pflag"
)

// Sources are where settings come from. Flags and the environment are fixed
// when ebb starts, but the file that they name may change.
type Sources struct {
	// Flags holds the values given for each flag, in order.
	Flags map[string][]string
	// Environ is as os.Environ returns it.
	Environ []string

	// command has all flags of the command line, the command's own too. It may be nil.
	command *pflag.FlagSet
}

// A layer is what one source says, by setting.
type layer map[string][]entry

// An entry is one value and where it stands.
type entry struct {
	text string
	// rule replaces text for a rule that the file spelt out in fields.
	rule   *Rule
	origin string
}

// Load reads and checks the settings. Its error lists every fault found, one a
// line, each with the setting, its value, its origin and what is allowed.
func (s Sources) Load() (*Config, error) {
	if err := s.CheckFlags(); err != nil {
		return nil, err
	}
	return s.load(ReadFile(s.path()), false)
}

// Reload is Load for a running ebb, with the file as it is now. It refuses an
// empty one, which is likelier to be half-written than to mean that no key is
// protected any more.
func (s Sources) Reload(file File) (*Config, error) {
	return s.load(file, true)
}

func (s Sources) load(file File, running bool) (*Config, error) {
	seed, seedErr := readSeed(s.Environ)
	c := &Config{File: file, Seed: seed, origins: map[string]string{}}
	env, notices, envErr := readEnviron(s.Environ)
	c.Notices = notices
	fromFile, fileErr := file.layer()
	if running && fileErr == nil && len(fromFile) == 0 {
		fileErr = fmt.Errorf("%s holds no settings; to go back to a default, write it out", file.Path)
	}
	errs := []error{seedErr, envErr, fileErr}
	layers := []layer{s.flagLayer(), env, fromFile}
	for i := range settings {
		errs = append(errs, c.resolve(&settings[i], layers))
	}
	if err := errors.Join(errs...); err != nil {
		return nil, err
	}
	if err := c.finish(); err != nil {
		return nil, err
	}
	return c, nil
}

// resolve gives a setting its value from the first layer that has one. The
// others' values are checked too, so that a bad one is not first found when it comes into use.
func (c *Config) resolve(s *setting, layers []layer) error {
	var errs []error
	for _, l := range layers {
		entries := l[s.name]
		if len(entries) == 0 {
			continue
		}
		usedOrigin, overridden := c.origins[s.name]
		if !overridden {
			c.origins[s.name] = entries[0].origin
			errs = append(errs, s.apply(c, entries))
			continue
		}
		errs = append(errs, s.apply(new(Config), entries))
		if s.value.form != nil || strings.HasPrefix(s.name, "protect-") {
			c.notice("the %s rules in %s are ignored: those in %s replace them", s.name, entries[0].origin, usedOrigin)
		}
	}
	if _, given := c.origins[s.name]; !given && s.fallback != "" {
		return s.value.set(c, s.fallback)
	}
	return errors.Join(errs...)
}

func (s *setting) apply(c *Config, entries []entry) error {
	var errs []error
	for _, e := range entries {
		if e.rule != nil {
			s.value.addRule(c, *e.rule)
		} else if flag, ok := ownFlag(e.text); ok {
			errs = append(errs, fmt.Errorf("bad %s in %s: %s is one of ebb's flags, and not a value; give it as a setting of its own",
				s.name, e.origin, flag))
		} else if err := s.value.set(c, e.text); err != nil {
			errs = append(errs, fmt.Errorf("bad %s %s in %s: %w", s.name, show(s, e.text), e.origin, err))
		}
	}
	return errors.Join(errs...)
}

func (c *Config) notice(format string, args ...any) {
	c.Notices = append(c.Notices, fmt.Sprintf(format, args...))
}
