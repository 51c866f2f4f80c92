package spill

import (
	"sync/atomic"
	"time"

	"example.com/ebb/internal/backend"
)

const (
	// aroundPeriod is how long signs are gathered for, and aroundTime how long they are reported.
	aroundPeriod, aroundTime = time.Second, 5 * time.Minute
	// leastInUse allows for the victims that ebb's own questions have touched.
	leastInUse = 3
	// settleTime follows a start, which dates the last use of many keys too early.
	settleTime = 5 * time.Second
)

// aroundReaders looks for clients that reach Redis without ebb, and so meet its stubs. One
// sign is that Redis gives more WRONGTYPE errors than pass through ebb. The other is that
// it has seen victims used which ebb has not.
type aroundReaders struct {
	// seen counts the errors that have passed through ebb, and inUse such victims.
	seen, inUse atomic.Int64
	// lastSign is in Unix nanoseconds.
	lastSign atomic.Int64

	// The rest belongs to see. met is when the server was first seen. given is Redis's count of errors as the period began, and unseen
	// how far that was ahead of seen.
	met, began    time.Time
	server        string
	given, unseen int64
}

// see takes each View. An error that Redis has counted may still be on its way to ebb, so
// its count is compared with what ebb has seen a period later.
func (a *aroundReaders) see(v *backend.View, hasStubs bool) {
	now := time.Now()
	if v.Err != nil || now.Sub(a.began) < aroundPeriod {
		return
	}
	given, seen := v.Info.WrongTypes, a.seen.Load()
	if a.server != v.Info.RunID {
		a.met = now
	}
	if a.server != v.Info.RunID || given < a.given || !hasStubs {
		a.unseen = given - seen
	} else if a.given-seen > a.unseen {
		a.unseen = a.given - seen
		a.lastSign.Store(now.UnixNano())
	}
	if a.inUse.Swap(0) >= leastInUse && now.Sub(a.met) > settleTime {
		a.lastSign.Store(now.UnixNano())
	}
	a.began, a.server, a.given = now, v.Info.RunID, given
}

func (a *aroundReaders) lately() bool {
	return time.Since(time.Unix(0, a.lastSign.Load())) < aroundTime
}
