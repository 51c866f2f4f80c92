package budget

import (
	"time"

	"example.com/ebb/internal/keyspace"
)

// Redis's memory also grows for reasons that evicting does not help, above all
// its clients' buffers, which INFO reports up to a second late. The meter keeps
// the level: the part of the memory that is known to be data.
//
// A reading with CLIENT LIST gives the level exactly, whoever wrote the data.
// Since that costs Redis time it is paced, and in between the level rises only
// by the estimated size of the writes through ebb. What is left over is unconfirmed.
// On a server that denies CLIENT LIST, the level also rises by what probes find
// the written keys to have grown, and the rest joins it once it has lasted.

const (
	// CLIENT LIST costs Redis listCost for each connection, and may take one part
	// in listSpacing of its time, or in urgentListSpacing while much is unconfirmed.
	listCost          = 3 * time.Microsecond
	listSpacing       = 50
	urgentListSpacing = 10
	// deniedTime is how long an optional command is left alone after an error reply.
	deniedTime = 30 * time.Second

	// reportLag is longer than Redis takes to get round to every client's buffers.
	reportLag = 1500 * time.Millisecond
)

// A meter tells data from buffers. The zero meter is ready.
type meter struct {
	// use is the measured memory less the buffers that are known, and level the
	// part of it that is known to be data.
	use, level, buffers int64
	// grown is what use has risen by since the last reading, evictions apart, and
	// found the part of the level's rise that writes through ebb do not explain.
	grown, found int64

	started bool
	flow    keyspace.Flow
	// known is the size of the keys in the table, and of those evicted from it.
	known int64

	listedAt, deniedAt time.Time
	connections        int

	// history has the last reportLag, in periods of idlePause.
	history []period

	// freesAt is when background frees were last absent or making headway, and
	// freesPeak the most counted memory since.
	freesAt   time.Time
	freesPeak int64
}

// A period has the least that was unconfirmed in it, and the buffers that INFO gave as it began.
type period struct {
	number, unconfirmed, buffers int64
}

func (m *meter) unconfirmed() int64 { return m.use - m.level }

// observe takes a reading of a server that is to be kept within l.
func (m *meter) observe(now time.Time, in *input, l limit) {
	r := &in.reading
	switch {
	case r.Buffers != nil:
		m.buffers, m.connections, m.listedAt = r.Buffers.Bytes, r.Buffers.Connections, now
	case in.query.Clients:
		m.buffers, m.deniedAt = r.Clients, now
	case now.Sub(m.listedAt) > reportLag:
		m.buffers = r.Clients
	}

	// The quarter is for the allocator's rounding, which estimates can miss.
	added := in.keys.Flow.Added - m.flow.Added
	expected := max(m.level+added+added/4-(in.keys.Flow.Freed-m.flow.Freed), r.Startup)
	known := in.keys.Bytes + int64(in.keys.EvictedBytes)
	if !m.started {
		expected = l.target()
	} else if in.scanned && !m.canList(now) {
		expected = max(expected, m.level+known-m.known)
	}
	m.known = known
	gross := r.Counted - r.Rehashing
	use := max(gross-m.buffers, r.Startup)
	if m.buffers > l.slack() {
		// Buffers can be reported larger than they are, which would hide data: the
		// figure lags as they drain, and some servers count replies that only point
		// at a value. The table's estimate then says how much data there is at least.
		least := min(r.Startup+lowEstimate(in.keys.Bytes), gross)
		if r.Buffers != nil {
			least = min(least, expected) // It is about to count, without having lasted.
		}
		use = max(use, least)
	}
	if m.started {
		m.grown = use - m.use
	}
	m.started, m.flow, m.use, m.level = true, in.keys.Flow, use, min(use, expected)

	if r.Buffers != nil {
		m.level, m.history = use, m.history[:0]
	} else {
		m.level += m.lasting(now, r.Clients)
	}
	// The keyspace has not yet recorded the writes that overlapped the reading.
	m.found = max(m.level-expected-in.traffic.overlap, 0)

	if r.PendingFrees == 0 || m.freesAt.IsZero() || r.Counted < m.freesPeak-l.slack() {
		m.freesAt, m.freesPeak = now, r.Counted
	}
	m.freesPeak = max(m.freesPeak, r.Counted)
}

// lowEstimate is the part of an estimate of keys' sizes that can be relied on.
func lowEstimate(bytes int64) int64 { return bytes - bytes/16 }

// lasting takes out of the history what was unconfirmed throughout. A buffer
// that keeps growing is always ahead of its report, so what has been reported
// meanwhile does not count.
func (m *meter) lasting(now time.Time, buffers int64) int64 {
	n := now.UnixNano() / int64(idlePause)
	if last := len(m.history) - 1; last >= 0 && m.history[last].number == n {
		m.history[last].unconfirmed = min(m.history[last].unconfirmed, m.unconfirmed())
		return 0
	}
	m.history = append(m.history, period{n, m.unconfirmed(), buffers})
	// Periods are counted, not timed, as two readings far apart prove nothing.
	if len(m.history) <= int(reportLag/idlePause) {
		return 0
	}
	least := m.history[0]
	for _, p := range m.history {
		least.unconfirmed, least.buffers = min(least.unconfirmed, p.unconfirmed), min(least.buffers, p.buffers)
	}
	lasted := max(least.unconfirmed-(buffers-least.buffers), 0)
	m.history = append(m.history[:0], m.history[1:]...)
	for i := range m.history {
		m.history[i].unconfirmed -= lasted
	}
	return lasted
}

// evicted takes off what ebb's own evictions are expected to have freed.
func (m *meter) evicted(bytes int64) {
	m.use, m.level, m.freesPeak = m.use-bytes, m.level-bytes, m.freesPeak-bytes
}

// canList reports whether the server is thought to answer CLIENT LIST.
func (m *meter) canList(now time.Time) bool { return now.Sub(m.deniedAt) > deniedTime }

// listAt is the earliest time for the next CLIENT LIST.
func (m *meter) listAt(l limit) time.Time {
	spacing := listSpacing
	if m.unconfirmed() > l.slack()/2 {
		spacing = urgentListSpacing
	}
	return m.listedAt.Add(time.Duration(m.connections*spacing) * listCost)
}

// trustsFrees reports whether background frees, if any, are worth waiting for.
func (m *meter) trustsFrees(now time.Time) bool { return now.Sub(m.freesAt) < searchTime }
