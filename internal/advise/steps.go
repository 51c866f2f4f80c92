package advise

import (
	"cmp"
	"strings"

	"example.com/ebb/internal/printable"
	"example.com/ebb/internal/units"
)

// defragSettings make defragmentation start early enough to matter. The switch comes last.
var defragSettings = [][2]string{
	{"active-defrag-ignore-bytes", "2mb"}, {"active-defrag-threshold-lower", "3"}, {"active-defrag-cycle-min", "5"}, {"activedefrag", "yes"},
}

const withoutDefrag = "use the official image or a build from source; or else allow Redis a third more resident memory, " +
	"or give ebb an LFU policy, which has no preference for small keys"

// steps lists what to do, in an order that never leaves Redis full with nobody
// to evict: Redis keeps its own policy until ebb has taken over.
func (p *plan) steps() (steps []Step) {
	add := func(text string, commands ...string) { steps = append(steps, Step{text, commands}) }
	settings, memory := p.server.settings, p.server.Memory
	if (len(p.found) > 0 || len(p.Config.Protect) > 0) && settings["appendonly"] != "yes" {
		text := "Turn on persistence, since ebb cannot keep protected keys through a restart of Redis."
		if settings["save"] != "" {
			text = "Turn on the append-only file, since with snapshots alone a crash loses the latest jobs and sessions."
		}
		add(text+" Do it on the running server: a restart with it newly on can start empty.", "CONFIG SET appendonly yes")
	}
	if settings["lazyfree-lazy-expire"] != "yes" {
		add("Have expired keys freed in the background, so that a large one stalls nobody.", "CONFIG SET lazyfree-lazy-expire yes")
	}
	steps = append(steps, p.defragment()...)

	budget, limit := p.sizes()
	setLimit := "CONFIG SET maxmemory " + units.Exact(limit)
	if memory.Limit > 0 && limit > memory.Limit {
		add("Raise Redis's limit to a quarter above the budget, so that ebb acts first. If the machine has no room, lower the budget.", setLimit)
	}
	var takeOver []string
	if memory.Policy != "noeviction" {
		takeOver = append(takeOver, "CONFIG SET maxmemory-policy noeviction")
	}
	if memory.Limit == 0 && budget > 0 {
		takeOver = append(takeOver, setLimit)
	}
	if memory.Limit == 0 && p.budget.Share > 0 {
		add("Give Redis a limit, since the budget is a share of it. Until ebb evicts, Redis refuses writes at that limit, "+
			"so keep the dry run short, or give the budget as a size.", takeOver...)
		takeOver = nil
	}

	serve := "ebb serve --config " + printable.ShellWord(cmp.Or(p.Path, "ebb.yaml"))
	const tryIt = "Start ebb in a dry run, move the clients to it, and see in `ebb why` and the dashboard what it would evict."
	if p.Config.DryRun {
		add(tryIt, serve)
	} else {
		add(tryIt+" In place of the flag, the file's line dry-run spares the clients a restart when it ends.", serve+" --dry-run")
	}
	switch {
	case budget == 0:
	case p.Config.DryRun:
		add("Once all that it would evict is cache, delete the line dry-run from the file. ebb needs no restart.")
	default:
		add("Once all that it would evict is cache, restart ebb without the dry run.", serve)
	}
	if budget > 0 && len(takeOver) > 0 {
		add("Only when ebb holds the budget, make Redis a backstop that evicts nothing. Any sooner, a full Redis would refuse writes.", takeOver...)
	}
	add("Save Redis's new settings, by this command or in its own configuration, and check the result.",
		"CONFIG REWRITE", strings.Replace(serve, "serve", "check", 1))
	return steps
}

func (p *plan) defragment() []Step {
	const why = "The adaptive policies prefer small keys, which fragments Redis's memory. "
	if !strings.HasSuffix(p.policy, "-adaptive") {
		return nil
	}
	if allocator := p.server.Memory.Allocator; allocator != "" && !strings.HasPrefix(allocator, "jemalloc") {
		return []Step{{Text: why + "This server cannot defragment, since it uses " + printable.Inert(allocator) + ": " + withoutDefrag + "."}}
	}
	step := Step{Text: why + "Turn on active defragmentation. If the server refuses, as Debian's build does, " + withoutDefrag + "."}
	for _, setting := range defragSettings {
		name, want, has := setting[0], setting[1], p.server.settings[setting[0]]
		if size, err := units.ParseSize(has); has != want && (err != nil || units.Exact(size) != want) {
			step.Commands = append(step.Commands, "CONFIG SET "+name+" "+want)
		}
	}
	if step.Commands == nil {
		return nil
	}
	return []Step{step}
}
