package latency

import (
	"cmp"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"example.com/ebb/internal/admin/api"
	"example.com/ebb/proxy"
)

// Each kind has its own rows, so that no number of victims pushes out a culprit, and no
// noise a fork. Of the samples that one round puts down to the same thing, the slowest few
// get a row each, and one more stands for the rest.
const (
	culpritRows, otherRows = 256, 64
	rowsPerIncident        = 5
	// floodGap is the pause after which a client's flood counts as a new one.
	floodGap = 2 * time.Second
)

type row struct {
	api.SlowCommand

	// delayed is that of its blocker, which may still grow. It may be nil.
	delayed *atomic.Uint64
}

type list struct {
	mu sync.Mutex
	// rows has the oldest first.
	rows   map[kind][]*row
	totals map[api.Cause]uint64
}

// An incident is what several verdicts have in common.
type incident struct {
	kind    kind
	blocker *blocker
}

func (l *list) add(verdicts []verdict) {
	var order []incident
	groups := map[incident][]*verdict{}
	for i := range verdicts {
		v := &verdicts[i]
		in := incident{v.kind, v.blocker}
		if groups[in] == nil {
			order = append(order, in)
		}
		groups[in] = append(groups[in], v)
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.rows == nil {
		l.rows, l.totals = map[kind][]*row{}, map[api.Cause]uint64{}
	}
	for _, in := range order {
		l.addIncident(in, groups[in])
	}
}

func (l *list) addIncident(in incident, verdicts []*verdict) {
	slices.SortStableFunc(verdicts, func(a, b *verdict) int { return cmp.Compare(b.sample.timing.Total, a.sample.timing.Total) })
	if in.kind == unlogged {
		rarestFirst(verdicts)
	}
	rows := rowsPerIncident
	if in.kind == flooded {
		rows = 1
	}
	for ; len(verdicts) > 0; rows-- {
		n := 1
		if rows == 1 {
			n = len(verdicts)
		}
		r := newRow(verdicts[:n])
		verdicts = verdicts[n:]
		l.totals[r.Cause] += r.Count
		if b := in.blocker; b != nil && b.delayed != nil && r.Cause != api.CauseCommand {
			b.delayed.Add(r.Count)
		}
		l.push(in, r)
	}
}

// rarestFirst puts the one command that is unlike the others before them, since it is the likeliest cause.
func rarestFirst(verdicts []*verdict) {
	counts := map[string]int{}
	for _, v := range verdicts {
		counts[v.sample.command]++
	}
	slices.SortStableFunc(verdicts, func(a, b *verdict) int { return cmp.Compare(counts[a.sample.command], counts[b.sample.command]) })
}

func (l *list) push(in incident, r *row) {
	rows, room := l.rows[in.kind], otherRows
	if in.kind == executed {
		room = culpritRows
	}
	if in.kind == flooded {
		rows = continueFlood(rows, r)
	}
	if len(rows) == room {
		rows = slices.Delete(rows, 0, 1)
	}
	l.rows[in.kind] = append(rows, r)
}

// continueFlood merges the row of a flood that is still going on into next, and returns the other rows.
func continueFlood(rows []*row, next *row) []*row {
	at := slices.IndexFunc(rows, func(r *row) bool {
		return r.application() == next.application() && next.At.Sub(r.At) < floodGap
	})
	if at < 0 {
		return rows
	}
	earlier := rows[at]
	next.Count += earlier.Count
	next.Delayed = earlier.Delayed
	if earlier.delayed != next.delayed {
		next.Delayed += earlier.delayed.Load()
	}
	next.Seconds, next.Connections = max(next.Seconds, earlier.Seconds), max(next.Connections, earlier.Connections)
	return slices.Delete(rows, at, at+1)
}

func (r *row) application() string {
	if r.Client == r.Address {
		return api.Application("", r.Address)
	}
	return r.Client
}

// newRow describes the first of the verdicts, and counts them all.
func newRow(verdicts []*verdict) *row {
	v := verdicts[0]
	s := v.sample
	r := &row{SlowCommand: api.SlowCommand{
		At: time.Unix(0, s.done).UTC(), Request: s.request(), Seconds: seconds(s.timing.Total),
		Cause: v.kind.cause, Detail: v.kind.detail, Reason: v.reason(),
		RedisSeconds: seconds(s.logged), HeldSeconds: seconds(s.timing.Held), DiskSeconds: seconds(s.timing.Disk),
	}}
	if !s.fromLog {
		r.DB = new(s.db)
	}
	switch {
	case v.blames():
		r.delayed = v.blocker.delayed
	case v.blocker != nil:
		r.Behind = v.blocker.culprit
	}
	if v.kind == flooded {
		r.Request = *v.blocker.culprit
	}
	clients := map[*proxy.Client]bool{}
	for _, v := range verdicts {
		r.Count += v.sample.count
		clients[v.sample.client] = true
	}
	r.Connections = len(clients)
	return r
}

// pick takes the newest rows of each kind in turn. Culprits alone take the first half of the limit.
func (l *list) pick(q api.SlowQuery) []api.SlowCommand {
	l.mu.Lock()
	defer l.mu.Unlock()
	var queues [][]*row
	for k, rows := range l.rows {
		if q.Cause == "" || q.Cause == k.cause {
			queues = append(queues, rows)
		}
	}
	slices.SortFunc(queues, func(a, b []*row) int { return b[len(b)-1].At.Compare(a[len(a)-1].At) })
	picked := []api.SlowCommand{}
	take := func(limit int, onlyCulprits bool) {
		for found := true; found; {
			found = false
			for i, rows := range queues {
				if len(rows) == 0 || len(picked) == limit || (onlyCulprits && rows[0].Cause != api.CauseCommand) {
					continue
				}
				picked = append(picked, rows[len(rows)-1].describe())
				queues[i], found = rows[:len(rows)-1], true
			}
		}
	}
	take((q.Limit+1)/2, true)
	take(q.Limit, false)
	slices.SortStableFunc(picked, func(a, b api.SlowCommand) int {
		return cmp.Or(cmp.Compare(section(a.Cause), section(b.Cause)), b.At.Compare(a.At), cmp.Compare(b.Seconds, a.Seconds))
	})
	return picked
}

func section(cause api.Cause) int {
	if cause == api.CauseCommand {
		return 0
	}
	return 1
}

func (r *row) describe() api.SlowCommand {
	command := r.SlowCommand
	if r.delayed != nil {
		command.Delayed += r.delayed.Load()
	}
	return command
}
