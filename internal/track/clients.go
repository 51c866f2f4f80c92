package track

import (
	"sync"
	"time"
)

// At full speed the first scan takes most of Redis's one thread. While clients are busy
// and no limit depends on the scan, it leaves that time to them.

const (
	// busyRate is the commands a second from which clients are busy.
	busyRate = 5000
	// busyPeriod is the least time that their rate is taken over.
	busyPeriod = 50 * time.Millisecond
	// yieldingRate is the keys a second that a first scan lists and probes meanwhile.
	yieldingRate = 15_000
)

// A clientMeter tells whether clients are busy. It is safe for concurrent use.
type clientMeter struct {
	mu sync.Mutex
	// commands is the count at since, and wasBusy what the period up to then showed.
	commands uint64
	since    time.Time
	wasBusy  bool
}

// busy takes the number of commands that clients have sent so far.
func (m *clientMeter) busy(now time.Time, commands uint64) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	elapsed := now.Sub(m.since)
	if elapsed >= busyPeriod {
		m.wasBusy = float64(commands-m.commands) >= busyRate*elapsed.Seconds()
		m.commands, m.since = commands, now
	}
	return m.wasBusy
}

// yields reports whether a first scan should keep to yieldingRate.
func (t *Tracker) yields() bool {
	if t.urgent() || !t.keys.Backlog().Unhurried {
		return false
	}
	counters, _ := t.keys.Counters()
	return t.clients.busy(time.Now(), counters.Commands)
}
