package backend

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"slices"
	"strings"
	"time"

	"example.com/ebb/internal/loop"
	"example.com/ebb/internal/wire"
)

const (
	// invalidationsRetry is the pause before another connection is tried, and
	// invalidationsRefusedRetry that after Redis has refused, which it logs.
	invalidationsRetry        = 250 * time.Millisecond
	invalidationsRefusedRetry = 5 * time.Second
	invalidationsRead         = 64 << 10
)

// ErrTrackingRefused means that the server answers, but will not send invalidations.
var ErrTrackingRefused = errors.New("the backend refuses CLIENT TRACKING")

// Invalidations hears from Redis which keys have changed, whoever changed them.
//
// It uses the broadcast mode of CLIENT TRACKING, since the keys are read on other
// connections and as other users. It speaks RESP3 itself: go-redis hands over
// pushes only when it next reads a reply, and RESP2 would need rights to a channel.
type Invalidations struct {
	Client *Client
	// Prefixes are how the keys of interest begin.
	Prefixes []string
	// OnChange gets the names, or nil when any key may have changed unheard.
	OnChange func(keys [][]byte)
	// OnState gets nil when tracking has begun, and the reason when it has ended or cannot begin.
	OnState func(error)
}

// Run listens until ctx ends.
func (v *Invalidations) Run(ctx context.Context) {
	for {
		err := v.listen(ctx)
		if ctx.Err() != nil {
			return
		}
		v.OnState(err)
		pause := invalidationsRetry
		if errors.Is(err, ErrTrackingRefused) {
			pause = invalidationsRefusedRetry
		}
		if !loop.Sleep(ctx, pause) {
			return
		}
	}
}

func (v *Invalidations) listen(ctx context.Context) error {
	user, password, err := v.Client.credentials(ctx)
	if err != nil {
		return err
	}
	conn, err := v.Client.dial(ctx, v.Client.opts.TLS)
	if err != nil {
		return err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	stream := &pushStream{conn: conn}

	hello := []string{"HELLO", "3"}
	if user != "" || password != "" {
		hello = append(hello, "AUTH", v.Client.Username(), password)
	}
	track := []string{"CLIENT", "TRACKING", "ON", "BCAST"}
	for _, prefix := range disjoint(v.Prefixes) {
		track = append(track, "PREFIX", prefix)
	}
	for _, words := range [][]string{hello, track} {
		if err := stream.call(words...); err != nil {
			return err
		}
	}
	v.OnChange(nil)
	defer v.OnChange(nil)
	v.OnState(nil)
	return v.relay(stream)
}

// relay passes invalidations on until the connection fails, or is silent even to PING.
func (v *Invalidations) relay(stream *pushStream) error {
	for pinged := false; ; {
		value, err := stream.next()
		if errors.Is(err, os.ErrDeadlineExceeded) && !pinged {
			pinged, err = true, stream.send("PING")
		} else {
			pinged = false
		}
		if err != nil {
			return fmt.Errorf("read invalidations: %w", err)
		}
		if len(value.Items) == 2 && value.Items[0].Text == "invalidate" {
			var keys [][]byte // A flush has none.
			for _, key := range value.Items[1].Items {
				keys = append(keys, []byte(key.Text))
			}
			v.OnChange(keys)
		}
	}
}

// disjoint drops each prefix that another covers, since Redis refuses overlaps.
func disjoint(prefixes []string) (kept []string) {
	for _, prefix := range slices.Sorted(slices.Values(prefixes)) {
		if len(kept) == 0 || !strings.HasPrefix(prefix, kept[len(kept)-1]) {
			kept = append(kept, prefix)
		}
	}
	return kept
}

// A pushStream reads whole RESP values from a connection.
type pushStream struct {
	conn net.Conn
	buf  []byte
	// scanned is how much of buf belongs to the value that scan is within.
	scan    wire.Reply
	scanned int
}

func (s *pushStream) send(words ...string) error {
	_ = s.conn.SetWriteDeadline(time.Now().Add(timeout))
	_, err := s.conn.Write(wire.AppendCommand(nil, words...))
	return err
}

func (s *pushStream) call(words ...string) error {
	if err := s.send(words...); err != nil {
		return err
	}
	reply, err := s.next()
	if err != nil || reply.Type != '-' {
		return err
	}
	// Only the code: the rest of an error can quote the password.
	code, _, _ := strings.Cut(reply.Text, " ")
	if code == "NOPERM" || code == "NOPROTO" || code == "ERR" && !strings.Contains(reply.Text, "max number of clients") {
		return fmt.Errorf("%w (%s to %s)", ErrTrackingRefused, code, words[0])
	}
	return fmt.Errorf("%s: %s", words[0], code)
}

func (s *pushStream) next() (wire.Value, error) {
	for {
		switch whole, err := s.advance(); {
		case err != nil:
			return wire.Value{}, err
		case whole:
			value, _, err := wire.Decode(s.buf[:s.scanned])
			s.buf, s.scanned = s.buf[s.scanned:], 0
			return value, err
		}
		if len(s.buf) == cap(s.buf) {
			s.buf = slices.Grow(s.buf, invalidationsRead)
		}
		_ = s.conn.SetReadDeadline(time.Now().Add(timeout))
		n, err := s.conn.Read(s.buf[len(s.buf):cap(s.buf)])
		if s.buf = s.buf[:len(s.buf)+n]; n == 0 && err != nil {
			return wire.Value{}, err
		}
	}
}

// advance scans what has been read, and reports whether a value is whole.
func (s *pushStream) advance() (bool, error) {
	if s.scanned == 0 {
		var h wire.Head
		if err := h.Peek(s.buf); h.Size == 0 {
			return false, err
		}
		s.scan.Begin(&h, false)
		s.scanned = h.Size
	}
	n, err := s.scan.Scan(s.buf[s.scanned:])
	s.scanned += n
	return s.scan.Done(), err
}
