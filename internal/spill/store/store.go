// Package store keeps values on disk, in a ring of append-only files. It has no index:
// whoever puts a record gets a Ref, and needs that and the key to read it. When the
// ring is full, its oldest file is removed with all that it holds.
//
// Nothing is synced. Each record has a checksum, so whatever a crash, a power cut or the
// disk has done to it, it is read whole or not at all. Putting never waits for the disk:
// one goroutine writes, and a record is read from memory until then.
package store

import (
	"errors"
	"io"
	"os"
	"slices"
	"sync"
	"sync/atomic"
)

// MinBytes is the smallest size of a ring.
const MinBytes = 4 << 20

const (
	// A ring has about ringSegments files, so that much of it goes at a time.
	ringSegments    = 32
	minSegmentBytes = MinBytes / 4
	// maxRecordBytes bounds the memory that one read or write takes.
	maxRecordBytes = 8 << 20
)

// Options configure a Store.
type Options struct {
	Dir string
	// Open is nil for OpenFile.
	Open func(path string, flag int) (File, error)
}

// A Store is one folder's ring. It is safe for concurrent use. Any number of
// processes may read it, and one at a time may write.
type Store struct {
	dir  string
	open func(path string, flag int) (File, error)

	// written counts the bytes put on disk, and dropped the segments that have left the ring.
	written, dropped atomic.Int64

	// listing is held while the folder is read, until any writer that follows has started.
	listing sync.Mutex

	mu sync.Mutex
	// ring has the oldest segment first, and byID the same.
	ring     []*segment
	byID     map[uint32]*segment
	maxBytes int64
	margin   int64
	// writer is nil unless this process writes.
	writer *writer
}

// Open reads the list of a folder's files, and changes nothing. The folder need not exist.
func Open(opts Options) (*Store, error) {
	s := &Store{dir: opts.Dir, open: opts.Open, byID: map[uint32]*segment{}, maxBytes: MinBytes}
	if s.open == nil {
		s.open = OpenFile
	}
	if err := s.list(); err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

// Refresh learns of the files that another process has made. It does nothing while this one writes.
func (s *Store) Refresh() error {
	s.listing.Lock()
	defer s.listing.Unlock()
	if !errors.Is(s.Err(), ErrNotWriting) {
		return nil
	}
	return s.list()
}

// list makes the ring what the folder has, which another process may have changed since
// the last time. Nobody may be writing through this Store.
func (s *Store) list() error {
	entries, err := os.ReadDir(s.dir)
	if err != nil && !errors.Is(err, os.ErrNotExist) {
		return err
	}
	found := map[uint32]bool{}
	for _, entry := range entries { // Their names sort by age.
		g, ok := parseName(entry.Name())
		if !ok || !entry.Type().IsRegular() || found[g.id] {
			continue
		}
		err := s.adopt(g, entry)
		if err != nil && !errors.Is(err, os.ErrNotExist) { // The process that writes may have just removed it.
			return err
		}
		found[g.id] = err == nil
	}
	for _, g := range s.segments() {
		if !found[g.id] {
			_ = s.drop(g) // It has no file to remove.
		}
	}
	return nil
}

// adopt adds a file to the ring, or if it is there, learns its present size.
func (s *Store) adopt(g *segment, entry os.DirEntry) error {
	info, err := entry.Info()
	if err != nil {
		return err
	}
	if !s.Holds(makeRef(g.id, 0, 0)) {
		g.inherited = true
		if err := s.openSegment(g); err != nil {
			return err
		}
		s.add(g)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	g = s.byID[g.id]
	g.used, g.limit = info.Size(), info.Size()
	return nil
}

// segments returns a copy of the ring.
func (s *Store) segments() []*segment {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.ring)
}

func (s *Store) add(g *segment) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.ring, s.byID[g.id] = append(s.ring, g), g
}

// Close lets go of the files. It first waits for the writing to end.
func (s *Store) Close() {
	<-s.StopWriting()
	s.mu.Lock()
	ring := s.ring
	s.ring, s.byID = nil, map[uint32]*segment{}
	s.mu.Unlock()
	for _, g := range ring {
		_ = g.file.Close()
	}
}

// Get returns a record's value, which is good until the buffer is next used.
func (s *Store) Get(ref Ref, key string, buffer *Buffer) ([]byte, error) {
	room := min(ref.Room(), maxRecordBytes)
	s.mu.Lock()
	g := s.byID[ref.segment()]
	if g == nil {
		s.mu.Unlock()
		return nil, ErrGone
	}
	for _, b := range g.unwritten {
		if at := ref.offset() - b.offset; 0 <= at && at < int64(len(b.data)) {
			record := buffer.sized(room)
			n := copy(record, b.data[at:])
			s.mu.Unlock()
			return decode(record[:n], ref, key)
		}
	}
	s.mu.Unlock()

	lead := ref.offset() % blockBytes
	blocks := buffer.sized(roundUp(lead+room, blockBytes))
	n, err := g.file.ReadAt(blocks, ref.offset()-lead)
	switch {
	case errors.Is(err, os.ErrClosed):
		return nil, ErrGone
	case err != nil && !errors.Is(err, io.EOF):
		return nil, err
	}
	record := blocks[min(int(lead), n):n]
	if g.inherited && isBlank(record) {
		return nil, ErrGone // That is no fault of the disk.
	}
	return decode(record, ref, key)
}

// Holds reports whether a record's file is still in the ring.
func (s *Store) Holds(ref Ref) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.byID[ref.segment()] != nil
}

// Lasts is Holds, and reports too that the margin, or else half a ring, can be written
// before the record goes.
func (s *Store) Lasts(ref Ref) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	g := s.byID[ref.segment()]
	if g == nil {
		return false
	}
	young := s.maxBytes / 2
	if s.margin > 0 {
		young = max(young, s.maxBytes-s.margin-s.segmentBytes())
	}
	return int64(s.ring[len(s.ring)-1].sequence-g.sequence)*s.segmentBytes() < young
}

// SetMargin sets what Lasts asks for. Each record that is written again ages all the
// others, so with a wide margin they keep each other going round the ring.
func (s *Store) SetMargin(bytes int64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.margin = bytes
}

// Resize sets the most bytes that the files take, which is at least MinBytes.
func (s *Store) Resize(bytes int64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	bytes = max(bytes, MinBytes)
	if changed := bytes != s.maxBytes; changed && s.writer != nil {
		s.writer.wakeup.Signal()
	}
	s.maxBytes = bytes
}

func (s *Store) segmentBytes() int64 {
	return min(max(s.maxBytes/ringSegments, minSegmentBytes), maxSegmentBytes) / blockBytes * blockBytes
}

// Stats are a Store's figures.
type Stats struct {
	// Bytes is what the files take, MaxBytes their bound, and MaxRoom that of a batch.
	Bytes, MaxBytes, MaxRoom int64
	// WrittenBytes and DroppedFiles count from Open.
	WrittenBytes, DroppedFiles int64
}

// Stats returns the current figures.
func (s *Store) Stats() Stats {
	s.mu.Lock()
	defer s.mu.Unlock()
	stats := Stats{
		MaxBytes: s.maxBytes, MaxRoom: min(s.segmentBytes()/2, maxRecordBytes),
		WrittenBytes: s.written.Load(), DroppedFiles: s.dropped.Load(),
	}
	for _, g := range s.ring {
		stats.Bytes += g.used
	}
	return stats
}
