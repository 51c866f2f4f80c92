package rebuild

import (
	"cmp"
	"slices"

	"example.com/ebb/internal/admin/api"
	"example.com/ebb/internal/prefix"
)

// publicMisses is how many misses a prefix needs to be among the costliest.
const publicMisses = 16

// A Figure is what misses cost under one prefix.
type Figure struct {
	// Prefix is as prefix.Node's ID. It is empty for the keys without a prefix.
	Prefix string
	// RebuildSeconds is the cost of a miss lately, and MissSeconds that of all so far.
	RebuildSeconds, MissSeconds float64
}

func figureOf(n *node) (Figure, bool) {
	if n == nil || n.Stats.recent.misses == 0 {
		return Figure{}, false
	}
	a := &n.Stats
	return Figure{Prefix: n.ID(), RebuildSeconds: a.recent.seconds / a.recent.misses, MissSeconds: a.total.seconds}, true
}

// Figure reports on a prefix, as of the last refresh, if its rebuild time is known.
func (m *Meter) Figure(id string) (Figure, bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	return figureOf(m.tree.Root().Find(id))
}

// MissSeconds is the time lost to all misses so far.
func (m *Meter) MissSeconds() float64 {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.lostSeconds
}

// Costliest lists the first-level prefixes that have lost the most time. It leaves out
// those that may hold an id: the ones that are not public, or have few misses.
func (m *Meter) Costliest(limit int) []Figure {
	m.mu.Lock()
	defer m.mu.Unlock()
	var figures []Figure
	for n := range m.tree.Root().All() {
		// The first word of "app1:" is a node of its own, but no prefix.
		first := n.Parent() == m.tree.Root()
		if !first && n.Parent().Open() {
			first = n.Parent().Parent() == m.tree.Root()
		}
		if f, ok := figureOf(n); ok && first && n.Stats.total.misses >= publicMisses && prefix.IsPublic(n.ID()) {
			figures = append(figures, f)
		}
	}
	slices.SortFunc(figures, func(a, b Figure) int {
		return cmp.Or(cmp.Compare(b.MissSeconds, a.MissSeconds), cmp.Compare(a.Prefix, b.Prefix))
	})
	return figures[:min(limit, len(figures))]
}

// Annotate adds the figures to a report.
func (m *Meter) Annotate(report *api.Prefixes) {
	if report.Under != nil {
		under := []api.Prefix{*report.Under}
		report.Other.MissSeconds = remainder(m.annotate(under), m.annotate(report.Prefixes))
		*report.Under = under[0]
		return
	}
	if f, ok := m.Figure(""); ok {
		report.Other.RebuildSeconds = &f.RebuildSeconds
	}
	report.Other.MissSeconds = remainder(m.MissSeconds(), m.annotate(report.Prefixes))
}

// remainder is the time lost outside some rows. What rounding leaves is not a loss.
func remainder(all, inRows float64) float64 {
	if all-inRows < leastCost {
		return 0
	}
	return all - inRows
}

// annotate returns the seconds that the rows have lost.
func (m *Meter) annotate(rows []api.Prefix) (lost float64) {
	for i := range rows {
		row := &rows[i]
		inChildren := m.annotate(row.Children)
		if f, ok := m.Figure(row.ID); ok && row.ID != "" {
			row.RebuildSeconds, row.MissSeconds = &f.RebuildSeconds, f.MissSeconds
			lost += f.MissSeconds
		}
		if row.Other != nil {
			row.Other.MissSeconds = remainder(row.MissSeconds, inChildren)
		}
	}
	return lost
}
