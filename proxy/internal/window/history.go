package window

import (
	"cmp"
	"slices"
	"time"
)

// A History is what has happened to a write that has yet to succeed.
type History struct {
	// Since is when it was first held or answered with OOM, or zero.
	Since time.Time
	// Attempts is how often Redis has answered it with OOM.
	Attempts int

	held bool
	// at is where the request starts.
	at int64
}

// histories are in the order of their requests. Most windows have none.
type histories []History

func (hs histories) find(at int64) (int, bool) {
	return slices.BinarySearchFunc(hs, at, func(h History, at int64) int { return cmp.Compare(h.at, at) })
}

// open returns a request's history, which it starts if need be.
func (hs *histories) open(at int64, now time.Time) *History {
	i, found := hs.find(at)
	if !found {
		*hs = slices.Insert(*hs, i, History{Since: now, at: at})
	}
	return &(*hs)[i]
}

func (hs *histories) dropBefore(offset int64) {
	if len(*hs) == 0 {
		return
	}
	first, _ := hs.find(offset)
	if first == len(*hs) {
		*hs = (*hs)[:0]
	} else {
		*hs = (*hs)[first:]
	}
}

// next is where the next request starts whose reply the client has not had.
func (w *Window) next() int64 { return max(w.sent, w.told) }

// History is that of the next request whose reply the client has not had.
func (w *Window) History() History {
	if len(w.histories) == 0 {
		return History{}
	}
	i, found := w.histories.find(w.next())
	if !found {
		return History{}
	}
	return w.histories[i]
}

// Hold records that this request has to wait, and reports whether that is the first time.
func (w *Window) Hold(now time.Time) (first bool) {
	h := w.histories.open(w.next(), now)
	first, h.held = !h.held, true
	return first
}
