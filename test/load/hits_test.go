//go:build slow

package load

import (
	"encoding/csv"
	"errors"
	"fmt"
	"math"
	"os"
	"slices"
	"strconv"
	"testing"

	"example.com/ebb/internal/sim"
	"example.com/ebb/internal/sim/workload"
	"example.com/ebb/test/harness"
	"example.com/ebb/test/hits/corpus"
	"example.com/ebb/test/hits/live"
)

func TestPublicTraces(t *testing.T) {
	cases, err := corpus.Simulate(t.Context(), corpus.Names())
	if errors.Is(err, corpus.ErrAbsent) {
		t.Skip(err)
	}
	if err != nil {
		t.Fatal(err)
	}
	t.Run("adaptive misses less than Redis", func(t *testing.T) {
		s := corpus.Summarize(cases)
		if s.Mean < 0.125 || s.MeanSized < 0.21 {
			t.Errorf("%.2f%% fewer misses, and %.2f%% on traces with sizes; want 12.5%% and 21%%", 100*s.Mean, 100*s.MeanSized)
		}
		if s.Worst.FewerMisses() < -0.01 {
			t.Errorf("%.2f%% more misses on %s at %g%%", -100*s.Worst.FewerMisses(), s.Worst.Trace, s.Worst.Percent)
		}
	})
	t.Run("the baseline agrees with another simulator", func(t *testing.T) {
		reference := readReference(t)
		for _, c := range cases {
			for column, result := range map[string]sim.Result{"redis_lru": c.LRU, "redis_lfu": c.LFU} {
				name := fmt.Sprintf("%s %g %s", c.Trace, c.Percent, column)
				if got, want := 100*result.MissRatio, reference[name]; math.Abs(got-want) > 1 {
					t.Errorf("%s: %.1f%% misses, want %.1f%%", name, got, want)
				}
			}
		}
	})
}

// readReference returns miss percentages by "trace budget policy".
func readReference(t *testing.T) map[string]float64 {
	t.Helper()
	file, err := os.Open(corpus.Path("reference.tsv"))
	if errors.Is(err, os.ErrNotExist) {
		t.Skip("the traces come without reference.tsv")
	}
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	reader := csv.NewReader(file)
	reader.Comma = '\t'
	rows, err := reader.ReadAll()
	if err != nil {
		t.Fatal(err)
	}
	reference := map[string]float64{}
	for _, row := range rows[1:] {
		for _, column := range []string{"redis_lru", "redis_lfu"} {
			if reference[row[0]+" "+row[1]+" "+column], err = strconv.ParseFloat(row[slices.Index(rows[0], column)], 64); err != nil {
				t.Fatal(err)
			}
		}
	}
	return reference
}

// startRig starts Redis with ebb in front, for the length of the test.
func startRig(t *testing.T, maxmemory int64, flags ...string) *live.Rig {
	t.Helper()
	rig, err := live.Start(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(rig.Close)
	if err := rig.StartEbb(t.Context(), harness.Binary(t), maxmemory, "allkeys-adaptive", flags...); err != nil {
		t.Fatal(err)
	}
	return rig
}

func TestLiveMissRatioIsTheSimulators(t *testing.T) {
	w := workload.Zipf(1, 20_000)
	requests := w.Requests[:300_000]
	simulated, err := sim.Compare(requests, w.Budget)
	if err != nil {
		t.Fatal(err)
	}
	full, err := live.Fit(t.Context(), requests, w.Budget)
	if err != nil {
		t.Fatal(err)
	}
	outcome, err := startRig(t, full.Used).Replay(t.Context(), requests, 0)
	if err != nil {
		t.Fatal(err)
	}
	if got, want := outcome.MissRatio(), simulated.Adaptive.MissRatio; math.Abs(got-want) > 0.01 {
		t.Errorf("the live miss ratio is %.4f, and the simulated one %.4f", got, want)
	}
}
