package insight

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"example.com/ebb/internal/admin/api"
	"example.com/ebb/internal/keyspace"
)

// An application often knows a key by another name than Redis does: Django's query:7
// is :1:query:7. So a name that ebb does not know is looked for in the others.

const (
	similarShown = 3
	// similarSearchTime bounds the walk of the table.
	similarSearchTime = 2 * time.Second
	// minPartBytes is the shortest name that is looked for within a word of another.
	minPartBytes = 4
)

// A likeness is how a key's name resembles the one that was asked for, closest first.
type likeness uint8

const (
	// respelt differs in case, or in the space around it.
	respelt likeness = iota
	// prefixed has a prefix that ends in a separator, and unprefixed lacks one.
	prefixed
	unprefixed
	// enclosed has the name between separators, as within a hash tag.
	enclosed
	// joined has a prefix with no separator.
	joined
	unlike
)

func likenessOf(key, name []byte) likeness {
	switch {
	case len(name) == 0:
		return unlike
	case bytes.EqualFold(bytes.TrimSpace(key), bytes.TrimSpace(name)):
		return respelt
	case len(key) < len(name):
		if 2*len(key) >= len(name) && bytes.HasSuffix(name, key) && divides(name, len(name)-len(key)) {
			return unprefixed
		}
	case bytes.HasSuffix(key, name):
		if divides(key, len(key)-len(name)) {
			return prefixed
		}
		if len(name) >= minPartBytes && !isDigit(name[0]) {
			return joined
		}
	default:
		at := bytes.Index(key, name)
		if at >= 0 && divides(key, at) && divides(key, at+len(name)) {
			return enclosed
		}
	}
	return unlike
}

// divides reports whether a name can be cut before index at without cutting a word or a number.
func divides(name []byte, at int) bool {
	return at == 0 || at == len(name) || !isWordByte(name[at-1]) || !isWordByte(name[at])
}

func isDigit(c byte) bool { return '0' <= c && c <= '9' }

func isWordByte(c byte) bool { return isDigit(c) || 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z' }

type similarKey struct {
	api.Key
	likeness likeness
	evicted  bool
}

// similarKeys keeps the keys that are most like a name. Of equals it keeps the first.
type similarKeys struct {
	name []byte
	best []similarKey
}

func (s *similarKeys) offer(db int, name []byte, evicted bool) {
	likeness := likenessOf(name, s.name)
	if likeness == unlike || len(s.best) == similarShown && likeness >= s.best[similarShown-1].likeness {
		return
	}
	key := api.NewKey(db, string(clip(name)), len(name))
	if slices.ContainsFunc(s.best, func(known similarKey) bool { return known.Key == key }) {
		return
	}
	s.best = append(s.best, similarKey{key, likeness, evicted})
	slices.SortStableFunc(s.best, func(a, b similarKey) int { return cmp.Compare(a.likeness, b.likeness) })
	s.best = s.best[:min(len(s.best), similarShown)]
}

// searchTable reports whether it had time for every key.
func (s *similarKeys) searchTable(table Table, now time.Time) (complete bool) {
	ctx, cancel := context.WithTimeout(context.Background(), similarSearchTime)
	defer cancel()
	visit := func(key *keyspace.Info) {
		if key.Deadline == 0 || key.Deadline > now.UnixMilli() {
			s.offer(key.DB, key.Key, false)
		}
	}
	return keyspace.WalkAll(ctx, table.Walk, visit, func() {})
}

// searchEvictions looks at the only removals that keep their names.
func (s *similarKeys) searchEvictions(h *history) {
	evicted, _, _ := h.beginSearch()
	defer h.endSearch()
	for r := range evicted.newestFirst() {
		if r.cause == keyspace.CauseEvicted && len(r.name) == int(r.length) {
			s.offer(int(r.db), r.name, true)
		}
	}
}

// pointToSimilar ends the report on an unknown key: with the keys that may be meant, or else with guesses.
func (in *Insight) pointToSimilar(report *api.KeyReport, now time.Time, name []byte) {
	similar := similarKeys{name: name}
	complete := similar.searchTable(in.table, now)
	similar.searchEvictions(in.history)
	var names []string
	for _, key := range similar.best {
		label := key.Label()
		if key.DB != report.DB {
			label += fmt.Sprintf(" in database %d", key.DB)
		}
		if key.evicted {
			label += " (evicted)"
		}
		names = append(names, label)
	}
	if len(names) > 0 {
		report.Reason += " Did you mean " + strings.Join(names, " or ") + "?"
		return
	}
	if report.FlushedAt == nil {
		report.Reason += " It may never have existed, have gone too long ago or before ebb started, have been written " +
			"without passing through ebb, or have a prefix that the application's framework adds."
	}
	if !complete {
		report.Reason += " There was no time to search every key for a similar name."
	}
}
