package trace

import (
	"time"

	"github.com/cespare/xxhash/v2"
)

// writeLogKeys bounds each of a writeLog's two generations.
const writeLogKeys = 2 << 20

// A writeLog remembers what was last written to a key.
//
// A read that hit when the trace was taken can miss in a smaller cache. The
// application would have written the key again, but the trace does not show
// that write, so the read has to carry the size and TTL of an earlier one.
type writeLog struct {
	recent, older map[uint64]lastWrite
}

type lastWrite struct {
	size int64
	ttl  time.Duration
	// goneAt is when the key was deleted or will expire, or 0 for never.
	goneAt time.Duration
}

func logID(r *Request) uint64 { return xxhash.Sum64(r.Key) + uint64(r.DB) }

// lookup returns the zero lastWrite for a key that it does not know.
func (l *writeLog) lookup(r *Request) lastWrite {
	id := logID(r)
	if last, ok := l.recent[id]; ok {
		return last
	}
	return l.older[id]
}

func (l *writeLog) record(r *Request) {
	last := l.lookup(r)
	if last.gone(r.At) {
		last = lastWrite{}
	}
	switch r.Op {
	case Write, Add, Replace:
		last.size = r.Size
		last.expireAfter(r)
	case Expire:
		last.expireAfter(r)
	case Update:
		last.size += r.Size
	case Delete:
		last = lastWrite{goneAt: max(r.At, 1)}
	case Fetch, Read, Flush:
		return
	}
	if l.recent == nil || len(l.recent) >= writeLogKeys {
		l.recent, l.older = map[uint64]lastWrite{}, l.recent
	}
	l.recent[logID(r)] = last
}

func (w *lastWrite) expireAfter(r *Request) {
	w.ttl, w.goneAt = r.TTL, 0
	if r.TTL > 0 {
		w.goneAt = r.At + r.TTL
	}
}

func (w *lastWrite) gone(now time.Duration) bool { return w.goneAt != 0 && w.goneAt <= now }
