package main

import (
	"encoding/json"
	"fmt"
	"io"
	"text/tabwriter"

	"example.com/ebb/internal/sim"
	"example.com/ebb/internal/units"
)

// A simulateReport has the first result at its top level, so that a script
// that asks for one policy at one budget need not look into a list.
type simulateReport struct {
	simulateResult
	traceSummary
	Results []simulateResult `json:"results"`
}

func newSimulateReport(summary traceSummary, results []sim.Result) simulateReport {
	pairs := pairResults(results)
	return simulateReport{simulateResult: pairs[0], traceSummary: summary, Results: pairs}
}

func (r simulateReport) printJSON(out io.Writer) error {
	encoder := json.NewEncoder(out)
	encoder.SetIndent("", "  ")
	return encoder.Encode(r)
}

func (r simulateReport) printTable(out io.Writer) error {
	fmt.Fprintf(out, "%s reads and %s writes, in %s format", units.Count(r.Requests), units.Count(r.Writes), r.Format)
	if r.Skipped > 0 {
		fmt.Fprintf(out, "; %s other commands skipped", units.Count(r.Skipped))
	}
	fmt.Fprint(out, "\n\n")
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', tabwriter.AlignRight)
	fmt.Fprint(table, "MAXMEMORY\tPOLICY\tMISSES\tMISS RATIO\tMISSED BYTES\tEVICTED\tEXPIRED\tREFUSED\t")
	if r.MissSeconds != nil {
		fmt.Fprint(table, "TIME LOST\t")
	}
	fmt.Fprintln(table)
	for _, result := range r.Results {
		fmt.Fprintf(table, "%s\t%s\t%s\t%.2f%%\t%.2f%%\t%s\t%s\t%s\t", units.Bytes(result.Budget), result.Policy,
			units.Count(result.Misses), 100*result.MissRatio, 100*result.ByteMissRatio,
			units.Count(result.Evicted), units.Count(result.Expired), units.Count(result.Refused))
		if result.MissSeconds != nil {
			fmt.Fprintf(table, "%.3f s\t", *result.MissSeconds)
		}
		fmt.Fprintln(table)
	}
	if err := table.Flush(); err != nil || r.Spill == nil {
		return err
	}
	return r.printSpillTable(out)
}

// warn points out results that are unlikely to be what the user meant to ask.
func (r simulateReport) warn(stderr io.Writer) {
	for _, note := range r.notes {
		fmt.Fprintln(stderr, "ebb:", note)
	}
	if r.sizeless > 0 {
		fmt.Fprintf(stderr, "ebb: line %d has no size, unlike those before it; such keys count as %d bytes\n", r.sizeless, sim.DefaultSize)
	}
	if r.UnwrittenReads > 0 {
		fmt.Fprintf(stderr, "ebb: %s of %s reads are of keys that the capture never writes; each such key is taken to exist, with %d bytes\n",
			units.Count(r.UnwrittenReads), units.Count(r.Requests), sim.DefaultSize)
	}
	if r.UntimedMisses > 0 {
		fmt.Fprintf(stderr, "ebb: %s misses are of keys that no --rebuild-time matches, and count as no time lost; end with a rule for '*' to cover them\n",
			units.Count(r.UntimedMisses))
	}
	if r.Requests == 0 {
		fmt.Fprintln(stderr, "ebb: the trace has no reads, so nothing can miss")
	}
	r.warnOfIdleDisk(stderr)
	for _, result := range r.Results {
		if result.Policy.Volatile() && result.Refused > 0 && result.Evicted == 0 {
			fmt.Fprintf(stderr, "ebb: %s found no key with a TTL to evict, and refused writes instead; use --ttl or an allkeys policy\n", result.Policy)
			return
		}
	}
}
