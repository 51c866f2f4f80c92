package conversation

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"time"

	"example.com/ebb/internal/testkit/testredis"
)

// logDelay is the time that a line of the server's log may take to arrive.
const logDelay = time.Second

// ErrChance marks a difference that the server made by itself. It allows a client that is logged out
// 1 KiB of unsent replies. So it closes one that has just sent RESET if its timer happens to look
// before the earlier replies have left, about once in a thousand times, with or without a proxy.
var ErrChance = errors.New("by chance, a server closed a client that had sent RESET")

// Replay holds a recorded conversation again, and returns the first difference.
// After one, the stage is of no more use.
func (s *Stage) Replay(c *Conversation) error {
	s.tb.Helper()
	random := rand.New(rand.NewPCG(c.seed, 1))
	s.ids = nil
	for i := range c.turns {
		t, overLimit := &c.turns[i], s.closedOverLimit()
		if client, err := s.replayTurn(t, random); err != nil {
			time.Sleep(logDelay)
			closedByServer := s.closedOverLimit() > overLimit || (c.overLimit && t.closed[client])
			if closedByServer && resets(t.says) {
				return fmt.Errorf("seed %d, turn %d: %w", c.seed, i, ErrChance)
			}
			return fmt.Errorf("seed %d, turn %d, client %d: %w\nStraight with Redis:\n%s", c.seed, i, client, err, c.story(client, i))
		}
		s.endTurn(t)
	}
	return nil
}

func (s *Stage) replayTurn(t *turn, random *rand.Rand) (int, error) {
	if t.overfilled {
		undo := s.Overfill()
		defer undo()
	}
	switch {
	case t.orders != nil:
		s.order(t.orders...)
		time.Sleep(s.MaxAge)
	case t.whole, t.overfilled:
		s.peer(t.client).say(s.resolve(t.says))
	default:
		s.peer(t.client).stutter(s.resolve(t.says), random)
	}
	if t.hangsUp {
		_ = s.peer(t.client).conn.CloseWrite()
	}
	return s.await(t)
}

// stutter says text in pieces, with pauses that let most be read by themselves.
func (p *peer) stutter(text string, random *rand.Rand) {
	for cuts := random.IntN(6); cuts > 0 && len(text) > 1; cuts-- {
		// Headers are near the ends of a long text.
		const near = 40
		at := 1 + random.IntN(len(text)-1)
		switch edge := 1 + random.IntN(min(near, len(text)-1)); random.IntN(4) {
		case 0:
			at = edge
		case 1:
			at = len(text) - edge
		}
		p.say(text[:at])
		text = text[at:]
		time.Sleep(pollPause)
	}
	p.say(text)
}

// await waits for a turn's outcome, or returns the client that it differs for.
func (s *Stage) await(t *turn) (int, error) {
	deadline := time.Now().Add(testredis.Timeout)
	for client, p := range s.peers {
		for ; ; time.Sleep(pollPause) {
			heard, closed := p.look()
			heard = s.blur(heard)
			want := t.heard[client]
			if heard == want && closed == t.closed[client] {
				break
			}
			same := commonPrefix(heard, want)
			if closed || len(heard) > same+blurReach || time.Now().After(deadline) {
				from := max(0, same-blurReach)
				return client, fmt.Errorf("from byte %d\n got %s, closed: %t\nwant %s, closed: %t",
					from, abridge(heard[from:]), closed, abridge(want[from:]), t.closed[client])
			}
		}
	}
	for census := s.census(t.scope); census != t.census; census = s.census(t.scope) {
		if time.Now().After(deadline) {
			return t.client, fmt.Errorf("the server has %s, want %s", census, t.census)
		}
		time.Sleep(pollPause)
	}
	return 0, nil
}

func commonPrefix(a, b string) int {
	if strings.HasPrefix(b, a) {
		return len(a)
	}
	n := 0
	for n < len(a) && n < len(b) && a[n] == b[n] {
		n++
	}
	return n
}
