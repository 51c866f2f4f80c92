package netloop

import (
	"testing"
	"time"
)

func TestOnlyTwoSocketsInQuickTurnsAlternate(t *testing.T) {
	const quick, slow = longestGap / 2, 2 * longestGap
	for _, c := range []struct {
		name    string
		sockets []int32
		waits   []time.Duration
		want    bool
	}{
		{"a lone busy client", []int32{5, 6}, []time.Duration{quick}, true},
		{"a client that pauses", []int32{5, 6}, []time.Duration{slow, quick}, false},
		{"two clients", []int32{5, 6, 7, 6}, []time.Duration{quick}, false},
	} {
		var r alternation
		on := false
		for i := range 4 * turnsBeforeSpin {
			r.turn(c.sockets[i%len(c.sockets)], c.waits[i%len(c.waits)])
			on = on || r.on()
		}
		if on != c.want {
			t.Errorf("%s: an alternation is %v, want %v", c.name, on, c.want)
		}
	}
}
