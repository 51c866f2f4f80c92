package insight

import (
	"cmp"
	"encoding/base64"
	"fmt"
	"maps"
	"slices"
	"strings"

	"example.com/ebb/internal/admin/api"
	"example.com/ebb/internal/prefix"
	"example.com/ebb/internal/printable"
)

const (
	// maxChildren bounds the rows beneath a row. Asking for what is under it gives more.
	maxChildren = 32
	// The first two levels are always listed. A deeper one is if its parent has one part
	// in deepShare of the whole.
	shownLevels, deepShare = 2, 50
)

// A row joins what a walk and the traffic know of one prefix.
type row struct {
	name, id           string
	single, open, isID bool
	sum                prefixStats
	// stored and traffic are the nodes beneath it, and crowded reports that there was no room for more.
	stored  []*prefix.Node[prefixStats]
	traffic []*prefix.Node[trafficStats]
	crowded bool
}

func (r *row) addStored(node *prefix.Node[prefixStats]) {
	r.name, r.id, r.open, r.isID = node.Name(), node.ID(), node.Open(), node.Kind() == prefix.ID
	r.sum.add(&node.Stats, +1)
	r.stored, r.crowded = append(r.stored, node.Children()...), r.crowded || node.Crowded()
}

func (r *row) addTraffic(node *prefix.Node[trafficStats]) {
	if r.name == "" {
		r.name, r.id, r.open, r.isID = node.Name(), node.ID(), node.Open(), node.Kind() == prefix.ID
	} else if node.Stats.events() > 0 {
		r.name = prefix.Common(r.name, node.Name())
	}
	r.sum.add(&node.Stats.prefixStats, +1)
	r.traffic, r.crowded = append(r.traffic, node.Children()...), r.crowded || node.Crowded()
}

// topRow stands for the keys that begin with a text, which are all that the walk has counted.
func topRow(under string, stored *prefix.Node[prefixStats], traffic *prefix.Node[trafficStats]) *row {
	r := &row{name: under, id: under, sum: stored.Stats}
	storedTops, trafficTops := []*prefix.Node[prefixStats]{stored}, []*prefix.Node[trafficStats]{traffic}
	if under != "" {
		storedTops, trafficTops = stored.Within(under), traffic.Within(under)
	}
	for _, node := range storedTops {
		if node.Name() == under {
			r.id, r.stored, r.crowded = node.ID(), append(r.stored, node.Children()...), node.Crowded()
		} else {
			r.stored = append(r.stored, node)
		}
	}
	for _, node := range trafficTops {
		r.sum.add(&node.Stats.prefixStats, +1)
		if node.ID() == r.id {
			r.traffic, r.crowded = append(r.traffic, node.Children()...), r.crowded || node.Crowded()
		} else {
			r.traffic = append(r.traffic, node)
		}
	}
	return r
}

func (r *row) describe() api.Prefix {
	return api.Prefix{
		Prefix: printable.Escape(r.name), Base64: base64.StdEncoding.EncodeToString([]byte(r.name)),
		ID: r.id, SingleKey: r.single, Usage: r.sum.usage(),
	}
}

// report joins the traffic with what a walk of the table found.
func (p *prefixTraffic) report(stored *contents, q api.PrefixesQuery) api.Prefixes {
	traffic := p.snapshot()
	j := joiner{query: q, stored: stored, removed: make(map[string]bool)}
	// Removals count keys as a walk does, so they can be folded into prefixes too.
	j.noteRemoved(traffic)

	top := topRow(q.Under, stored.root, traffic)
	j.whole = j.measure(top)
	prefixes, rest, folded := j.list(top, 1)
	report := api.Prefixes{Prefixes: prefixes, Other: rest.usage()}
	if folded {
		report.Note = foldedNote(len(prefixes), "other")
	}
	if q.Under != "" {
		report.Under = new(top.describe())
		if len(traffic.Within(q.Under)) == 0 && top.sum.bytes > 0 && traffic.Uses > 0 {
			report.Note = strings.TrimSpace(report.Note + " No reads, writes or removals were counted for this prefix by itself; any are in the one above it.")
		}
	}
	return report
}

func foldedNote(listed int, into string) string {
	if listed == 0 {
		return fmt.Sprintf("The names here are too many and too small to be told from ids, and are folded into %s.", into)
	}
	return fmt.Sprintf("Only the largest prefixes are listed. The rest are folded into %s.", into)
}

// A joiner turns the two trees into one report.
type joiner struct {
	query  api.PrefixesQuery
	stored *contents
	// removed holds the IDs of the nodes that removals alone show to be prefixes.
	removed map[string]bool
	// whole is the measure of all keys in the report.
	whole int64
}

func (j joiner) measure(r *row) int64 {
	if j.query.By == api.ByWouldEvict {
		return r.sum.wouldEvict.total()
	}
	return r.sum.bytes
}

func (j joiner) noteRemoved(node *prefix.Node[trafficStats]) {
	for _, child := range node.Prefixes() {
		j.removed[child.ID()] = child.Keys > 1 && child.Stats.shared
		j.noteRemoved(child)
	}
}

// children returns the prefixes beneath a row, by their IDs.
func (j joiner) children(parent *row) map[string]*row {
	rows := make(map[string]*row)
	rowFor := func(id string) *row {
		if rows[id] == nil {
			rows[id] = new(row)
		}
		return rows[id]
	}
	listed := make(map[string]bool)
	for _, node := range parent.stored {
		rowFor(node.ID()).addStored(node)
		listed[node.ID()] = node.Keys > 1
	}
	for _, node := range parent.traffic {
		// Among reads a hot id looks like a prefix, so they name only words, and none in a crowded level.
		read := node.Stats.shared && node.Stats.hits+node.Stats.misses > 0 && node.Kind() == prefix.Word && !parent.crowded
		if id := node.ID(); listed[id] || read || j.removed[id] {
			rowFor(id).addTraffic(node)
			listed[id] = true
		}
	}
	maps.DeleteFunc(rows, func(id string, _ *row) bool { return !listed[id] })
	for id, r := range rows {
		rows[id] = j.withoutRepeat(r)
	}
	return rows
}

// withoutRepeat makes one row of an open prefix and a child that says the same.
func (j joiner) withoutRepeat(r *row) *row {
	if !r.open {
		return r
	}
	children := slices.Collect(maps.Values(j.children(r)))
	switch {
	case len(children) != 1:
	case children[0].name == r.name:
		r.stored, r.traffic = children[0].stored, children[0].traffic
	case children[0].sum.types == r.sum.types && r.sum.bytes > 0, children[0].sum.events() == r.sum.events():
		return children[0]
	}
	return r
}

// addSingles adds to a parent's rows the keys that deserve one, and that none of them covers.
func (j joiner) addSingles(parent *row, rows map[string]*row) {
	isRoot := parent.name == ""
	belongs := func(name string) bool {
		next, beneath := prefix.Below([]byte(name), parent.id)
		if !beneath || rows[string(next)] != nil {
			return false
		}
		if isRoot {
			return true
		}
		return !parent.open && prefix.IsWords([]byte(name[len(parent.id):]))
	}
	singles := j.stored.singles(func(key bigKey) bool {
		if j.query.By == api.ByWouldEvict && !key.wouldEvict {
			return false
		}
		return belongs(key.name) && (isRoot || parent.sum.isUnusual(key.size, key.kind))
	})
	for name, stats := range singles {
		rows[name] = &row{name: name, single: true, sum: stats}
	}
}

// rowsBeneath returns a parent's rows in the query's order.
func (j joiner) rowsBeneath(parent *row) []*row {
	if parent.single {
		return nil
	}
	byID := j.children(parent)
	j.addSingles(parent, byID)
	rows := slices.DeleteFunc(slices.Collect(maps.Values(byID)), func(r *row) bool {
		return j.query.By == api.ByWouldEvict && j.measure(r) == 0
	})
	slices.SortFunc(rows, func(a, b *row) int {
		return cmp.Or(cmp.Compare(j.measure(b), j.measure(a)), cmp.Compare(b.sum.events(), a.sum.events()), cmp.Compare(a.name, b.name))
	})
	return rows
}

// list reports the rows of a level, which are those beneath a parent, what is left of the
// parent without them, and whether any were left out for their number.
func (j joiner) list(parent *row, level int) (prefixes []api.Prefix, rest prefixStats, folded bool) {
	rows, limit := j.rowsBeneath(parent), j.query.Limit
	if level > 1 {
		limit = min(limit, maxChildren)
	}
	rest, prefixes = parent.sum, make([]api.Prefix, min(len(rows), limit))
	for i := range prefixes {
		prefixes[i] = j.describe(rows[i], level)
		rest.add(&rows[i].sum, -1)
	}
	amongIDs := rest.bytes > 0 && slices.ContainsFunc(rows, func(r *row) bool { return r.isID })
	return prefixes, rest, parent.crowded || len(rows) > limit || amongIDs
}

func (j joiner) describe(r *row, level int) api.Prefix {
	p := r.describe()
	if level >= shownLevels && j.measure(r)*deepShare < j.whole {
		p.Deeper = len(j.rowsBeneath(r)) > 0
		return p
	}
	children, rest, folded := j.list(r, level+1)
	p.Children = children
	if len(children) > 0 && j.measure(&row{sum: rest}) > 0 {
		p.Other = new(rest.usage())
	}
	if folded {
		p.Note = foldedNote(len(children), "this prefix's own figures")
	}
	return p
}
