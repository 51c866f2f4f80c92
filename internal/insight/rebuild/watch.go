package rebuild

import (
	"slices"
	"time"

	"example.com/ebb/proxy"
)

const (
	// A prefix watches this many misses at a time. A watch is not given up for a newer
	// miss, which would favour quick rebuilds, until its key seems never to be filled.
	watchCount = 32
	// The first longWatches wait for longestRebuild, and so see a sudden slowdown. The
	// others wait for usualTimes the rebuild time, and so keep measuring where most keys
	// are never filled.
	longWatches    = 8
	longestRebuild = time.Minute
	usualTimes     = 10
	shortestWait   = 500 * time.Millisecond
)

// watches are the misses of one prefix that await their writes.
type watches struct {
	// hashes has 0 for a watch that is free.
	hashes [watchCount]uint64
	since  [watchCount]time.Duration
	// keys is the size of the batch. Only its last key is watched, whose write ends
	// it whether the keys are rebuilt together or in turn.
	keys [watchCount]uint32

	// client and at describe the latest miss, and latest is its watch, or -1.
	client *proxy.Client
	at     time.Duration
	latest int
}

// watchTimeout is how long a watch waits for its write. A later write is no sample, even if no
// other miss wanted the watch: else only outliers would be left to count when traffic stops.
func watchTimeout(watch int, usual float64) time.Duration {
	if watch < longWatches {
		return longestRebuild
	}
	return min(max(shortestWait, time.Duration(usualTimes*usual*float64(time.Second))), longestRebuild)
}

// start watches a miss, if there is room. usual is the rebuild time so far, in seconds.
func (w *watches) start(hash uint64, client *proxy.Client, at time.Duration, usual float64) {
	if client != nil && client == w.client && at == w.at {
		if w.latest >= 0 && w.hashes[w.latest] != 0 {
			w.hashes[w.latest] = hash
			w.keys[w.latest]++
		}
		return
	}
	w.client, w.at, w.latest = client, at, -1
	free := -1
	for i, watched := range &w.hashes {
		if watched == hash && at-w.since[i] <= longestRebuild {
			return // The first to miss a key is the first to fill it.
		}
		if free < 0 && (watched == 0 || at-w.since[i] > watchTimeout(i, usual)) {
			free = i
		}
	}
	w.latest = free
	if free >= 0 {
		w.hashes[free], w.since[free], w.keys[free] = hash, at, 1
	}
}

// finish ends the watch on a key that was written, if there is one.
func (w *watches) finish(hash uint64, at time.Duration, usual float64) (sample, bool) {
	i := slices.Index(w.hashes[:], hash)
	if i < 0 || hash == 0 {
		return sample{}, false
	}
	w.hashes[i] = 0
	delay := at - w.since[i]
	return sample{seconds: float32(delay.Seconds()) / float32(w.keys[i]), batched: w.keys[i] > 1}, delay >= 0 && delay <= watchTimeout(i, usual*float64(w.keys[i]))
}
