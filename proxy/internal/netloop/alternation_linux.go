package netloop

import "time"

const (
	// longestGap is the longest pause within an alternation, and so the longest spin.
	longestGap = 100 * time.Microsecond
	// turnsBeforeSpin is how many turns in a row make one.
	turnsBeforeSpin = 16
)

// An alternation is two sockets that take quick turns, as a lone client and Redis do
// when each command waits for the last. Most of such a command's time goes on
// waking the loop, so during an alternation it spins. No other traffic makes it spin.
type alternation struct {
	sockets [2]int32
	turns   int
}

func (a *alternation) on() bool { return a.turns >= turnsBeforeSpin }

// turn records that one socket alone was ready, after a wait of some length.
func (a *alternation) turn(socket int32, waited time.Duration) {
	a.turns++
	if socket != a.sockets[0] || waited > longestGap {
		a.turns = 0
	}
	a.sockets = [2]int32{a.sockets[1], socket}
}
