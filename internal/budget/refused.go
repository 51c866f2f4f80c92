package budget

import (
	"sync/atomic"

	"example.com/ebb/proxy"
)

// meanWindow is about how many of the latest values a runningMean covers.
const meanWindow = 1024

// A runningMean is safe for concurrent use, at the price of losing a value now and then.
type runningMean struct{ scaled atomic.Int64 }

func (m *runningMean) add(value int64) {
	if old := m.scaled.Load(); old > 0 {
		m.scaled.Store(old - old/meanWindow + value)
	} else {
		m.scaled.Store(value * meanWindow)
	}
}

func (m *runningMean) value() int64 { return m.scaled.Load() / meanWindow }

// refusedSizes averages how long the names and values of refused writes are. Such
// writes never reach the keyspace, yet a larger cache would have to hold them.
type refusedSizes struct{ name, value runningMean }

func (r *refusedSizes) record(w *proxy.Write) {
	var names, values int64
	for i := 1; i < len(w.Args); i++ {
		if arg := &w.Args[i]; arg.Key {
			names += int64(arg.Len)
		} else {
			values += int64(arg.Len)
		}
	}
	if keys := int64(w.Keys); keys > 0 {
		r.name.add(names / keys)
		r.value.add(values / keys)
	}
}

// RefusedKeyBytes estimates what the average key that was refused lately would
// have cost. It is 0 if none has been.
func (m *Manager) RefusedKeyBytes() int64 {
	name, value := m.gate.refused.name.value(), m.gate.refused.value.value()
	if name+value == 0 {
		return 0
	}
	return m.opts.Keys.StringSize(int(name), value)
}
