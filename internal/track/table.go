package track

import (
	"time"

	"example.com/ebb/internal/keyspace"
	"example.com/ebb/policy"
)

// A Table is what a Tracker needs of a keyspace.Keyspace, where the methods are described.
type Table interface {
	questioner
	scanTarget
	SetServer(keyspace.Server)
	SetIdleTimes(keyspace.IdleTimes)
	SetPartial(bool)
	Counters() (now, atResetStat keyspace.Counters)
	Reset()
	Maintain() (more bool)
}

// A questioner asks about keys and takes the answers.
type questioner interface {
	Stale(dst []keyspace.Question, cursor uint64, lazy bool) (_ []keyspace.Question, next uint64)
	Due(dst []keyspace.Question, cycle *policy.Cycle) []keyspace.Question
	Unverified(dst []keyspace.Question) (_ []keyspace.Question, more bool)
	Audit(dst []keyspace.Question, n int) []keyspace.Question
	Calibrations(dst []keyspace.Question) []keyspace.Question
	Learn(questions []keyspace.Question, asked time.Time) (mismatches int)
	DoubtHashes(cursor uint64, underQuota bool) keyspace.HashSlice
	Backlog() keyspace.Backlog
}

// A scanTarget is compared with Redis, and takes what a scan finds.
type scanTarget interface {
	Counts() keyspace.Counts
	BeginScan() time.Time
	Found(db int, names []string, asked time.Time) (added int)
	DropUnseen(cursor uint64, began time.Time, skipped []int) (next uint64, dropped int)
	Doubt(cursor uint64) (next uint64)
}
