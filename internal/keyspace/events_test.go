package keyspace

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"example.com/ebb/policy"
	"example.com/ebb/proxy"
)

// A diary is a listener that keeps all events in one list.
type diary struct{ lines []string }

func (d *diary) Accessed(_ time.Time, batch []Access) {
	for i := range batch {
		d.lines = append(d.lines, batch[i].Command+" "+string(batch[i].Key))
	}
}

func (d *diary) Removed(_ time.Time, batch []Removal) {
	for i := range batch {
		d.lines = append(d.lines, "removed "+string(batch[i].Key))
	}
}

func (d *diary) Flushed(time.Time, int) { d.lines = append(d.lines, "flushed") }

func TestListenersHearOfEventsInOrder(t *testing.T) {
	r := newRig(t, under(policy.AllKeysLRU))
	var heard diary
	r.Listen(&heard)
	var calls []*proxy.Call
	var want []string
	for i := range 2 * maxEvents {
		key := fmt.Sprint("k", i)
		calls = append(calls, r.call("SET !"+key+" v", "+"), r.call("DEL !"+key, ":1"))
		want = append(want, "set "+key, "removed "+key, "del "+key)
		if i == maxEvents {
			calls = append(calls, r.call("FLUSHALL", "+"))
			want = append(want, "flushed")
		}
	}
	r.Observe(calls)
	if !slices.Equal(heard.lines, want) {
		t.Errorf("heard %d events, want %d in the order of their commands", len(heard.lines), len(want))
	}
}
