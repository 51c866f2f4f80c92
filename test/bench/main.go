// Bench measures ebb's speed and memory beside its peers, on servers that it
// starts on loopback. It needs Linux, and redis-server, redis-benchmark,
// nutcracker and haproxy on PATH. See docs/maintainers/benchmarks.md.
//
//	make bench ARGS='[flags] [speed] [full] [connections] [memory] [shield] [quotas] [start] [sweep] [-- flags for ebb serve]'
//
// For a quick look at one load while tuning:
//
//	make bench ARGS="-rounds 3 -scale 0.3 -only 'pipeline 16' full"
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"slices"
	"strings"

	"example.com/ebb/test/harness"
)

// A part is one benchmark, in a file of its own. Those that compare speeds give
// their loads to interleave.
type part struct {
	name    string
	measure func(context.Context, *settings) error
}

var parts = []part{
	{"speed", measureSpeed},
	{"full", measureFull},
	{"connections", measureConnections},
	{"memory", measureMemory},
	{"shield", measureShield},
	{"quotas", measureQuotas},
	{"start", measureStart},
	{"sweep", measureSweep},
}

type settings struct {
	rounds    int
	scale     float64
	only      string
	peers     []string
	keys      []int
	dashboard bool
	ebb       string   // the binary
	ebbFlags  []string // further flags for it
	dir       string   // for configuration files
}

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := run(ctx)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context) error {
	var s settings
	flag.IntVar(&s.rounds, "rounds", 15, "how many times each load runs against each target")
	flag.Float64Var(&s.scale, "scale", 1, "multiply the length of each round by this")
	flag.StringVar(&s.only, "only", "", "run only the loads whose name contains this")
	flag.BoolVar(&s.dashboard, "dashboard", true, "make the requests of an open dashboard while ebb is measured")
	flag.StringVar(&s.ebb, "ebb", "", "measure this binary rather than build one")
	peers := flag.String("peers", "twemproxy,haproxy", "the proxies to compare with")
	millions := flag.Int("millions", 10, "the larger table that memory is measured with, in millions of keys")
	flag.Parse()
	s.peers = strings.FieldsFunc(*peers, func(r rune) bool { return r == ',' })
	s.keys = slices.Compact([]int{million, *millions * million})
	names := flag.Args()
	if i := slices.IndexFunc(names, func(arg string) bool { return strings.HasPrefix(arg, "-") }); i >= 0 {
		names, s.ebbFlags = names[:i], slices.DeleteFunc(names[i:], func(arg string) bool { return arg == "--" })
	}
	chosen, err := chooseParts(names)
	if err != nil {
		return err
	}
	if s.rounds < 1 || *millions < 1 || s.scale <= 0 {
		return fmt.Errorf("-rounds is %d, -millions is %d and -scale is %g: all must be above 0", s.rounds, *millions, s.scale)
	}

	if s.dir, err = os.MkdirTemp("", "ebb-bench-"); err != nil {
		return err
	}
	defer os.RemoveAll(s.dir)
	if s.ebb == "" {
		if s.ebb, err = harness.Build(s.dir); err != nil {
			return err
		}
	}
	// -only need not match a load in every part.
	unmatched := 0
	for _, p := range chosen {
		if err = p.measure(ctx, &s); errors.Is(err, errNoLoad) {
			unmatched++
		} else if err != nil {
			return err
		}
	}
	if unmatched == len(chosen) {
		return err
	}
	return nil
}

// chooseParts returns the named parts, or all if none is named.
func chooseParts(names []string) (chosen []part, err error) {
	if len(names) == 0 {
		return parts, nil
	}
	var known []string
	for _, p := range parts {
		known = append(known, p.name)
	}
	for _, name := range names {
		i := slices.Index(known, name)
		if i < 0 {
			return nil, fmt.Errorf("there is no benchmark %q: choose from %s", name, strings.Join(known, ", "))
		}
		chosen = append(chosen, parts[i])
	}
	return chosen, nil
}
