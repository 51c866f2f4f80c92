package sizing

import (
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/cespare/xxhash/v2"

	"example.com/ebb/internal/keyspace"
	"example.com/ebb/internal/sim"
	"example.com/ebb/internal/sim/trace"
	"example.com/ebb/internal/sim/workload"
	"example.com/ebb/policy"
)

// largeRoom holds a 20th of the keys of largeValues.
const largeRoom = 2_000_000

// largeValues is Zipf traffic on 10,000 values of about 4 KB.
func largeValues() []trace.Request {
	requests := workload.Zipf(1, 1000).Requests[:80_000]
	for i := range requests {
		requests[i].Size = 3000 + int64(xxhash.Sum64(requests[i].Key)%2000)
	}
	return requests
}

// newStringWorld is a world whose keys are seen to be strings, with a disk unless that has no bytes.
func newStringWorld(t *testing.T, diskBytes int64) *world {
	t.Helper()
	w := newWorld(t, policy.AllKeysAdaptive, largeRoom)
	w.command, w.rate, w.model.throttle.rate = "get", 10_000, 0.4
	if diskBytes > 0 {
		w.cache.ResizeDisk(diskBytes)
		w.spill = SpillState{SizeBytes: diskBytes, InUse: true, HeldBytes: diskBytes}
	}
	return w
}

// checkDisk compares a prediction with really having that disk.
func checkDisk(t *testing.T, disk DiskPoint, requests []trace.Request) {
	t.Helper()
	w, half := newStringWorld(t, disk.SizeBytes), len(requests)/2
	w.play(requests[:half], false)
	before := w.cache.DiskCounts().Reads
	hits := (w.play(requests[half:half+half/2], false) + w.play(requests[half+half/2:], false)) / 2
	reads := float64(w.cache.DiskCounts().Reads-before) / float64(half)
	if math.Abs(disk.HitRatio-hits) > 0.02 || math.Abs(disk.ReadRatio-reads) > 0.03 {
		t.Errorf("predicted %+v, really %.3f with %.3f from the disk", disk, hits, reads)
	}
}

func TestPredictsWhatADiskWouldGain(t *testing.T) {
	requests, w := largeValues(), newStringWorld(t, 0)
	w.play(requests, true)
	report := w.mustReport(t, 0)
	if len(report.Disks) != 2 || report.Disks[0].SizeBytes != 10*w.budget || report.Disks[1].SizeBytes != 40*w.budget {
		t.Fatalf("disks: %+v", report.Disks)
	}
	for _, disk := range report.Disks {
		checkDisk(t, disk, requests)
	}
	small := report.Disks[0]
	if small.HitRatio < report.ObservedHitRatio+0.15 || small.InForce || report.Spilling || !report.BaseInForce {
		t.Errorf("got %+v", report)
	}
	if small.MemoryBytes == nil {
		t.Fatalf("%+v is beyond %+v", small, report.Points)
	}
	// That is between two of the far sizes, which have a quarter of the sample.
	if hits := newWorld(t, w.policy, *small.MemoryBytes-idleBytes).play(requests, false); math.Abs(hits-small.HitRatio) > 0.03 {
		t.Errorf("%d bytes should give %.3f, and give %.3f", *small.MemoryBytes, small.HitRatio, hits)
	}
}

func TestTheCurvesAreWithoutTheDiskWhileSpillIsOn(t *testing.T) {
	requests, w := largeValues(), newStringWorld(t, 8*largeRoom)
	w.play(requests, true)
	report := w.mustReport(t, 0)
	for _, size := range []int{doublings - 1, doublings, doublings + 1} {
		w.checkPoint(t, report.Curve, size, requests)
	}
	if !report.Spilling || report.BaseInForce || !strings.Contains(report.Note, "without the disk") {
		t.Errorf("got %+v", report)
	}
	if now := report.Disks[0]; !now.InForce || now.SizeBytes != 8*largeRoom || now.HitRatio != report.ObservedHitRatio {
		t.Errorf("the real disk is shown as %+v", now)
	}
	checkDisk(t, report.Disks[1], requests)
}

func TestADiskGainsNothingOnWhatIsNotSpilled(t *testing.T) {
	for name, change := range map[string]func(*world){
		"hashes":    func(w *world) { w.command = "hgetall" },
		"not named": func(w *world) { w.spill.Patterns = []policy.Pattern{{Glob: "page:*"}} },
	} {
		w := newStringWorld(t, 0)
		w.model.throttle.rate = 0.15
		change(w)
		w.step(w.now)
		w.play(largeValues()[:20_000], true)
		report := w.Report(0)
		base := slices.IndexFunc(report.Points, func(p Point) bool { return p.Bytes == report.BaseBytes })
		if disk := report.Disks[0]; disk.ReadRatio != 0 || disk.HitRatio != report.Points[base].HitRatio {
			t.Errorf("%s: %+v, against %+v", name, disk, report.Points[base])
		}
	}
}

func TestNoDiskIsShownWithoutABudget(t *testing.T) {
	w := newStringWorld(t, 0)
	w.budget, w.model.throttle.rate = 0, 0.15
	w.play(largeValues()[:20_000], true)
	if report := w.Report(0); !report.Ready || len(report.Disks) != 0 {
		t.Errorf("got %+v", report)
	}
}

func TestANewTTLOnAStubDoesNotShrinkItsKey(t *testing.T) {
	const valueBytes = 5000
	w := newStringWorld(t, 8*largeRoom)
	w.model.throttle.rate = fullRate
	w.step(w.now)
	w.Accessed(w.now, []keyspace.Access{
		{Key: []byte("known"), Hash: 1, Command: "set", Write: true, Size: valueBytes},
		{Key: []byte("known"), Hash: 1, Command: "expire", Write: true, KeepsValue: true, Size: sim.StubBytes},
		{Key: []byte("older"), Hash: 2, Command: "expire", Write: true, KeepsValue: true, Size: sim.StubBytes},
	})
	w.step(w.now)
	if got := w.model.rows[0].simulations[doublings].cache.Bytes(); got != valueBytes {
		t.Errorf("the simulation holds %d bytes, want %d", got, valueBytes)
	}
}
