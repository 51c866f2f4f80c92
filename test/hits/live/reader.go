package live

import (
	"bufio"
	"bytes"
	"context"
	"fmt"
	"math/rand/v2"
	"net"
	"slices"
	"strconv"
	"time"
)

// readerBytes is the size of a reader's buffers, which hold the largest value.
const readerBytes = 64 << 10

// A Tally is what readers have counted.
type Tally struct {
	Reads, Misses int64
	// WrittenBytes sums the values that were set.
	WrittenBytes int64
}

// MissRatio is the share of reads that missed.
func (t Tally) MissRatio() float64 { return float64(t.Misses) / float64(t.Reads) }

// A reader is a cache-aside application with one connection. It checks every value that it
// gets. It speaks RESP itself, so as to take little processor time from the servers.
type reader struct {
	Tally
	load   *Load
	random *rand.Rand
	conn   net.Conn
	in     *bufio.Reader
	// These are kept from one pipeline to the next.
	out           []byte
	drawn, missed []int
}

func newReader(ctx context.Context, addr string, load *Load, seed uint64) (*reader, error) {
	conn, err := new(net.Dialer).DialContext(ctx, "tcp", addr)
	if err != nil {
		return nil, err
	}
	return &reader{load: load, random: rand.New(rand.NewPCG(seed, 0)), conn: conn, in: bufio.NewReaderSize(conn, readerBytes)}, nil
}

func (r *reader) close() { _ = r.conn.Close() }

// play reads so many keys in one pipeline, and sets those that missed in another.
func (r *reader) play(depth int) error {
	r.drawn = r.drawn[:0]
	for range depth {
		r.drawn = append(r.drawn, r.load.ranks.Draw(r.random))
	}
	if err := r.get(r.drawn); err != nil {
		return err
	}
	return r.set(r.missed)
}

// get leaves the keys that are absent in r.missed.
func (r *reader) get(ranks []int) error {
	for _, rank := range ranks {
		r.appendCommand("*2\r\n$3\r\nGET\r\n", rank)
	}
	if err := r.send(); err != nil {
		return err
	}
	r.missed = r.missed[:0]
	for _, rank := range ranks {
		hit, err := r.receiveValue(r.load.value(rank))
		if err != nil {
			return fmt.Errorf("GET %s: %w", r.load.appendName(nil, rank), err)
		}
		if !hit {
			r.missed = append(r.missed, rank)
		}
	}
	r.Reads += int64(len(ranks))
	r.Misses += int64(len(r.missed))
	return nil
}

func (r *reader) receiveValue(want []byte) (hit bool, err error) {
	line, err := r.in.ReadSlice('\n')
	if err != nil || string(line) == "$-1\r\n" {
		return false, err
	}
	var header [16]byte
	if !bytes.Equal(line, appendLength(header[:0], len(want))) {
		return false, fmt.Errorf("got %q for a value of %d bytes", line, len(want))
	}
	got, err := r.in.Peek(len(want))
	if err != nil {
		return false, err
	}
	if !bytes.Equal(got, want) {
		return false, fmt.Errorf("got %d bytes that are not its value", len(got))
	}
	_, err = r.in.Discard(len(want) + len("\r\n"))
	return true, err
}

func (r *reader) set(ranks []int) error {
	if len(ranks) == 0 {
		return nil
	}
	for _, rank := range ranks {
		value := r.load.value(rank)
		r.appendCommand("*3\r\n$3\r\nSET\r\n", rank)
		r.out = appendLength(r.out, len(value))
		r.out = append(r.out, value...)
		r.out = append(r.out, "\r\n"...)
		r.WrittenBytes += int64(len(value))
	}
	if err := r.send(); err != nil {
		return err
	}
	for _, rank := range ranks {
		line, err := r.in.ReadSlice('\n')
		if err == nil && string(line) != "+OK\r\n" {
			err = fmt.Errorf("got %q", line)
		}
		if err != nil {
			return fmt.Errorf("SET %s: %w", r.load.appendName(nil, rank), err)
		}
	}
	return nil
}

func (r *reader) setAll(ranks []int) error {
	for batch := range slices.Chunk(ranks, loadDepth) {
		if err := r.set(batch); err != nil {
			return err
		}
	}
	return nil
}

func (r *reader) appendCommand(head string, rank int) {
	r.out = append(r.out, head...)
	r.out = appendLength(r.out, r.load.shape.KeyBytes)
	r.out = r.load.appendName(r.out, rank)
	r.out = append(r.out, "\r\n"...)
}

func appendLength(out []byte, length int) []byte {
	out = append(out, '$')
	out = strconv.AppendInt(out, int64(length), 10)
	return append(out, "\r\n"...)
}

func (r *reader) send() error {
	if err := r.conn.SetDeadline(time.Now().Add(5 * waitTimeout)); err != nil {
		return err
	}
	_, err := r.conn.Write(r.out)
	r.out = r.out[:0]
	return err
}
