// Command hits measures ebb's hit ratio beside Redis's, and prints Markdown.
//
//	make bench-hits ARGS='[flags]'            replay traces live, through ebb and into Redis alone
//	make bench-hits ARGS='[flags] simulated'  simulate every trace and generated workload
//	make bench-hits ARGS='[flags] classic'    run the classic LRU experiment live
//	make bench-hits ARGS='[flags] resident'   compare live at equal resident memory, ebb's included
//	make bench-hits ARGS='[flags] spill'      the same with spill, on values that do not compress
//	make bench-hits ARGS='[flags] speed'      time spill's reads, beside Redis alone and Kvrocks
//	make bench-hits ARGS='shift'              measure resident memory while the sizes of values change
//	make bench-hits ARGS='values'             simulate the gain by the size of values, ebb's table included
//	make bench-hits ARGS='[flags] rebuild'    simulate minimizing time, on mixes of the traces
//
// The traces are read from the folder that EBB_TRACES names. With -images, each
// also draws its plot.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"strings"

	"example.com/ebb/test/harness"
	"example.com/ebb/test/hits/corpus"
)

type options struct {
	traces  []string
	percent float64
	rate    float64
	images  string
	// These are for the comparison at equal resident memory.
	totals, shapes, rivals []string
	// These are for spill.
	loads []string
	scale float64
	fill  bool
}

func main() {
	var o options
	traces := flag.String("traces", "", "comma-separated `names` of traces (default all)")
	flag.Float64Var(&o.percent, "percent", 10, "budget of a live replay, as a `share` of the trace's keys")
	flag.Float64Var(&o.rate, "rate", 0, "`requests` a second in a live replay (default as fast as it goes)")
	flag.StringVar(&o.images, "images", "", "`folder` to draw the plot in, such as docs/images")
	totals := flag.String("totals", "200mb,1gb", "`sizes` of resident memory to compare at")
	shapes := flag.String("shapes", "even,logarithmic,cluster13,cluster26", "`names` of the traffic to compare on: even, logarithmic, or Twitter's clusters")
	rivals := flag.String("rivals", "allkeys-lfu,allkeys-lru", "`policies` of Redis alone to compare with")
	loads := flag.String("loads", "large,even,logarithmic,small", "`names` of the traffic to measure spill on")
	flag.Float64Var(&o.scale, "scale", 1, "`factor` for the keys, memory and disk that spill is measured with")
	flag.BoolVar(&o.fill, "fill", false, "write every key before spill is measured, which allows a shorter warm-up")
	flag.Parse()
	o.loads = strings.Split(*loads, ",")
	o.totals, o.shapes, o.rivals = strings.Split(*totals, ","), strings.Split(*shapes, ","), strings.Split(*rivals, ",")
	o.traces = corpus.Names()
	if *traces != "" {
		o.traces = strings.Split(*traces, ",")
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := run(ctx, o, strings.Join(flag.Args(), " "))
	stop()
	switch {
	case errors.Is(err, corpus.ErrAbsent):
		fmt.Println("skipped:", err)
	case err != nil:
		fmt.Fprintln(os.Stderr, "hits:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, o options, experiment string) error {
	switch experiment {
	case "":
		if err := corpus.Check(); err != nil {
			return err
		}
		return withEbb(func(ebb string) error { return runLive(ctx, o, ebb) })
	case "simulated":
		return runSimulated(ctx, o)
	case "classic":
		return withEbb(func(ebb string) error { return runClassic(ctx, o, ebb) })
	case "resident":
		return withEbb(func(ebb string) error { return runResident(ctx, o, ebb) })
	case "spill":
		return withEbb(func(ebb string) error { return runSpill(ctx, o, ebb) })
	case "speed":
		return withEbb(func(ebb string) error { return runSpeed(ctx, o, ebb) })
	case "shift":
		return withEbb(func(ebb string) error { return runShift(ctx, ebb) })
	case "values":
		return runValues(ctx)
	case "rebuild":
		return runRebuild(ctx, o)
	default:
		return fmt.Errorf("%q is not an experiment: give simulated, classic, resident, spill, speed, shift, values, rebuild or nothing, after any flags", experiment)
	}
}

func withEbb(use func(binary string) error) error {
	dir, err := os.MkdirTemp("", "ebb-hits")
	if err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(dir) }()
	binary, err := harness.Build(dir)
	if err != nil {
		return err
	}
	return use(binary)
}

func percent(share float64) string { return fmt.Sprintf("%.1f%%", 100*share) }

func mean[T any](items []T, value func(T) float64) float64 {
	var sum float64
	for _, item := range items {
		sum += value(item)
	}
	return sum / float64(len(items))
}
