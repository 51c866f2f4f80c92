package sim

import (
	"github.com/cespare/xxhash/v2"

	"example.com/ebb/internal/trace"
)

// A Footprint sums the costs of a trace's distinct keys, each at the first size
// that it is stored with. The zero Footprint is empty, and has no overhead.
type Footprint struct {
	KeyOverhead int64
	Bytes       int64
	seen        map[uint64]struct{}
}

// Add takes in the next requests of the trace.
func (f *Footprint) Add(requests []trace.Request) {
	if f.seen == nil {
		f.seen = map[uint64]struct{}{}
	}
	for i := range requests {
		r := &requests[i]
		if r.Op != trace.Fetch && r.Op != trace.Write && r.Op != trace.Add && r.Op != trace.Update {
			continue
		}
		id := xxhash.Sum64(r.Key) + uint64(r.DB)
		if _, ok := f.seen[id]; !ok {
			f.seen[id] = struct{}{}
			f.Bytes += Size(r) + f.KeyOverhead
		}
	}
}

// Share is a percentage of the footprint, in bytes.
func (f *Footprint) Share(percent float64) int64 { return int64(float64(f.Bytes) * percent / 100) }
