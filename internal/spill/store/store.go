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

	mu sync.Mutex
	// ring has the oldest segment first, and byID the same.
	ring     []*segment
	byID     map[uint32]*segment
	maxBytes int64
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

// list adds the folder's segments that the ring lacks. Their names sort by age.
func (s *Store) list() error {
	entries, err := os.ReadDir(s.dir)
	if err != nil && !errors.Is(err, os.ErrNotExist) {
		return err
	}
	for _, entry := range entries {
		g, ok := parseName(entry.Name())
		if !ok || !entry.Type().IsRegular() || s.Holds(makeRef(g.id, 0, 0)) {
			continue
		}
		info, err := entry.Info()
		if err == nil {
			err = s.openSegment(g)
		}
		switch {
		case errors.Is(err, os.ErrNotExist): // The process that writes has just removed it.
		case err != nil:
			return err
		default:
			g.used, g.limit = info.Size(), info.Size()
			s.add(g)
		}
	}
	return nil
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
	return decode(blocks[min(int(lead), n):n], ref, key)
}

// Holds reports whether a record's file is still in the ring.
func (s *Store) Holds(ref Ref) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.byID[ref.segment()] != nil
}

// Lasts is Holds, and reports too that half a ring can be written before the record goes.
func (s *Store) Lasts(ref Ref) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	g := s.byID[ref.segment()]
	return g != nil && int64(s.ring[len(s.ring)-1].sequence-g.sequence)*s.segmentBytes() < s.maxBytes/2
}

// Resize sets the most bytes that the files take, which is at least MinBytes.
func (s *Store) Resize(bytes int64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	bytes = max(bytes, MinBytes)
	if changed := bytes != s.maxBytes; changed && s.writer != nil {
		s.writer.signal()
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
