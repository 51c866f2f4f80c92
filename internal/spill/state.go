package spill

import (
	"errors"
	"time"

	"example.com/ebb/internal/backend"
)

// State is what a Spiller has done, and what is in its way.
type State struct {
	// On reports that the settings name keys, and Spilling that victims go to the disk now.
	On, Spilling bool
	// Hits counts the values that were restored for clients, and LostKeys the stubs that were
	// removed because their value was overwritten, damaged or too slow to come.
	Hits, LostKeys uint64
	// DiskBytes is what the files take, MaxDiskBytes their bound, and WrittenBytes what has been written to them.
	DiskBytes, MaxDiskBytes, WrittenBytes int64

	// DiskErr is a present or recent fault of the disk, and RedisErr Redis's refusal to spill.
	DiskErr, RedisErr error
	// Company is why nothing is spilled, unless it is backend.NoCompany or not yet known.
	Company backend.Company
	// ReadersAround reports recent signs of clients that meet stubs.
	ReadersAround bool
}

// State returns the current figures.
func (s *Spiller) State() State {
	files, disk := s.disk.current()
	state := State{On: s.rules.Load().on(), Spilling: disk.spills(), Hits: s.hits.Load(), LostKeys: s.lost.Load()}
	if !state.On || s.opts.Follower {
		return state
	}
	if files != nil {
		stats := files.Stats()
		state.DiskBytes, state.MaxDiskBytes, state.WrittenBytes = stats.Bytes, stats.MaxBytes, stats.WrittenBytes
	}
	err := disk.setupErr
	if err == nil && time.Since(disk.faultAt) < faultTime {
		err = disk.fault
	}
	if _, refused := errors.AsType[refusal](err); refused {
		state.RedisErr = err
	} else {
		state.DiskErr = err
	}
	state.Company, state.ReadersAround = s.opts.Company(), s.around.lately()
	return state
}
