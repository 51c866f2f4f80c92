package preset

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/cespare/xxhash/v2"
)

const (
	// sampleKeys give a share of the memory to within a few points. Up to twice as many are kept.
	sampleKeys = 2048
	// maxSampledName bounds what is kept of a sampled key's name.
	maxSampledName = 1024
	// leastKeyBytes is what any key costs Redis beside its name. It stands in where sizes are unknown.
	leastKeyBytes = 48
)

// A Sample stands for all the keys that it was fed, in bounded memory, so that the reach of a
// rule can be measured after the keys have gone by. The zero value is ready for use.
//
// It is a priority sample. A key's priority is its size divided by a random number between 0
// and 1, and the keys of the highest priority are kept. Each then stands for its own size, or
// for the highest priority that was dropped if that is more. While none was dropped, it is exact.
type Sample struct {
	keys    []sampledKey
	dropped float64
}

type sampledKey struct {
	Key
	priority float64
}

// Add offers a key to the sample. It copies the name of a key that it keeps.
// A spilled key counts as its stub, since evicting it would free no more.
func (s *Sample) Add(key Key) {
	key.Bytes = max(cmp.Or(key.StubBytes, key.Bytes), int64(leastKeyBytes+len(key.Name)))
	// The name's hash serves as the random number, so the same keys give the same sample.
	random := (float64(xxhash.Sum64(key.Name)) + 1) / (1 << 64)
	priority := float64(key.Bytes) / random
	if priority <= s.dropped {
		return
	}
	key.Name = bytes.Clone(key.Name[:min(len(key.Name), maxSampledName)])
	s.keys = append(s.keys, sampledKey{key, priority})
	if len(s.keys) == 2*sampleKeys {
		slices.SortFunc(s.keys, func(a, b sampledKey) int { return cmp.Compare(b.priority, a.priority) })
		s.dropped = s.keys[sampleKeys].priority
		s.keys = s.keys[:sampleKeys]
	}
}

// Keys returns the sampled keys that pass a test, each with the bytes that it stands for.
func (s *Sample) Keys(wanted func(Key) bool) (keys []Key) {
	for _, sampled := range s.keys {
		if wanted(sampled.Key) {
			sampled.Bytes = max(sampled.Bytes, int64(s.dropped))
			keys = append(keys, sampled.Key)
		}
	}
	return keys
}
