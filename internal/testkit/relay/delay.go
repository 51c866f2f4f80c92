package relay

import (
	"bytes"
	"io"
	"testing"
	"time"
)

// StartDistant returns a Relay that adds a delay to each round trip, as a long way does.
func StartDistant(tb testing.TB, target string, delay time.Duration) *Relay {
	tb.Helper()
	return start(tb, target, func(to io.Writer, from io.Reader) {
		const inTransit = 1024
		line := delayLine{delay, make(chan packet, inTransit)}
		go func() {
			unchanged(line, from)
			close(line.packets)
		}()
		for p := range line.packets {
			time.Sleep(time.Until(p.due))
			_, _ = to.Write(p.data) // After a failure the other direction ends the flow.
		}
	})
}

type packet struct {
	data []byte
	due  time.Time
}

type delayLine struct {
	delay   time.Duration
	packets chan packet
}

func (l delayLine) Write(data []byte) (int, error) {
	l.packets <- packet{bytes.Clone(data), time.Now().Add(l.delay)}
	return len(data), nil
}
