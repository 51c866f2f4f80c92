package store

import (
	"errors"
	"slices"
	"time"
)

// This file is the writer's care of the ring: making segments, and removing them.

// prepare sees to it that there is a spare segment, and that the ring is within its
// size. After a failure, making a new segment is the test of the disk.
func (w *writer) prepare() {
	s := w.store
	s.mu.Lock()
	failed, resting := w.err != nil, time.Now().Before(w.failedUntil)
	size := s.segmentBytes()
	isOutsized := func(g *segment) bool { return g != nil && g.limit != size }
	outsized := isOutsized(w.active) || isOutsized(w.spare)
	renew := (failed || outsized) && !resting && w.backlog == 0
	if renew {
		w.active, w.spare = nil, nil
	}
	needsSpare := w.spare == nil && !w.stopping && (renew || !failed)
	var sequence uint64
	if len(s.ring) > 0 {
		sequence = s.ring[len(s.ring)-1].sequence + 1
	}
	s.mu.Unlock()

	if renew {
		w.trim()
	}
	if !needsSpare {
		w.fail(w.makeRoom(0))
		return
	}
	if w.fail(w.relock()) || w.fail(w.makeRoom(size)) {
		return
	}
	g, err := s.createSegment(sequence, size)
	if w.fail(err) {
		return
	}
	s.add(g)
	s.mu.Lock()
	defer s.mu.Unlock()
	w.spare, w.err = g, nil
}

// makeRoom removes the oldest segments until so many more bytes fit.
func (w *writer) makeRoom(bytes int64) error {
	for {
		oldest := w.surplus(bytes)
		if oldest == nil {
			return nil
		}
		if err := w.store.drop(oldest); err != nil {
			return err
		}
	}
}

// surplus returns the oldest segment if it must go for so many more bytes, or else nil.
func (w *writer) surplus(bytes int64) *segment {
	s := w.store
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, g := range s.ring {
		bytes += g.limit
	}
	if bytes <= s.maxBytes || len(s.ring) == 0 || s.ring[0] == w.active || s.ring[0] == w.spare {
		return nil
	}
	return s.ring[0]
}

func (s *Store) drop(g *segment) error {
	s.mu.Lock()
	s.ring = slices.DeleteFunc(s.ring, func(other *segment) bool { return other == g })
	delete(s.byID, g.id)
	s.mu.Unlock()
	s.dropped.Add(1)
	return s.removeSegment(g)
}

// trim gives back the room that was set aside and not used. No batch may be under way.
func (w *writer) trim() {
	s := w.store
	s.mu.Lock()
	ring := slices.Clone(s.ring)
	for _, g := range ring {
		g.limit = g.used
	}
	s.mu.Unlock()
	for _, g := range ring {
		if g.used <= blockBytes {
			_ = s.drop(g) // A failing disk shows when the next segment is made.
		} else {
			_ = g.file.Truncate(g.used)
		}
	}
}

// Remove closes the store and removes its files, unless another process writes to them.
func (s *Store) Remove() error {
	if err := s.StartWriting(); err != nil {
		return err
	}
	<-s.StopWriting()
	var err error
	for _, g := range s.segments() {
		err = errors.Join(err, s.drop(g))
	}
	return err
}
