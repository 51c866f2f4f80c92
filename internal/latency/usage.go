package latency

import "time"

// Traffic is counted in periods, of which the present one and the two before are kept.
// The cost of slow commands is kept for longer, since they are rare.
const (
	trafficPeriod, trafficPeriods = int64(5 * time.Second), 3
	costPeriod, costPeriods       = int64(time.Minute), 10
)

type traffic struct {
	ops, bytes uint64
	latencies  histogram
}

func (t *traffic) add(other *traffic) {
	t.ops += other.ops
	t.bytes += other.bytes
	t.latencies.add(&other.latencies)
}

// A trafficWindow is recent traffic. The zero value is empty.
type trafficWindow struct {
	// numbers says which period each slot holds.
	numbers [trafficPeriods]int64
	slots   [trafficPeriods]traffic
}

func (w *trafficWindow) at(period int64) *traffic {
	i := uint64(period) % trafficPeriods
	if w.numbers[i] != period {
		w.numbers[i], w.slots[i] = period, traffic{}
	}
	return &w.slots[i]
}

// windowStart is when the oldest period began that still counts.
func windowStart(now int64) int64 { return (now/trafficPeriod - trafficPeriods + 1) * trafficPeriod }

func (w *trafficWindow) current(slot int, now int64) bool {
	return w.numbers[slot]*trafficPeriod >= windowStart(now)
}

func (w *trafficWindow) sum(now int64) (total traffic) {
	for i := range w.slots {
		if w.current(i, now) {
			total.add(&w.slots[i])
		}
	}
	return total
}

func (w *trafficWindow) ops(now int64) (n uint64) {
	for i := range w.slots {
		if w.current(i, now) {
			n += w.slots[i].ops
		}
	}
	return n
}

func (w *trafficWindow) absorb(other *trafficWindow, now int64) {
	for i, period := range other.numbers {
		if other.current(i, now) {
			w.at(period).add(&other.slots[i])
		}
	}
}

// A cost is what slow commands took of Redis.
type cost struct {
	commands uint64
	time     time.Duration
}

func (c *cost) add(other cost) {
	c.commands += other.commands
	c.time += other.time
}

// A costWindow is recent costs. The zero value is empty.
type costWindow struct {
	numbers [costPeriods]int64
	slots   [costPeriods]cost
}

func (w *costWindow) add(period int64, c cost) {
	i := uint64(period) % costPeriods
	if w.numbers[i] != period {
		w.numbers[i], w.slots[i] = period, cost{}
	}
	w.slots[i].add(c)
}

func (w *costWindow) current(slot int, now int64) bool {
	return w.numbers[slot] > now/costPeriod-costPeriods
}

func (w *costWindow) sum(now int64) (total cost) {
	for i, c := range w.slots {
		if w.current(i, now) {
			total.add(c)
		}
	}
	return total
}

func (w *costWindow) absorb(other *costWindow, now int64) {
	for i, period := range other.numbers {
		if other.current(i, now) {
			w.add(period, other.slots[i])
		}
	}
}
