package backend

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"example.com/ebb/internal/loop"
)

// A DNS name or a Service moves only new connections, and a demoted primary keeps
// its clients. So ebb's open connections may lead elsewhere than a new one would.
// The Watcher keeps one connection, and while there is reason to, compares the
// server on it with the server on a fresh one. A frozen or paused Redis is silent
// on both, which is not taken for a move.

const (
	// comparePeriod is the least time between two fresh connections.
	comparePeriod = time.Second
	// knownReplicas is how many replicas are remembered to have been behind the address.
	knownReplicas = 64
)

// A Move says that the address leads to another server.
type Move struct {
	// Stale is the time up to which connections were, or may have been, made to the old one.
	Stale time.Time
	// Abandoned reports that the old server had not closed its connections. If it
	// had, this may be a mere restart.
	Abandoned bool
}

// moves is a Watcher's state for noticing that the address has moved.
type moves struct {
	// fresh passes on what a fresh connection was told.
	fresh chan Info
	count atomic.Uint64

	// The rest belongs to the Watcher's loop. server is the run ID that ebb goes by,
	// and heard when that server last answered.
	server   string
	heard    time.Time
	replicas *simplelru.LRU[string, struct{}]
	// demoted is set while that server is a replica, having been a primary.
	wasPrimary bool
	demoted    atomic.Bool
}

// Moves counts the times that ebb has left a server which had not closed its connections.
func (w *Watcher) Moves() uint64 { return w.moves.count.Load() }

// dialAfresh asks for INFO on a fresh connection, whenever clients have arrived
// or dialled, or the server is silent or demoted.
func (w *Watcher) dialAfresh(ctx context.Context) {
	var arrivals uint64
	var last time.Time
	loop.Every(ctx, watchPeriod, func() {
		now := w.Client.forwarded.Load()
		if w.Arrivals != nil {
			now += w.Arrivals()
		}
		v := w.View()
		if v == nil || v.Info.RunID == "" || time.Since(last) < comparePeriod ||
			now == arrivals && !w.moves.demoted.Load() && Classify(v.Err) != TimedOut {
			return
		}
		arrivals, last = now, time.Now()
		client := w.Client.newClient(0, 1)
		defer client.Close()
		defer context.AfterFunc(ctx, func() { _ = client.Close() })()
		if info, err := readInfo(ctx, client); err == nil {
			select {
			case w.moves.fresh <- info:
			case <-ctx.Done():
			}
		}
	})
}

// follow takes what the kept connection has just said, the View before that, and
// what a fresh connection said in between, if any. It reports whether ebb's own
// connections were replaced, so that v is out of date.
func (w *Watcher) follow(before, v *View, fresh *Info) (replaced bool) {
	m := &w.moves
	fault, wasSilent := Classify(v.Err), before != nil && Classify(before.Err) == TimedOut
	moved := fault == NoFault && m.server != "" && v.Info.RunID != m.server
	switch open := fault == NoFault || fault == TimedOut || fault == Busy || fault == TooOld; {
	case moved && wasSilent:
		w.moveTo(v.Info, Move{Stale: time.Now(), Abandoned: true})
	case moved: // the kept connection was closed, and dialled again
		w.moveTo(v.Info, Move{Stale: m.heard})
	case open && fresh != nil && fresh.RunID != m.server && !m.rotates(v.Info, *fresh):
		w.moveTo(*fresh, Move{Stale: time.Now(), Abandoned: true})
		return true
	case fault == NoFault && wasSilent:
		// A new connection has answered where the last did not, so ebb's other connections may be dead too.
		w.Client.reconnect()
	}
	if v.Err == nil {
		m.server, m.heard = v.Info.RunID, time.Now()
		m.wasPrimary = m.wasPrimary || !v.Info.Replica
		m.demoted.Store(m.wasPrimary && v.Info.Replica)
	}
	return false
}

// rotates reports whether the address only spreads connections over replicas,
// as a reader endpoint does. To follow that would close the clients every second.
func (m *moves) rotates(kept, fresh Info) bool {
	if !kept.Replica || !fresh.Replica {
		return false
	}
	m.replicas.Add(kept.RunID, struct{}{})
	return m.replicas.Contains(fresh.RunID)
}

func (w *Watcher) moveTo(server Info, move Move) {
	m := &w.moves
	if move.Abandoned {
		m.count.Add(1)
		w.Client.opts.Logger.Warn().Str("from", m.server).Str("to", server.RunID).
			Msg("the backend's address leads to another server; closing the connections to the old one")
	}
	m.server, m.heard, m.wasPrimary = server.RunID, time.Now(), false
	w.Client.reconnect()
	w.OnMove(move)
}
