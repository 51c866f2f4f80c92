package config

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/cobra"
)

// fileFlag names the YAML file. It is the one flag that the file cannot hold.
const fileFlag = "config"

// AddFlags gives cmd a flag for each setting, with shell completion, and
// returns the Sources that parsing them will fill.
func AddFlags(cmd *cobra.Command, environ []string) *Sources {
	sources := &Sources{Flags: map[string][]string{}, Environ: environ, command: cmd.Flags()}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.Var(&flagValue{sources, fileFlag, "FILE"}, fileFlag, "YAML file of settings, read again when it changes")
	for _, s := range settings {
		help := s.help
		if s.value.list {
			help += "; repeatable"
		}
		if s.live {
			help += "; reloads"
		}
		flag := flags.VarPF(&flagValue{sources, s.name, s.arg}, s.name, "", help)
		if s.arg == "" {
			flag.NoOptDefVal = "true"
		} else {
			flag.DefValue = s.fallback
		}
		// These fail only for a flag that is unknown or registered twice.
		switch s.arg {
		case "FILE":
		case "FOLDER":
			_ = cmd.MarkFlagDirname(s.name)
		default:
			_ = cmd.RegisterFlagCompletionFunc(s.name, cobra.FixedCompletions(s.value.choices, cobra.ShellCompDirectiveNoFileComp))
		}
	}
	return sources
}

// A flagValue records text for Load to check, since pflag's own errors would
// quote a password.
type flagValue struct {
	sources   *Sources
	name, arg string
}

func (f *flagValue) Set(text string) error {
	f.sources.Flags[f.name] = append(f.sources.Flags[f.name], text)
	return nil
}

func (f *flagValue) String() string { return "" }

func (f *flagValue) Type() string { return cmp.Or(f.arg, "bool") }

// CheckFlags refuses a flag whose value was left out, so that it took the next
// flag for one. `--protect --dry-run` would otherwise evict for real.
func (s Sources) CheckFlags() error {
	var errs []error
	for _, name := range slices.Sorted(maps.Keys(s.Flags)) {
		for _, text := range s.Flags[name] {
			if flag, ok := ownFlag(text); ok || s.isCommandFlag(flag) {
				errs = append(errs, fmt.Errorf("--%s needs a value, but is followed by the flag %s; is a shell variable empty?", name, flag))
			}
		}
	}
	return errors.Join(errs...)
}

// ownFlag returns the flag of ebb's that text is, without its value, which may be a secret.
func ownFlag(text string) (flag string, ok bool) {
	flag, _, _ = strings.Cut(strings.TrimSpace(text), "=")
	flag, _, _ = strings.Cut(flag, " ")
	name, long := strings.CutPrefix(flag, "--")
	return flag, flag == "-h" || long && (name == fileFlag || name == "help" || lookup(name) != nil)
}

func (s Sources) isCommandFlag(flag string) bool {
	name, long := strings.CutPrefix(flag, "--")
	return long && s.command != nil && s.command.Lookup(name) != nil
}

// path returns the path of the YAML file, or "" if there is none.
func (s Sources) path() string {
	if paths := s.Flags[fileFlag]; len(paths) > 0 {
		return paths[len(paths)-1]
	}
	for _, variable := range s.Environ {
		if path, ok := strings.CutPrefix(variable, fileVariable+"="); ok {
			return strings.TrimSpace(path)
		}
	}
	return ""
}

func (s Sources) flagLayer() layer {
	l := layer{}
	for name, values := range s.Flags {
		for _, text := range values {
			l[name] = append(l[name], entry{text: text, origin: "--" + name})
		}
	}
	return l
}
