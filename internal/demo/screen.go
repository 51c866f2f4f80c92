package demo

import (
	"fmt"
	"io"
	"net"
	"strings"
	"time"

	"example.com/ebb/internal/admin/api"
	"example.com/ebb/internal/demo/stampede"
	"example.com/ebb/internal/printable"
	"example.com/ebb/internal/units"
)

// hotShare is the share of the traffic from which the hottest key is called hot.
const hotShare = 0.1

// leastCellWidth holds a count in the millions, and lets five columns fit a terminal.
const leastCellWidth = 10

// budgetNote explains why Redis's memory can read more than the budget.
const budgetNote = "ebb's budget leaves out Redis's buffers, and lets writes run 2% past it."

// jobsNote says that Redis alone can keep the jobs as well, and where that ends.
const jobsNote = "volatile-lru keeps the jobs too: it evicts only keys with a TTL. ebb protects\n" +
	"by name, so it can also keep sessions and locks, which have one."

// Terminal controls. Lines that wrapped would throw off the count of those to redraw.
const (
	wrapOff, wrapOn = "\x1b[?7l", "\x1b[?7h"
	upAndClear      = "\r\x1b[%dA\x1b[J"
)

// A screen prints the figures: redrawn in place on a terminal, line by line elsewhere.
type screen struct {
	out      io.Writer
	terminal bool
	// drawn is the height of the table now on the terminal.
	drawn int
}

func (s *screen) introduce(addr, admin string, duration time.Duration) {
	_, port, _ := net.SplitHostPort(addr)
	until := "until Ctrl-C"
	if duration > 0 {
		until = fmt.Sprintf("for %v (--for 0 runs until Ctrl-C)", duration)
	}
	fmt.Fprintf(s.out, `Five private Redis servers get %s each and the same traffic: %s queued
jobs, then far more pages than fit. Only the pages have a TTL. Three servers
evict by themselves, each under the policy that names it. Two are behind
ebb serve --maxmemory %s --maxmemory-policy %s --protect '%s*'

The first adds --spill '%s*' and a temporary --spill-dir. It keeps up to
%s of pages on disk that it would have evicted, and brings them back.

First, %d clients miss one page at once, and it takes %v to rebuild. With
--stampede-guard %s, ebb has the others wait for the first.

This runs %s. Meanwhile, try the first:
  redis-cli -p %s
  ebb top --admin %s
  http://%[13]s/

`, units.Bytes(budget), units.Count(jobs), units.Exact(budget), ebbPolicy, jobPrefix, pagePrefix, units.Bytes(spillBytes),
		stampede.Readers, stampede.RebuildTime, stampedeKey, until, port, admin)
}

func (s *screen) show(f frame) error {
	if s.terminal {
		return s.draw(f)
	}
	line := fmt.Sprintf("%3.0fs", f.elapsed.Seconds())
	for _, side := range f.sides {
		line += fmt.Sprintf(" | %s: hits %s, jobs %s", side.name, hitRatio(side), units.Count(side.jobs))
		if side.spill.On {
			line += ", from disk " + units.Count(int64(side.spill.Hits))
		}
	}
	if f.hottest != nil && f.hottest.Share >= hotShare {
		line += " | hot key " + f.hottest.Label()
	}
	_, err := fmt.Fprintln(s.out, line)
	return err
}

func (s *screen) draw(f frame) error {
	text := table(f)
	erase := ""
	if s.drawn > 0 {
		erase = fmt.Sprintf(upAndClear, s.drawn)
	}
	s.drawn = strings.Count(text, "\n")
	_, err := io.WriteString(s.out, erase+wrapOff+text+wrapOn)
	return err
}

func (s *screen) conclude(f frame) {
	if s.terminal {
		_ = s.draw(f) // Any failure was reported while the demo ran.
	} else {
		fmt.Fprint(s.out, "\n"+table(f))
	}
}

func (s *screen) goodbye() {
	fmt.Fprintln(s.out, "\nThe servers are stopped and their files removed. Next: ebb serve --help")
}

func table(f frame) string {
	var text strings.Builder
	row := func(label string, cell func(figures) string) {
		fmt.Fprintf(&text, "%-20s", label)
		for _, side := range f.sides {
			fmt.Fprintf(&text, " %*s", max(len(side.name), leastCellWidth), cell(side))
		}
		text.WriteByte('\n')
	}
	row(fmt.Sprintf("after %.0fs", f.elapsed.Seconds()), func(s figures) string { return s.name })
	row("reads", func(s figures) string { return units.Count(s.reads) })
	row("hit ratio", hitRatio)
	row("jobs left of "+units.Count(jobs), func(s figures) string { return units.Count(s.jobs) })
	row("rebuilds in stampede", func(s figures) string { return units.Count(s.rebuilds) })
	row("keys evicted", func(s figures) string { return units.Count(s.evicted) })
	row("Redis's memory", func(s figures) string { return units.Bytes(s.bytes) })
	row("pages on disk", ifSpilling(func(s api.Spill) string { return units.Count(s.Keys) }))
	row("their size", ifSpilling(func(s api.Spill) string { return units.Bytes(s.Bytes) }))
	row("hits from disk", ifSpilling(func(s api.Spill) string { return units.Count(int64(s.Hits)) }))
	return text.String() + "\n" + jobsNote + "\n" + budgetNote + "\n" + describeHottest(f.hottest) + "\n"
}

func ifSpilling(cell func(api.Spill) string) func(figures) string {
	return func(s figures) string {
		if !s.spill.On {
			return "-"
		}
		return cell(s.spill)
	}
}

func hitRatio(s figures) string {
	if s.reads == 0 {
		return "-"
	}
	return fmt.Sprintf("%.1f%%", 100*float64(s.hits)/float64(s.reads))
}

func describeHottest(key *api.HotKey) string {
	if key == nil || key.Share < hotShare {
		return "ebb sees no hot key."
	}
	text := fmt.Sprintf("ebb sees a hot key: %s, %.0f%% of all traffic", key.Label(), 100*key.Share)
	if len(key.Clients) > 0 && key.Clients[0].Name != "" {
		text += ", from " + printable.Inert(key.Clients[0].Name)
	}
	return text + "."
}
