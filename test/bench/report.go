package main

import (
	"fmt"
	"slices"

	"example.com/ebb/test/markdown"
)

// results has, for each load and target, one sample per round.
type results map[[2]string][]sample

func (r results) add(l load, target string, s sample) {
	key := [2]string{l.title(), target}
	r[key] = append(r[key], s)
}

// A figure picks one number from a sample.
type figure func(sample) float64

func perSecond(s sample) float64 { return s.perSecond }
func cpu(s sample) float64       { return s.cpu }
func redisCPU(s sample) float64  { return s.redisCPU }
func latency(s sample) float64   { return s.median }
func p99(s sample) float64       { return s.p99 }
func missed(s sample) float64    { return s.missed }

func (r results) values(l load, target string, f figure) []float64 {
	var values []float64
	for _, s := range r[[2]string{l.title(), target}] {
		values = append(values, f(s))
	}
	return values
}

func (r results) median(l load, target string, f figure) float64 {
	return median(r.values(l, target, f))
}

// ratio is the median over the rounds of ebb's figure divided by the peer's.
func (r results) ratio(l load, peer string, f figure) string {
	ours, theirs := r.values(l, "ebb", f), r.values(l, peer, f)
	if len(theirs) == 0 {
		return "-"
	}
	for i := range ours {
		ours[i] /= theirs[i]
	}
	return fmt.Sprintf("%.2f", median(ours))
}

func median(values []float64) float64 {
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}

// heading starts a Markdown table.
func heading(title string, columns ...string) {
	fmt.Printf("\n%s\n\n", title)
	markdown.Header(columns...)
}
