package sizing

import (
	"math/rand/v2"
	"testing"
	"time"

	"example.com/ebb/internal/keyspace"
	"example.com/ebb/internal/sim/workload"
	"example.com/ebb/policy"
)

func TestAFullQueueShrinksTheSampleAndLosesNoneOfIt(t *testing.T) {
	s := New(fakeKeyspace{})
	random := rand.New(rand.NewPCG(1, 0))
	accesses := make([]keyspace.Access, 5*queueSamples)
	for i := range accesses {
		accesses[i] = keyspace.Access{Hash: random.Uint64(), Read: true, Miss: true}
	}
	s.Accessed(time.Now(), accesses)
	b := s.take(nil)
	var want int
	for _, a := range accesses {
		if rank(a.Hash) < b.rate.limit() {
			want++
		}
	}
	if !b.overflowed || len(b.samples) != want || b.misses != int64(len(accesses)) {
		t.Errorf("%d samples at rate %v, want %d; %d misses", len(b.samples), b.rate, want, b.misses)
	}
}

func TestWhatIsSampled(t *testing.T) {
	s := New(fakeKeyspace{protected: func(_ int, key []byte) bool { return string(key) == "job" }})
	now := time.Now()
	s.Accessed(now, []keyspace.Access{{Key: []byte("job"), Hash: 1, Write: true, Size: 9}})
	s.Removed(now, []keyspace.Removal{{Hash: 2, Cause: keyspace.CauseEvicted}, {Hash: 3, Cause: keyspace.CauseExpired}, {Hash: 4, Cause: keyspace.CauseDeleted}})
	if got := s.take(nil).samples; len(got) != 1 || got[0].hash != 4 || got[0].kind != kindDelete {
		t.Errorf("want the deletion alone, got %+v", got)
	}

	hot := []keyspace.Access{{Hash: 5, Read: true, Size: 9}}
	for range 100 * repeatEvery {
		s.Accessed(now, hot)
	}
	s.Accessed(now, []keyspace.Access{{Hash: 5, Write: true}})
	if got := s.take(nil).samples; len(got) > 100+repeatEvery || got[len(got)-1].kind != kindDelete {
		t.Errorf("a hot key should be thinned, but not its deletion: %d samples", len(got))
	}
}

func TestHeavyTrafficThinsTheSample(t *testing.T) {
	load := workload.Zipf(1, 1000)
	w := newWorld(t, policy.AllKeysLRU, load.Budget)
	w.step(w.now)
	w.model.throttle.setTokens(w.now, 0)
	before := w.Report(0).SampleRate
	w.play(load.Requests[:20_000], true)
	if after := w.Report(0).SampleRate; after >= before || float64(w.take(nil).rate) != after {
		t.Errorf("the rate went from %v to %v, and the data path should follow", before, after)
	}
}

func TestPaceRecoversAfterAFlood(t *testing.T) {
	var p throttle
	now := time.Now()
	p.start(now)
	for p.rate > 0.01 {
		p.take(now, stepsPerSecond)
	}
	low := p.rate
	if p.take(now, int(calmPeriod.Seconds())*stepsPerSecond); p.relax(now.Add(calmPeriod)) {
		t.Error("the rate rose after a busy period")
	}
	if !p.relax(now.Add(2*calmPeriod)) || p.rate <= low {
		t.Errorf("the rate is %v after a calm period", p.rate)
	}
}

// BenchmarkSizer gives the whole cost of an access, simulation included, at
// 300,000 requests a second, and the part of it that falls on the data path.
func BenchmarkSizer(b *testing.B) {
	load := workload.Zipf(1, 30_000)
	w := newWorld(b, policy.AllKeysAdaptive, load.Budget)
	w.rate = 300_000
	w.play(load.Requests[:1_000_000], true)
	var accesses []keyspace.Access
	for i := range 1_000_000 {
		accesses = append(accesses, w.serve(&load.Requests[1_000_000+i])...)
	}
	perStep := int(w.rate * drainInterval.Seconds())
	var dataPath time.Duration
	var count, next int
	for b.Loop() {
		start := time.Now()
		for range perStep / 10 {
			next = (next + 10) % (len(accesses) - 10)
			w.Accessed(w.now, accesses[next:next+10])
		}
		dataPath += time.Since(start)
		count += perStep
		w.now = w.now.Add(drainInterval)
		w.step(w.now)
	}
	b.ReportMetric(float64(b.Elapsed())/float64(count), "ns/access")
	b.ReportMetric(float64(dataPath)/float64(count), "data-path-ns/access")
	b.ReportMetric(w.Report(0).SampleRate, "sample-rate")
}
