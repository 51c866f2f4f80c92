package advise

import (
	"cmp"
	"strings"

	"example.com/ebb/internal/checkup"
	"example.com/ebb/internal/printable"
)

// steps lists what to do, in an order that never leaves Redis full with nobody
// to evict: Redis keeps its own policy until ebb has taken over.
func (p *plan) steps() (steps []Step) {
	add := func(text string, commands ...string) { steps = append(steps, Step{text, commands}) }
	apply := func(r checkup.Remedy) { add(sentence(r.Text), configSets(r)...) }
	settings, memory := p.server.settings, p.server.Memory
	if p.hasState() && settings["appendonly"] != "yes" {
		apply(checkup.AppendOnly())
	}
	if settings["lazyfree-lazy-expire"] != "yes" {
		apply(checkup.LazyExpiry())
	}
	if defrag, needed := checkup.Defragment(memory, settings); needed && strings.HasSuffix(p.policy, "-adaptive") {
		add("The adaptive policies prefer small keys, which fragments Redis's memory. "+sentence(defrag.Text), configSets(defrag)...)
	}

	budget, limit := p.sizes()
	if memory.Limit > 0 && limit > memory.Limit {
		apply(checkup.RaiseLimit(budget))
	}
	var firstLimit int64
	if memory.Limit == 0 && budget > 0 {
		firstLimit = limit
	}
	takeOver := checkup.LeaveEvictionToEbb(memory.Policy, firstLimit)
	if memory.Limit == 0 && p.budget.Share > 0 {
		add("Give Redis a limit, since the budget is a share of it. Until ebb evicts, Redis refuses writes at that limit, "+
			"so keep the dry run short, or give the budget as a size.", configSets(takeOver)...)
		takeOver = checkup.Remedy{}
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
	if budget > 0 && len(takeOver.Settings) > 0 {
		apply(takeOver)
	}
	add("Save Redis's new settings, by this command or in its own configuration, and check the result.",
		"CONFIG REWRITE", strings.Replace(serve, "serve", "check", 1))
	return steps
}

func configSets(r checkup.Remedy) (commands []string) {
	for _, setting := range r.Settings {
		commands = append(commands, "CONFIG SET "+setting)
	}
	return commands
}
