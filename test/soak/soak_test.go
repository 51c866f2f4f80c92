//go:build slow

// Package soak runs ebb under a mixed load while one fault follows another, and
// checks the promises of docs/keep-keys-safe.md.
//
// EBB_SOAK_TIME (default 1m) and EBB_SOAK_SEED (default 1) set the run. The seed
// fixes the order and length of the faults and what each client sends, though
// not how they interleave. EBB_SOAK_FAULT names one fault to strike alone.
package soak

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"example.com/ebb/internal/admin/api"
	"example.com/ebb/internal/backend"
	"example.com/ebb/internal/testkit/flood"
	"example.com/ebb/internal/testkit/must"
	"example.com/ebb/internal/testkit/relay"
	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/internal/units"
	"example.com/ebb/test/harness"
)

const (
	budget = 16 * units.MiB
	// spillBytes is small, so that the ring of files goes round many times.
	spillBytes = 4 * budget
	// spareGoroutines allows for those that are on their way out, and spareHeap
	// for bounded structures that were not yet full at the start.
	spareGoroutines = 8
	spareHeap       = 32 * units.MiB
)

// rights are all that ebb's user needs.
const rights = backend.ACLRules + " " + backend.SpillRights

func TestMain(m *testing.M) { harness.Main(m) }

// A rig is a Redis that keeps its data across a crash, and an ebb before it.
type rig struct {
	t      *testing.T
	seed   uint64
	random *rand.Rand
	redis  *testredis.Server
	// mute is a frozen server, for Redis to be a replica of without losing its data.
	mute *testredis.Server
	// name is the address by which ebb knows Redis.
	name *relay.Relay
	ebb  *harness.Ebb
	jobs jobs
	// addr is ebb's, and stays the same when it is replaced.
	addr, configFile, pidFile string
	spillDir                  string
	ledgers                   []*ledger
}

func newRig(t *testing.T, seed uint64) *rig {
	r := &rig{
		t: t, seed: seed, random: rand.New(rand.NewPCG(seed, 0)),
		redis: testredis.Start(t, "--appendonly", "yes", "--appendfsync", "no", "--busy-reply-threshold", "100",
			"--loading-process-events-interval-bytes", "1024", "--lazyfree-lazy-expire", "yes"),
		mute:       testredis.Start(t),
		addr:       fmt.Sprint("127.0.0.1:", testredis.FreePort(t)),
		configFile: filepath.Join(t.TempDir(), "ebb.yaml"),
		spillDir:   t.TempDir(),
	}
	r.name, r.pidFile = relay.Start(t, r.redis.Addr()), r.configFile+".pid"
	r.jobs.owed, r.jobs.received = map[int]bool{}, map[int]bool{}
	r.mute.Freeze()
	r.grant("")
	r.configure(budget, "volatile-lru")
	r.startEbb()
	return r
}

// grant gives ebb's user its rights, changed by further rules.
func (r *rig) grant(rules string) {
	r.redis.DoLine("acl setuser ebb on >pw " + rights + " " + rules)
}

func (r *rig) configure(bytes int64, policy string) {
	text := fmt.Sprintf("maxmemory: %d\nmaxmemory-policy: %s\nprotect: ['keep:*']\nquota: ['tenant:*=2mb']\n", bytes, policy)
	must.Write(r.t, r.configFile, text)
}

func (r *rig) startEbb() {
	r.ebb = harness.Start(r.t, harness.Options{Args: []string{
		"--config", r.configFile, "--listen", r.addr, "--backend", "redis://ebb:pw@" + r.name.Addr(), "--share-connections", "yes",
		"--pid-file", r.pidFile, "--upgrade-timeout", "1",
		"--local-cache", "*", "--local-cache-size", "4mb", "--stampede-guard", "*", "--stampede-wait", "20ms",
		"--spill", "cache:*", "--spill-dir", r.spillDir, "--spill-size", fmt.Sprint(spillBytes),
	}})
}

// under runs a function while the clients are at work.
func (r *rig) under(run func()) {
	ctx, stop := context.WithCancel(r.t.Context())
	var clients sync.WaitGroup
	defer clients.Wait()
	defer stop()
	r.startClients(ctx, &clients)
	run()
}

// recovered waits, with the load still on, until ebb manages Redis again.
func (r *rig) recovered() {
	r.t.Helper()
	r.ebb.AwaitReady()
	before := r.status()
	testredis.Until(r.t, "the budget returns", func() error {
		r.stopIfFailed()
		status, used := r.status(), flood.Percent(flood.Used(r.t, r.redis), budget)
		idle := status.EvictedKeys == before.EvictedKeys || status.Spill.SpilledKeys == before.Spill.SpilledKeys
		if used > 105 || used < 90 || idle || slices.ContainsFunc(status.Findings, isFault) {
			return fmt.Errorf("memory is at %.0f%%, and the status is %+v", used, status)
		}
		return nil
	})
}

// isFault reports a finding that must be gone once a fault is over.
func isFault(f api.Finding) bool {
	// These stay for a while after their cause. And the clients' cached streams pass for queues.
	lingers := f.ID == "spill-disk" || f.ID == "spill-refused" || f.ID == "spill-readers-around"
	return !lingers && !strings.Contains(f.Problem+f.Fix, `"cache:*`)
}

// stopIfFailed ends the run once a client has reported a broken promise.
func (r *rig) stopIfFailed() {
	if r.t.Failed() {
		r.t.FailNow()
	}
}

func (r *rig) status() (status api.Status) {
	r.ebb.GetJSON("/status", &status)
	return status
}

func (r *rig) process() api.Process { return r.status().Process }

func settings(t *testing.T) (length time.Duration, seed uint64) {
	length, err := time.ParseDuration(cmp.Or(os.Getenv("EBB_SOAK_TIME"), "1m"))
	if err != nil {
		t.Fatalf("EBB_SOAK_TIME: %v", err)
	}
	if seed, err = strconv.ParseUint(cmp.Or(os.Getenv("EBB_SOAK_SEED"), "1"), 10, 64); err != nil {
		t.Fatalf("EBB_SOAK_SEED: %v", err)
	}
	return length, seed
}

// chosenFaults returns every fault, or the one that EBB_SOAK_FAULT names.
func chosenFaults(t *testing.T) []fault {
	name := os.Getenv("EBB_SOAK_FAULT")
	if name == "" {
		return allFaults
	}
	i := slices.IndexFunc(allFaults, func(f fault) bool { return f.name == name })
	if i < 0 {
		t.Fatalf("EBB_SOAK_FAULT: there is no fault %q", name)
	}
	return allFaults[i : i+1]
}

func TestSoak(t *testing.T) {
	length, seed := settings(t)
	faults := chosenFaults(t)
	r := newRig(t, seed)
	end := time.Now().Add(length)

	// Replacing ebb would hide a leak, so those faults come before the baseline.
	r.under(func() {
		r.recovered()
		r.losingNoJob("two upgrades and a stop", r.upgradeAndStop)
		r.ebb.Kill()
		r.startEbb()
		r.recovered()
	})
	baseline := r.process()

	var order []int
	struck := 0
	r.under(func() {
		// Every fault strikes at least once, however slow the machine.
		for ; struck < len(faults) || time.Now().Before(end); struck++ {
			if struck%len(faults) == 0 {
				order = r.random.Perm(len(faults))
			}
			fault, start := faults[order[struck%len(faults)]], time.Now()
			fault.strike(r)
			r.recovered()
			t.Logf("%s: over in %.1fs", fault.name, time.Since(start).Seconds())
		}
		r.jobs.settle(r)
		testredis.Eventually(t, "values have come back from the disk", func() bool { return r.status().Spill.Hits > 0 })
	})

	t.Logf("%d jobs were delivered, and %d lost with %d pops cut off", len(r.jobs.received), r.jobs.lost, r.jobs.broken)
	flood.AwaitBudget(t, r.redis, budget)
	var acknowledged int64
	for _, l := range r.ledgers {
		acknowledged += l.audit(r)
	}
	r.stopIfFailed()
	testredis.Until(t, "no goroutine or memory has leaked", func() error {
		r.ebb.Get("/metrics") // The heap is measured when garbage, such as this, is collected.
		if now := r.process(); now.Goroutines > baseline.Goroutines+spareGoroutines || now.HeapBytes > baseline.HeapBytes+uint64(spareHeap) {
			return fmt.Errorf("ebb went from %+v to %+v", baseline, now)
		}
		return nil
	})
	t.Logf("seed %d: %d faults, %d acknowledged writes kept, %d keys evicted; ebb went from %+v to %+v",
		seed, struck, acknowledged, r.ebb.Status().EvictedKeys, baseline, r.process())
	t.Logf("spill is %+v", r.status().Spill)
	r.ebb.Stop()
}
