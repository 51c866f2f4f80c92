package checkup

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"example.com/ebb/internal/backend"
	"example.com/ebb/internal/printable"
	"example.com/ebb/internal/units"
)

// A Remedy is advice on the backend's settings. It is the fix of a finding in ebb check, and
// a step in ebb advise, so that both give it in the same words.
type Remedy struct {
	// Text is as Finding.Fix.
	Text string
	// Settings are those that are yet to be made, in order. Each is a name, a space and a value.
	Settings []string
}

// AppendOnly makes the backend keep its keys through a restart.
func AppendOnly() Remedy {
	return Remedy{
		Text: "set appendonly yes on the backend, to keep the keys that are not cache through a restart or a crash; " +
			"do it on the running server, since a restart with it newly on can start empty",
		Settings: []string{"appendonly yes"},
	}
}

// LazyExpiry makes the backend free expired keys in the background.
func LazyExpiry() Remedy {
	return Remedy{
		Text:     "set lazyfree-lazy-expire yes on the backend, so that it frees expired keys in the background",
		Settings: []string{"lazyfree-lazy-expire yes"},
	}
}

// Backstop is a good limit for a backend under the given budget: a quarter more, in whole mebibytes.
func Backstop(budget int64) int64 {
	return (budget + budget/4 + units.MiB - 1) / units.MiB * units.MiB
}

// RaiseLimit puts the backend's limit at the Backstop of a budget.
func RaiseLimit(budget int64) Remedy {
	setting := "maxmemory " + units.Exact(Backstop(budget))
	return Remedy{
		Text:     "set " + setting + " on the backend, so that ebb acts first; if its machine has no room, " + lowerBudget,
		Settings: []string{setting},
	}
}

const lowerBudget = "lower ebb's maxmemory to 80%"

// LeaveEvictionToEbb makes the backend a backstop that evicts nothing. It takes the backend's
// present policy, and the limit to give it, or 0 to leave that alone.
func LeaveEvictionToEbb(policy string, limit int64) Remedy {
	var settings []string
	if policy != "noeviction" {
		settings = append(settings, "maxmemory-policy noeviction")
	}
	if limit > 0 {
		settings = append(settings, "maxmemory "+units.Exact(limit))
	}
	return Remedy{
		Text: "once ebb is running and holds the budget, set " + strings.Join(settings, " and ") +
			" on the backend; any sooner, it would refuse writes when full",
		Settings: settings,
	}
}

// defragSettings make defragmentation start early enough to matter. The switch comes last.
var defragSettings = []string{"active-defrag-ignore-bytes 2mb", "active-defrag-threshold-lower 3", "active-defrag-cycle-min 5", "activedefrag yes"}

// Defragment deals with fragmentation. It reports false if the backend already does all that it can.
func Defragment(memory backend.Memory, config backend.Config) (r Remedy, needed bool) {
	const otherwise = "use a build with Redis's own jemalloc, such as the official image, or allow it a third more resident memory, " +
		"or give ebb an LFU policy, which has no preference for small keys"
	if memory.Allocator != "" && !strings.HasPrefix(memory.Allocator, "jemalloc") {
		return Remedy{Text: "this server cannot defragment, since it uses " + printable.Inert(memory.Allocator) + ", so " + otherwise}, true
	}
	r.Settings = slices.DeleteFunc(slices.Clone(defragSettings), func(setting string) bool { return hasSetting(config, setting) })
	if len(r.Settings) == 0 {
		return Remedy{Text: "activedefrag is on, so wait for it"}, false
	}
	r.Text = "set " + strings.Join(r.Settings, ", ") + " on the backend"
	if config["activedefrag"] == "yes" {
		r.Text = "although activedefrag is on, it may start too late, so " + r.Text
	} else {
		r.Text += "; if it refuses, as Debian's build does, " + otherwise
	}
	return r, true
}

// hasSetting allows for CONFIG GET, which gives a size in bytes.
func hasSetting(config backend.Config, setting string) bool {
	name, want, _ := strings.Cut(setting, " ")
	size, err := units.ParseSize(config[name])
	return config[name] == want || err == nil && units.Exact(size) == want
}

// Grant is the fix for rights that a managed service may deny to everybody.
func Grant(user string, rights backend.Right) string {
	return fmt.Sprintf("where the service allows it, run ACL SETUSER %s %s", cmp.Or(user, "default"), rights)
}
