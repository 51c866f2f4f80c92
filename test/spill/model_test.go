//go:build slow

// Package spill checks, with a linearizability checker, that spilled keys give only what
// a Redis that evicts could have given.
package spill

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/anishathalye/porcupine"

	"example.com/ebb/internal/testkit/testredis"
)

const (
	// maxAuthors is the number of clients that a history can have.
	maxAuthors = 8
	// clockSlack is how many milliseconds Redis's idea of the time may be off the test's.
	clockSlack = 20

	// These stand for a null reply, and for one that never came.
	null, unknown = "(nil)", "(unknown)"
)

// A verb is what a command does to one key.
type verb string

const (
	get      verb = "get"
	getDel   verb = "getdel"
	deadline verb = "pexpiretime"
	set      verb = "set"
	setNew   verb = "set nx"
	replace  verb = "set keepttl get"
	extend   verb = "append"
	expire   verb = "pexpireat"
	del      verb = "del"
)

// A step is one command's part in the history of one key.
type step struct {
	verb       verb
	key, value string
	// deadline, sent and answered are in Unix milliseconds. A deadline of zero is none.
	deadline, sent, answered int64
	// turn counts the author's earlier answered steps on this key.
	author, turn int
}

// An entry is what Redis has under a name. No value is empty, so the zero entry is none.
type entry struct {
	value    string
	deadline int64
}

// apply is Redis.
func (e entry) apply(s *step) (after entry, reply string) {
	old, count := cmp.Or(e.value, null), strconv.Itoa(min(len(e.value), 1))
	absent := e.value == ""
	switch {
	case s.verb == get:
		return e, old
	case s.verb == getDel:
		return entry{}, old
	case s.verb == del:
		return entry{}, count
	case s.verb == set, s.verb == setNew && absent:
		return entry{s.value, s.deadline}, "OK"
	case s.verb == setNew:
		return e, null
	case s.verb == replace:
		return entry{s.value, e.deadline}, old
	case s.verb == extend:
		return entry{e.value + s.value, e.deadline}, strconv.Itoa(len(e.value) + len(s.value))
	case s.verb == expire && absent:
		return e, count
	case s.verb == expire:
		return entry{e.value, s.deadline}, count
	case absent:
		return e, "-2"
	default:
		return e, strconv.FormatInt(cmp.Or(e.deadline, -1), 10)
	}
}

func (e entry) expiredBy(now int64) bool { return e.deadline != 0 && e.deadline < now }

// A state is a key, and each author's next turn, which keeps the order within a pipeline.
type state struct {
	entry
	turns [maxAuthors]int
}

// modelOf describes one key. If Redis evicts, that may vanish before any step.
func modelOf(evicts bool) porcupine.Model {
	model := porcupine.NondeterministicModel{
		Init: func() []any { return []any{state{}} },
		Step: func(before, input, output any) (after []any) {
			s, step := before.(state), input.(*step)
			if output != unknown {
				if s.turns[step.author] != step.turn {
					return nil
				}
				s.turns[step.author]++
			}
			var found []entry
			if !s.expiredBy(step.sent - clockSlack) {
				found = append(found, s.entry)
			}
			if evicts || s.expiredBy(step.answered+clockSlack) {
				found = append(found, entry{})
			}
			for _, e := range found {
				if next, reply := e.apply(step); output == reply || output == unknown {
					after = append(after, state{next, s.turns})
				}
			}
			return after
		},
	}
	return model.ToModel()
}

// A history has the operations on each key.
type history map[string][]porcupine.Operation

// illegal returns the keys whose operations do not fit a model.
func (h history) illegal(t *testing.T, model porcupine.Model) (keys []string) {
	t.Helper()
	for _, key := range slices.Sorted(maps.Keys(h)) {
		switch porcupine.CheckOperationsTimeout(model, h[key], testredis.Timeout) {
		case porcupine.Illegal:
			keys = append(keys, key)
		case porcupine.Unknown:
			t.Fatalf("the checker gave up on:\n%s", h.describe(key))
		}
	}
	return keys
}

func (h history) describe(key string) string {
	var text strings.Builder
	slices.SortStableFunc(h[key], func(a, b porcupine.Operation) int { return cmp.Compare(a.Call, b.Call) })
	for _, o := range h[key] {
		s, reply := o.Input.(*step), o.Output.(string)
		fmt.Fprintf(&text, "%d to %d µs, client %d: %s %.10q (%d bytes) until %d: %.20q (%d bytes)\n",
			o.Call/1000, o.Return/1000, s.author, s.verb, s.value, len(s.value), s.deadline, reply, len(reply))
	}
	return text.String()
}
