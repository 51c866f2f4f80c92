package netloop

import "time"

const (
	// rallyGap is the longest pause within a rally, and so the longest spin.
	rallyGap = 100 * time.Microsecond
	// rallyTurns is how many turns in a row make one.
	rallyTurns = 16
)

// A rally is two sockets that take quick turns, as a lone client and Redis do
// when each command waits for the last. Most of such a command's time goes on
// waking the loop, so during a rally it spins. No other traffic makes it spin.
type rally struct {
	sockets [2]int32
	turns   int
}

func (r *rally) on() bool { return r.turns >= rallyTurns }

// turn records that one socket alone was ready, after a wait of some length.
func (r *rally) turn(socket int32, waited time.Duration) {
	if r.turns++; socket != r.sockets[0] || waited > rallyGap {
		r.turns = 0
	}
	r.sockets = [2]int32{r.sockets[1], socket}
}
