package latency

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"sync"
	"time"

	"example.com/ebb/internal/admin/api"
	"example.com/ebb/internal/backend"
	"example.com/ebb/internal/printable"
)

const (
	// A read asks for fewEntries, and for manyEntries if those are all new.
	fewEntries, manyEntries = 4, 256
	// deniedPeriod is the least time between tries while SLOWLOG is denied. Each shows in
	// Redis's ACL LOG, so a try also needs a slow command, or a request for the report.
	deniedPeriod = int64(5 * time.Second)
	// overrunMemory is for how long lost entries are reported.
	overrunMemory = int64(time.Minute)
	// never is the threshold of a log that tells nothing.
	never = time.Duration(math.MaxInt64)
)

// A reading is one look at SLOWLOG.
type reading struct {
	// entries are the new ones, which ended after the moment after and before ended.
	entries      []backend.SlowEntry
	after, ended int64
	// first is set if they may be of any age, since there was no reading before.
	first bool
	// began is when it was asked. All that was answered by then is in it, unless Redis is blocked.
	began   int64
	blocked bool
	// trip is how long Redis took to answer, or zero if it did not.
	trip time.Duration
}

// A logReader reads the new entries of SLOWLOG, and never changes it.
type logReader struct {
	// These belong to the goroutine that reads. hasPlace is set if next and last hold for the server runID.
	hasPlace    bool
	runID       string
	next        int64
	last, tried int64

	mu sync.Mutex
	// state is empty before the first answer, and else ok, unread or denied.
	state     api.SlowLogState
	overrunAt int64
	asked     bool
}

func (r *logReader) read(ctx context.Context, b Backend, runID string, troubled bool, now func() int64) reading {
	out := reading{began: now()}
	out.after = cmp.Or(r.last, out.began)
	if r.runID != "" && runID != r.runID {
		r.hasPlace = false
	}
	r.runID = runID
	if !r.mayTry(troubled, out.began) {
		r.last = out.began
		if troubled && b.Ping(ctx) == nil {
			out.trip = time.Duration(now() - out.began)
		}
		return out
	}
	r.tried = out.began
	entries, err := b.SlowLog(ctx, fewEntries)
	trip := time.Duration(now() - out.began)
	wantsAll := r.hasPlace || troubled
	if err == nil && len(entries) == fewEntries && r.missesSome(entries) && wantsAll {
		entries, err = b.SlowLog(ctx, manyEntries)
	}
	out.ended = now()

	r.mu.Lock()
	defer r.mu.Unlock()
	switch fault := backend.Classify(err); {
	case err == nil:
		r.state, r.last, out.trip = api.SlowLogOK, out.began, trip
		r.advance(entries, &out)
	case backend.Unavailable(err):
		r.state, r.last, r.hasPlace, out.trip = api.SlowLogDenied, out.began, false, trip
	default:
		r.state, out.blocked = api.SlowLogUnread, fault == backend.Busy || fault == backend.TimedOut
	}
	return out
}

func (r *logReader) mayTry(troubled bool, now int64) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	wanted := troubled || r.asked
	if r.state == api.SlowLogDenied && (!wanted || now-r.tried < deniedPeriod) {
		return false
	}
	r.asked = false
	return true
}

// startedOver reports a log whose ids have gone back, as they do when Redis restarts.
func (r *logReader) startedOver(entries []backend.SlowEntry) bool {
	return len(entries) > 0 && entries[len(entries)-1].ID+1 < r.next
}

func (r *logReader) missesSome(entries []backend.SlowEntry) bool {
	return !r.hasPlace || r.startedOver(entries) || entries[0].ID > r.next
}

func (r *logReader) advance(entries []backend.SlowEntry, out *reading) {
	if !r.hasPlace || r.startedOver(entries) {
		out.first, r.hasPlace, r.next = true, true, 0
	}
	out.entries = slices.DeleteFunc(entries, func(e backend.SlowEntry) bool { return e.ID < r.next })
	if len(out.entries) == 0 {
		return
	}
	// After a log that was empty from the start, the next id is not known.
	if r.next > 0 && out.entries[0].ID > r.next {
		r.overrunAt = out.ended
	}
	r.next = out.entries[len(out.entries)-1].ID + 1
}

// status returns the state, and notes whether a user has asked for it.
func (r *logReader) status(asked bool, now int64) api.SlowLogState {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.asked = r.asked || asked
	if r.state == api.SlowLogOK && r.overrunAt != 0 && now-r.overrunAt < overrunMemory {
		return api.SlowLogOverrun
	}
	return cmp.Or(r.state, api.SlowLogUnread)
}

// logsFrom is the time from which a command is sure to be found in SLOWLOG.
func (t *Tracker) logsFrom() time.Duration {
	const redisDefault = 10 * time.Millisecond
	threshold, known := t.opts.Survey().Config.SlowLogThreshold()
	turnedOff := known && threshold < 0
	switch {
	case t.log.status(false, t.now()) != api.SlowLogOK || turnedOff:
		return never
	case known:
		return threshold
	default:
		return redisDefault
	}
}

func (t *Tracker) describeLog() api.SlowLog {
	const blind = "so ebb cannot tell the command that blocked Redis from those that waited, and gives both the cause backend"
	survey, state := t.opts.Survey(), t.log.status(true, t.now())
	threshold, known := survey.Config.SlowLogThreshold()
	lower := fmt.Sprintf("run CONFIG SET slowlog-log-slower-than %d", t.slowAbove().Microseconds())
	var note string
	switch {
	case state == api.SlowLogDenied:
		note = fmt.Sprintf("Redis denies SLOWLOG GET, %s. Where the service allows it, run ACL SETUSER %s %s.",
			blind, printable.Escape(cmp.Or(survey.User, "default")), backend.RightSlowLog)
	case state == api.SlowLogUnread:
		note = "Redis has not answered SLOWLOG GET, so the latest commands may be missing."
	case !known && state == api.SlowLogOK:
		note = "ebb does not know Redis's slowlog-log-slower-than. A command that blocks Redis for less than that gets the cause backend."
	case known && threshold < 0:
		state = api.SlowLogOff
		note = fmt.Sprintf("Redis's SLOWLOG is off, %s. On Redis, %s slowlog-max-len 128.", blind, lower)
	case known && threshold > t.slowAbove():
		state = api.SlowLogCoarse
		note = fmt.Sprintf("Redis's SLOWLOG has no command under %s. For those, ebb cannot tell the one that blocked Redis "+
			"from those that waited, and gives both the cause backend. On Redis, %s.", threshold, lower)
	case state == api.SlowLogOverrun:
		note = "Entries have left Redis's SLOWLOG before ebb could read them, so some commands that blocked Redis may have " +
			"the cause backend. On Redis, raise slowlog-log-slower-than or slowlog-max-len."
	}
	return api.SlowLog{State: state, Note: note}
}
