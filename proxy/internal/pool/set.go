// Package pool decides which backend connection carries each request of a client. It
// logs connections in, shares them among the clients of one login, lends them out,
// watches their health, and answers WAIT across them.
//
// A Set has the connections of one event loop, and only that loop may use it. Each client
// is a Member. The pool knows a client only by its session and through Client.
package pool

import (
	"context"
	"iter"
	"maps"
	"net"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"

	"example.com/ebb/proxy/internal/drop"
	"example.com/ebb/proxy/internal/link"
	"example.com/ebb/proxy/internal/session"
)

// A Backend is where connections lead.
type Backend struct {
	Dial func(ctx context.Context) (net.Conn, error)
	// Unblock sends CLIENT UNBLOCK for a connection's id. It may be nil.
	Unblock func(ctx context.Context, id int64) error
	// Relayed marks another ebb, which judges writes and shields reads itself.
	Relayed bool
}

// Counts are shared by the sets of all loops.
type Counts struct {
	// Shared, Private and Spare count the open connections.
	Shared, Private, Spare atomic.Int64
	// LastID numbers them.
	LastID atomic.Uint64
}

// Options configure a Set.
type Options struct {
	Env     *link.Env
	Backend *Backend
	Counts  *Counts
	// Threads is the number of sets, which divide the bounds among them.
	Threads int
	// FreeFiles is how many more connections may be opened.
	FreeFiles func() int64
	// OnSilence must have Suspect called on the sets of all loops.
	OnSilence func()
	// Stopped ends dials and calls of Unblock.
	Stopped context.Context
	Log     *zerolog.Logger
}

// A Set is the backend connections of one loop.
type Set struct {
	Options

	conns  map[*Conn]struct{}
	groups map[session.Login]*group
	// loginChecks has those that newcomers may still join.
	loginChecks map[credentials]*loginCheck
	lending     lending
	health      health
	distance    link.Distance
	opBytes     int64

	// popsEndBy is when a shutdown stops waiting for blocked pops, and zero until one begins.
	popsEndBy time.Time
}

// NewSet returns a Set with no connection.
func NewSet(options Options) *Set {
	return &Set{
		Options: options, conns: map[*Conn]struct{}{}, groups: map[session.Login]*group{},
		loginChecks: map[credentials]*loginCheck{},
	}
}

// Conns yields the open connections.
func (s *Set) Conns() iter.Seq[*Conn] { return maps.Keys(s.conns) }

// OpBytes is the memory of the members' ops in flight.
func (s *Set) OpBytes() int64 { return s.opBytes }

// Tick does the work that is due about ten times a second.
func (s *Set) Tick() {
	for _, g := range s.groups {
		g.tick()
	}
	s.watchSilence()
	s.maintainSpares()
	s.endBlocks()
}

// Drain begins a shutdown, in which blocked pops are to end by the given time.
func (s *Set) Drain(popsEndBy time.Time) {
	s.popsEndBy = popsEndBy
	s.endBlocks()
}

func (s *Set) draining() bool { return !s.popsEndBy.IsZero() }

// CloseBefore closes the connections that were dialled before t, and the clients that rely on them.
func (s *Set) CloseBefore(t time.Time, reason drop.Reason) {
	for c := range s.conns {
		if c.dialled.Before(t) {
			c.lose(reason, nil)
		}
	}
}

// Close closes every connection.
func (s *Set) Close() {
	for c := range s.conns {
		c.close()
	}
}

// Renew has the connections that newcomers would be given dialled afresh. It closes no
// client, and leaves a connection with the client that has it.
func (s *Set) Renew() {
	for c := range s.conns {
		c.stale = true
		c.closeIfUnused()
	}
	for _, g := range s.groups {
		g.retireAll()
	}
}

// HandOver has further connections lead to another backend. Each client moves there at
// its next quiet moment, unless it has state that cannot be replayed.
func (s *Set) HandOver(to *Backend) {
	s.Backend = to
	s.Renew()
}
