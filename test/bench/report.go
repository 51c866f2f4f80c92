package main

import (
	"fmt"
	"io"
	"slices"
	"strings"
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
func latency(s sample) float64   { return s.median }
func p99(s sample) float64       { return s.p99 }

func (r results) values(l load, target string, f figure) []float64 {
	var values []float64
	for _, s := range r[[2]string{l.title(), target}] {
		values = append(values, f(s))
	}
	return values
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

func (r results) print(w io.Writer, loads []load, targets []*target) {
	heading(w, "ebb's median ratio", "Load", "Of direct", "Of twemproxy", "Of HAProxy", "CPU, of twemproxy's")
	for _, l := range loads {
		row(w, l.title(), r.ratio(l, "direct", perSecond), r.ratio(l, "twemproxy", perSecond),
			r.ratio(l, "haproxy", perSecond), r.ratio(l, "twemproxy", cpu))
	}

	columns := []string{"Load"}
	for _, t := range targets {
		columns = append(columns, t.name)
	}
	table := func(title string, loads []load, cell func(load, *target) string) {
		heading(w, title, columns...)
		for _, l := range loads {
			cells := []string{l.title()}
			for _, t := range targets {
				cells = append(cells, cell(l, t))
			}
			row(w, cells...)
		}
	}
	table("Thousands of commands a second (the proxy's CPU µs per command)", loads, func(l load, t *target) string {
		cell := fmt.Sprintf("%.0f", median(r.values(l, t.name, perSecond))/1000)
		if t.process != nil {
			cell += fmt.Sprintf(" (%.1f)", median(r.values(l, t.name, cpu)))
		}
		return cell
	})
	single := slices.DeleteFunc(slices.Clone(loads), func(l load) bool { return l.clients > 1 })
	table("Latency in µs, median and p99", single, func(l load, t *target) string {
		return fmt.Sprintf("%.0f, %.0f", median(r.values(l, t.name, latency)), median(r.values(l, t.name, p99)))
	})
}

// heading starts a Markdown table.
func heading(w io.Writer, title string, columns ...string) {
	fmt.Fprintf(w, "\n%s\n\n", title)
	row(w, columns...)
	fmt.Fprintf(w, "|---|%s\n", strings.Repeat("--:|", len(columns)-1))
}

func row(w io.Writer, cells ...string) { fmt.Fprintf(w, "| %s |\n", strings.Join(cells, " | ")) }
