package scan

import (
	"context"

	"github.com/redis/go-redis/v9"

	"example.com/ebb/internal/backend"
	"example.com/ebb/internal/keyspace"
	"example.com/ebb/internal/spill/store"
)

// maxStubBytes is the most that any server takes for a stub, beside twice its name.
const maxStubBytes = 256

// A StubFinder serves a scan of Redis, to which a spilled key looks like a small set.
// It makes the probe of a stub describe the string that it stands for.
type StubFinder struct {
	Client  *backend.Client
	Cluster bool
	// Expected reports settings with spill. Redis counts a look into a set as a use of it,
	// so without spill only the sets that are encoded as a stub is are looked into.
	Expected bool

	// Keys counts the stubs so far, and Bytes is what their strings would take in Redis.
	Keys, Bytes int64
	// Err is why some small sets may be stubs and yet count as sets. No more are looked into after that.
	Err error
}

// Resolve corrects the answered probes of one database. It returns what each stub among
// them takes itself, by name, which is at least 1.
func (f *StubFinder) Resolve(ctx context.Context, db int, probes []backend.Probe) (stubBytes map[string]int64) {
	suspects := f.suspects(ctx, db, probes)
	if len(suspects) == 0 {
		return nil
	}
	calls := make([]*backend.StubCall, len(suspects))
	for n, i := range suspects {
		calls[n] = &backend.StubCall{Stub: keyspace.Stub{DB: db, Key: probes[i].Key}, Action: backend.Look}
	}
	f.Err = f.Client.Stubs(ctx, calls, f.Cluster)
	stubBytes = map[string]int64{}
	var others []int
	for n, i := range suspects {
		if calls[n].Fate != keyspace.IsStub {
			others = append(others, i)
			continue
		}
		stubBytes[probes[i].Key] = max(probes[i].Size, 1)
		size := store.Ref(calls[n].Place).Room()
		probes[i].Type = "string"
		if probes[i].Got&backend.FactSize != 0 {
			probes[i].Size = size
		}
		f.Keys++
		f.Bytes += size
	}
	if f.Keys > 0 {
		f.probeAgain(ctx, db, probes, others)
	}
	return stubBytes
}

// suspects returns the indexes of the probes that may be of stubs.
func (f *StubFinder) suspects(ctx context.Context, db int, probes []backend.Probe) (small []int) {
	if f.Err != nil {
		return nil
	}
	for i := range probes {
		if p := &probes[i]; isSet(p) && p.Size <= maxStubBytes+2*int64(len(p.Key)) {
			small = append(small, i)
		}
	}
	if f.Expected || len(small) == 0 {
		return small
	}
	pipe := f.Client.DB(db).Pipeline()
	encodings := make([]*redis.StringCmd, len(small))
	for n, i := range small {
		encodings[n] = pipe.ObjectEncoding(ctx, probes[i].Key)
	}
	_, _ = pipe.Exec(ctx) // A set whose encoding is not known stays a suspect.
	var suspects []int
	for n, i := range small {
		if encoding := encodings[n].Val(); encoding != "listpack" && encoding != "hashtable" {
			suspects = append(suspects, i)
		}
	}
	return suspects
}

func isSet(p *backend.Probe) bool { return !p.Gone && p.Got&backend.FactType != 0 && p.Type == "set" }

// probeAgain is for the suspects that are no stubs. Some were when they were probed, and have been restored since.
func (f *StubFinder) probeAgain(ctx context.Context, db int, probes []backend.Probe, indexes []int) {
	again := make([]backend.Probe, len(indexes))
	for n, i := range indexes {
		again[n] = backend.Probe{Key: probes[i].Key, Ask: probes[i].Ask}
	}
	if _, err := f.Client.Probe(ctx, db, again, false); err != nil {
		return // The first answers stand.
	}
	for n, i := range indexes {
		if p := &again[n]; p.Gone || p.Got == probes[i].Got && !isSet(p) {
			probes[i] = *p
		}
	}
}
