package main

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"example.com/ebb/internal/units"
	"example.com/ebb/test/hits/live"
	"example.com/ebb/test/markdown"
)

const (
	// Each cache is timed for speedRounds of roundLength, without pipelines and with those of pipelineDepth.
	speedRounds   = 3
	roundLength   = 2 * time.Second
	speedClients  = 50
	pipelineDepth = 16
	// timedReads are made from the disk, and as many from RAM.
	timedReads = 3000
)

// A contender is a warm cache that can be timed.
type contender struct {
	name string
	time func(context.Context, *live.Load, live.Round) (live.RoundResult, error)
}

// runSpeed times spill on the logarithmic load.
func runSpeed(ctx context.Context, o options, ebb string) error {
	t, err := newSpillTrial("logarithmic", o)
	if err != nil {
		return err
	}
	kvrocks, err := live.StartKvrocks(ctx, t.total)
	if err != nil {
		return err
	}
	defer kvrocks.Close()
	if err := kvrocks.Fill(ctx, t.load); err != nil {
		return fmt.Errorf("fill Kvrocks: %w", err)
	}
	printSpillHeader()
	alone, aloneResult, err := t.warm(ctx, live.Resident{Total: t.total, Policy: o.rivals[0]})
	if err != nil {
		return err
	}
	defer alone.Close()
	t.printRow(alone.Resident, aloneResult, aloneResult)
	spilling, result, err := t.warm(ctx, t.withEbb(ebb, aloneResult))
	if err != nil {
		return err
	}
	defer spilling.Close()
	t.printRow(spilling.Resident, result, aloneResult)
	if over := result.Total() - aloneResult.Total(); float64(over) > residentSlack*float64(t.total) {
		return fmt.Errorf("ebb with spill took %s more than Redis alone", units.Bytes(over))
	}

	fmt.Println()
	if err := printLatencies(ctx, spilling, t.load); err != nil {
		return err
	}
	fmt.Println()
	return printThroughput(ctx, t.load, []contender{
		{cacheName(alone.Resident), alone.Time},
		{cacheName(spilling.Resident), spilling.Time},
		{"Kvrocks", kvrocks.TimeUncached},
		{"Kvrocks, all in the page cache", kvrocks.TimeCached},
	})
}

func printLatencies(ctx context.Context, cache *live.Steering, load *live.Load) error {
	l, err := cache.TimeReads(ctx, load, timedReads)
	if err != nil {
		return err
	}
	markdown.Header("Percentile", "A read from RAM", "A read from disk", "Ratio")
	for _, percentile := range []int{50, 90, 99} {
		ram, disk := l.RAM[timedReads*percentile/100], l.Disk[timedReads*percentile/100]
		markdown.Row(fmt.Sprint(percentile), fmt.Sprint(ram.Microseconds(), " µs"), fmt.Sprint(disk.Microseconds(), " µs"), ratio(int64(disk), int64(ram)))
	}
	return nil
}

// printThroughput compares each contender's median round with that of the first.
func printThroughput(ctx context.Context, load *live.Load, contenders []contender) error {
	markdown.Header("Cache", "Pipeline", "Reads a second", "Slowest and fastest round", "Of Redis alone", "Misses", "Resident", "Page cache")
	for _, depth := range []int{1, pipelineDepth} {
		results, err := timeInTurn(ctx, load, contenders, depth)
		if err != nil {
			return err
		}
		for i, rounds := range results {
			median := rounds[speedRounds/2]
			extremes := units.Count(int64(rounds[0].Rate)) + " to " + units.Count(int64(rounds[speedRounds-1].Rate))
			markdown.Row(contenders[i].name, fmt.Sprint(depth), units.Count(int64(median.Rate)), extremes,
				ratio(int64(median.Rate), int64(results[0][speedRounds/2].Rate)), percent(median.MissRatio()),
				units.Bytes(median.Server+median.Ebb), units.Bytes(median.PageCache))
		}
	}
	return nil
}

// timeInTurn returns each contender's rounds, the slowest first. They take turns, so that
// whatever else the machine does falls on all alike.
func timeInTurn(ctx context.Context, load *live.Load, contenders []contender, depth int) ([][]live.RoundResult, error) {
	results := make([][]live.RoundResult, len(contenders))
	for n := range speedRounds {
		round := live.Round{Clients: speedClients, Depth: depth, Length: roundLength, Seed: uint64(depth*speedRounds + n)}
		for i, c := range contenders {
			result, err := c.time(ctx, load, round)
			if err != nil {
				return nil, fmt.Errorf("time %s: %w", c.name, err)
			}
			results[i] = append(results[i], result)
		}
	}
	for _, rounds := range results {
		slices.SortFunc(rounds, func(a, b live.RoundResult) int { return cmp.Compare(a.Rate, b.Rate) })
	}
	return results, nil
}
