package proxy

import (
	"math"
	"sync/atomic"

	"example.com/ebb/proxy/internal/admission"
	"example.com/ebb/proxy/internal/drop"
	"example.com/ebb/proxy/internal/pool"
)

type counters struct {
	// predecessors is the part of clients that is fromPredecessor.
	clients, predecessors atomic.Int64
	links                 pool.Counts
	writes                admission.Counts
	accepted              atomic.Uint64
	dropped               [drop.Reasons]atomic.Uint64
}

func (s *Server) countDrop(reason drop.Reason, address string, err error) {
	s.counts.dropped[reason].Add(1)
	reason.Log(&s.log, address, err)
}

// freeFiles is how many more connections Options.MaxConnections allows.
func (s *Server) freeFiles() int64 {
	if s.options.MaxConnections == 0 {
		return math.MaxInt32
	}
	links := &s.counts.links
	open := s.counts.clients.Load() + links.Shared.Load() + links.Private.Load() + links.Spare.Load()
	return int64(s.options.MaxConnections) - open
}

// Stats returns the current figures. Dropped lists every reason, also at zero.
func (s *Server) Stats() Stats {
	stats := Stats{
		Clients:       s.counts.clients.Load(),
		SharedLinks:   s.counts.links.Shared.Load(),
		PrivateLinks:  s.counts.links.Private.Load(),
		SpareLinks:    s.counts.links.Spare.Load(),
		Accepted:      s.counts.accepted.Load(),
		HeldWrites:    s.counts.writes.Held.Load(),
		RefusedWrites: s.counts.writes.Refused.Load(),
		OOMReplies:    s.counts.writes.OOMReplies.Load(),
		OOMPassed:     s.counts.writes.OOMPassed.Load(),
		ResentWrites:  s.counts.writes.Resent.Load(),
		Dropped:       make(map[string]uint64, drop.Reasons),
	}
	for reason := range drop.Reasons {
		stats.Dropped[reason.String()] = s.counts.dropped[reason].Load()
	}
	for _, l := range s.loops {
		stats.BufferedBytes += l.reportedBytes.Load()
		l.shield.AddTo(&stats.Shield)
	}
	return stats
}
