package track

import (
	"runtime"
	"time"

	"example.com/ebb/internal/backend"
)

const (
	// quotaHashRate bounds the hashes a second, over time, that are measured again for
	// quotas. It leaves the other half of probeRate to other doubts.
	quotaHashRate = probeRate / 2
	// hashWalkRate bounds the keys a second, over time, that are walked to find hashes.
	hashWalkRate = 200_000
)

// A fieldWatch has hashes measured again when fields have expired, which shrinks them
// without any command. Redis counts such fields, and does not say whose they were.
type fieldWatch struct {
	// underQuota limits it to the hashes under a quota, and rate is in hashes a second.
	underQuota bool
	rate       int

	// expired is Redis's count as of the last walk, and restUntil the earliest time for the next.
	expired   int64
	restUntil time.Time
}

// check puts the sizes of hashes in doubt if it is time to.
func (w *fieldWatch) check(keys questioner, v *backend.View) {
	began := time.Now()
	if v.Info.ExpiredFields == w.expired || began.Before(w.restUntil) {
		return
	}
	w.expired = v.Info.ExpiredFields
	var cursor uint64
	var walked, hashes int
	for more := true; more; more = cursor != 0 {
		slice := keys.DoubtHashes(cursor, w.underQuota)
		cursor = slice.Next
		walked += slice.Keys
		hashes += slice.Hashes
		runtime.Gosched()
	}
	w.restUntil = began.Add(max(timeFor(hashes, w.rate), timeFor(walked, hashWalkRate)))
}
