package store

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
)

// A segment's file is named for its place in the ring and for its id. Its first block has
// the magic, and then the format's version as a little-endian uint32. Records follow.
const (
	nameFormat = "ebb-%010d-%08x.spill"
	magic      = "ebb spill\n"
	version    = 1
)

// A segment is one file of the ring.
type segment struct {
	sequence uint64
	// id is random, so that no other store has it, nor this folder before it was emptied.
	id   uint32
	file File
	// inherited marks one that another process has written, which may have died before it was done.
	inherited bool
	// used is the bytes that are written or promised, and limit the most that it will take.
	used, limit int64
	// unwritten are its batches that are not on disk yet.
	unwritten []*Batch
}

func (g *segment) name() string { return fmt.Sprintf(nameFormat, g.sequence, g.id) }

// parseName reports whether a file is a segment, which only its exact name tells.
func parseName(name string) (*segment, bool) {
	g := new(segment)
	_, err := fmt.Sscanf(name, nameFormat, &g.sequence, &g.id)
	return g, err == nil && g.id != 0 && g.name() == name
}

func (s *Store) pathOf(g *segment) string { return filepath.Join(s.dir, g.name()) }

// openSegment opens one that an earlier run has left. A damaged head does not matter,
// since each record vouches for itself.
func (s *Store) openSegment(g *segment) (err error) {
	g.file, err = s.open(s.pathOf(g), os.O_RDWR)
	if err != nil {
		return err
	}
	head := new(Buffer).sized(blockBytes)
	if _, err = g.file.ReadAt(head, 0); errors.Is(err, io.EOF) {
		err = nil
	}
	if rest, ok := bytes.CutPrefix(head, []byte(magic)); ok && binary.LittleEndian.Uint32(rest) > version {
		err = fmt.Errorf("%s has format version %d, and this ebb reads version %d", s.pathOf(g), binary.LittleEndian.Uint32(rest), version)
	}
	if err != nil {
		_ = g.file.Close()
	}
	return err
}

// createSegment makes an empty one, with its room on the disk set aside.
func (s *Store) createSegment(sequence uint64, limit int64) (g *segment, err error) {
	g = &segment{sequence: sequence, id: max(rand.Uint32(), 1), used: blockBytes, limit: limit}
	g.file, err = s.open(s.pathOf(g), os.O_RDWR|os.O_CREATE|os.O_EXCL)
	if err != nil {
		return nil, err
	}
	head := new(Buffer).sized(blockBytes)
	binary.LittleEndian.PutUint32(head[copy(head, magic):], version)
	if err = g.file.Reserve(limit); err == nil {
		_, err = g.file.WriteAt(head, 0)
	}
	if err != nil {
		_ = s.removeSegment(g)
		return nil, err
	}
	return g, nil
}

func (s *Store) removeSegment(g *segment) error {
	_ = g.file.Close()
	if err := os.Remove(s.pathOf(g)); !errors.Is(err, os.ErrNotExist) {
		return err
	}
	return nil
}
