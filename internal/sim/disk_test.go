package sim

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"example.com/ebb/internal/sim/trace"
	"example.com/ebb/internal/sim/workload"
	"example.com/ebb/policy"
)

const valueCost = 10_000

// newSpillingCache has room for one value and many stubs, and a disk for some values.
func newSpillingCache(t *testing.T, diskValues int64) *Cache {
	t.Helper()
	config := NewCacheConfig(policy.AllKeysLRU, 2*valueCost-1)
	config.Samples, config.Disk.Bytes = policy.MaxSamples, diskValues*valueCost
	c, err := NewCache(config)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(c.Close)
	c.Advance(epoch.UnixMilli())
	return c
}

// later lets a millisecond pass, so that LRU has an order.
func (c *Cache) later() *Cache {
	c.Advance(c.now + 1)
	return c
}

func (c *Cache) setValue(name string) { c.later().Write(Replace, 0, []byte(name), valueCost, 0) }

func (c *Cache) wantWritten(t *testing.T, when string, values int64) {
	t.Helper()
	if got := c.DiskCounts().WrittenBytes; got != values*valueCost {
		t.Errorf("%s: %d bytes written, want %d values", when, got, values)
	}
}

func TestAStubStandsForItsValue(t *testing.T) {
	c := newSpillingCache(t, 100)
	c.setValue("a")
	c.setValue("b")
	if cost, _, ok := c.Peek(0, []byte("a")); !ok || cost != valueCost || c.Bytes() != valueCost+StubBytes+1 {
		t.Fatalf("a costs %d, of %d in all", cost, c.Bytes())
	}
	deadline := c.now + 100
	c.Write(Retime, 0, []byte("a"), valueCost, deadline)
	if c.Stubs() != 1 || c.DiskCounts() != (DiskCounts{Spilled: 1, WrittenBytes: valueCost}) {
		t.Errorf("a new TTL should leave the stub: %+v", c.DiskCounts())
	}
	c.Advance(deadline)
	if c.Read(0, []byte("a")) || c.Counts() != (Counts{Expired: 1}) {
		t.Errorf("it should have expired: %+v", c.Counts())
	}
}

func TestAValueIsWrittenAgainOnlyIfChangedOrInTheOlderHalf(t *testing.T) {
	c := newSpillingCache(t, 20)
	c.setValue("a")
	c.setValue("b")
	for range 5 {
		c.later().Read(0, []byte("a"))
		c.later().Read(0, []byte("b"))
	}
	c.wantWritten(t, "after reads", 2)
	if reads := c.DiskCounts().Reads; reads != 10 {
		t.Errorf("%d reads from the disk, want 10", reads)
	}

	c.setValue("a")
	c.later().Read(0, []byte("b"))
	c.wantWritten(t, "after a write", 3)

	for i := range 12 {
		c.setValue(fmt.Sprint(i))
	}
	c.later().Read(0, []byte("a"))
	c.wantWritten(t, "after more keys", 15)
	c.later().Read(0, []byte("11"))
	c.wantWritten(t, "once its record is old", 16)
}

func TestTheRingLosesItsOldestRecords(t *testing.T) {
	const keys, diskValues = 60, 20
	c := newSpillingCache(t, diskValues)
	for i := range keys {
		c.setValue(fmt.Sprint(i))
	}
	held := c.Len()
	if held < diskValues || held > diskValues+1 || c.Counts().Evicted != int64(keys-held) {
		t.Fatalf("%d keys held, and %+v", held, c.Counts())
	}
	for i := range keys {
		if c.Has(0, fmt.Append(nil, i)) != (i >= keys-held) {
			t.Errorf("key %d is out of order", i)
		}
	}
}

func TestOnlyLargeStringsAreSpilled(t *testing.T) {
	for name, write := range map[string]func(c *Cache, key []byte){
		"small":       func(c *Cache, key []byte) { c.Write(Replace, 0, key, policy.MinSpillBytes, 0) },
		"unspillable": func(c *Cache, key []byte) { c.WriteUnspillable(Replace, 0, key, valueCost, 0) },
		"a collection": func(c *Cache, key []byte) {
			c.Write(Extend, 0, key, 100, 0)
			c.Write(Update, 0, key, valueCost, 0)
		},
	} {
		c := newSpillingCache(t, 100)
		for i := range 100 {
			write(c.later(), fmt.Append(nil, i))
		}
		if c.Counts().Evicted == 0 || c.DiskCounts() != (DiskCounts{}) {
			t.Errorf("%s: %+v and %+v", name, c.Counts(), c.DiskCounts())
		}
	}
}

// These are the loads of docs/hit-ratio.md, at a hundredth of the size.
func TestSpillHasAFractionOfLFUsMisses(t *testing.T) {
	const redisBudget, diskBytes, warming, measured = 190 << 20 / 100, 20e6, 48_000, 12_000
	for _, load := range []struct {
		keys              int
		smallest, largest float64
		// budget leaves room for ebb and its table.
		budget int64
		most   float64
	}{
		{1000, 2000, 50_000, 140 << 20 / 100, 0.15},
		{6000, 200, 5000, 100 << 20 / 100, 0.3},
	} {
		random, ranks := rand.New(rand.NewPCG(1, 0)), workload.NewZipf(load.keys, 0.9)
		keys, requests := make([]trace.Request, load.keys), make([]trace.Request, warming+measured)
		for i := range keys {
			size := load.smallest * math.Pow(load.largest/load.smallest, random.Float64())
			keys[i] = trace.Request{Key: fmt.Appendf(nil, "k:%014d", i), Size: int64(size)}
		}
		for i := range requests {
			requests[i] = keys[ranks.Draw(random)]
		}
		misses := func(config Config) float64 {
			s, err := New(config)
			if err != nil {
				t.Fatal(err)
			}
			defer s.Close()
			s.Replay(requests[:warming])
			before := s.Result().Misses
			s.Replay(requests[warming:])
			return float64(s.Result().Misses - before)
		}
		spilling := NewConfig(policy.AllKeysAdaptive, load.budget)
		spilling.Disk.Bytes = diskBytes
		if share := misses(spilling) / misses(NewConfig(policy.AllKeysLFU, redisBudget)); share > load.most {
			t.Errorf("%+v: %.2f of LFU's misses", load, share)
		}
	}
}
