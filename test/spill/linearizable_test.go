//go:build slow

package spill

import (
	"context"
	"flag"
	"os"
	"sync"
	"syscall"
	"testing"
	"time"

	"example.com/ebb/internal/admin/api"
	"example.com/ebb/internal/testkit/must"
	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/test/harness"
)

var (
	seed    = flag.Uint64("seed", 1, "the seed of the histories")
	traffic = flag.Uint64("traffic", 500, "how many values must go to the disk and back, before and after each fault")
)

const (
	// clients go through ebb, two to a thread. One more goes around it.
	clients = 6
	// pipelinePause keeps a history short enough to check on a fast machine.
	pipelinePause = 2 * time.Millisecond
)

var (
	allVerbs = []verb{get, get, get, get, get, get, deadline, set, set, set, setNew, replace, extend, expire, getDel, del}
	// aroundVerbs are those that work on a stub.
	aroundVerbs = []verb{set, set, set, setNew, expire, del, deadline}
)

// under runs a function while clients work on so many keys, and then reads each key once more.
// It returns the first error that cut a pipeline short.
func (r *rig) under(keyCount int, run func()) (interrupted error) {
	r.t.Helper()
	ctx, keys := r.t.Context(), names("", keyCount)
	auditor := r.newAuthor(r.addr)
	must.Succeed(r.t, auditor.each(ctx, set, keys))

	working, stop := context.WithCancel(ctx)
	var authors sync.WaitGroup
	var first sync.Once
	start := func(addr string, verbs []verb, pipeline func(*author) []request) {
		a := r.newAuthor(addr)
		a.keys, a.verbs = keys, verbs
		authors.Go(func() {
			for ; working.Err() == nil; time.Sleep(pipelinePause) {
				if err := a.send(ctx, a.client.Pipeline(), pipeline(a)); err != nil {
					first.Do(func() { interrupted = err })
					a.reconnect(working)
				}
			}
		})
	}
	for range clients {
		start(r.addr, allVerbs, (*author).randomPipeline)
	}
	start(r.redis.Addr(), aroundVerbs, func(a *author) []request { return []request{plain(a.randomStep())} })
	func() {
		defer authors.Wait()
		defer stop()
		r.awaitTraffic()
		run()
	}()
	for _, key := range keys {
		must.Succeed(r.t, auditor.each(ctx, get, []string{key}))
	}
	return interrupted
}

// reconnect waits for an answer, since each write without one makes the history harder to check.
func (a *author) reconnect(ctx context.Context) {
	for ctx.Err() == nil && a.client.DBSize(ctx).Err() != nil {
		time.Sleep(pipelinePause)
	}
}

// awaitTraffic waits until more values have gone to the disk, and as many have come back.
func (r *rig) awaitTraffic() {
	r.t.Helper()
	before := r.status().Spill
	r.await("values are spilled and restored", func(s *api.Status) bool {
		return s.Spill.SpilledKeys >= before.SpilledKeys+*traffic && s.Spill.Hits >= before.Hits+*traffic
	})
}

func TestWithoutFaultsNextToNothingIsLost(t *testing.T) {
	for name, c := range map[string]struct {
		flags []string
		keys  int
	}{
		"quota":  {tight, 400},
		"budget": {[]string{"--maxmemory", "4mb", "--spill-size", "512mb", "--maxmemory-policy", "allkeys-adaptive"}, 2500},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := newRig(t, *seed, c.flags)
			must.Succeed(t, r.under(c.keys, func() {
				for range 4 {
					r.awaitTraffic()
				}
			}))
			all, status := r.check(), r.status()
			lost := all.illegal(t, modelOf(false))
			t.Logf("%d keys of %d were ever lost, and %d evicted; spill is %+v", len(lost), c.keys, status.EvictedKeys, status.Spill)
			if len(lost) > c.keys/50 {
				t.Errorf("too many were lost, with %+v, such as:\n%s", status.Findings, all.describe(lost[0]))
			}
		})
	}
}

func TestRestartsOfEbb(t *testing.T) {
	t.Parallel()
	r := newRig(t, *seed, tight)
	_ = r.under(400, func() {
		for _, end := range []func(*harness.Ebb){(*harness.Ebb).Stop, (*harness.Ebb).Kill, (*harness.Ebb).Kill} {
			end(r.ebb.Ebb)
			r.startEbb()
			r.awaitTraffic()
			if s := r.status(); blamesDisk(s) {
				t.Errorf("a restart passed for a fault: %+v", s.Findings)
			}
		}
	})
	r.check()
}

func TestUpgrades(t *testing.T) {
	t.Parallel()
	r := newRig(t, *seed, tight)
	_ = r.under(400, func() {
		for range 2 {
			old := r.ebb.Current()
			r.ebb.Upgrade()
			testredis.Eventually(t, "the old process ends", func() bool { return !harness.Alive(old) })
			r.awaitTraffic()
		}
	})
	must.Succeed(t, syscall.Kill(r.ebb.Current(), syscall.SIGTERM))
	r.check()
}

func TestRestartsOfRedis(t *testing.T) {
	t.Parallel()
	r := newRig(t, *seed, tight, "--appendonly", "yes", "--appendfsync", "no")
	_ = r.under(400, func() {
		for range 3 {
			r.redis.Restart()
			r.awaitTraffic()
		}
	})
	r.check()
}

func TestDiskFaults(t *testing.T) {
	for name, strike := range map[string]func(*rig){
		"damage": func(r *rig) {
			r.eachFile(damage)
			r.await("the damage is reported", blamesDisk)
		},
		"truncation": func(r *rig) {
			r.eachFile(func(file *os.File, _ int64) error { return file.Truncate(valueBytes) })
			r.await("the damage is reported", blamesDisk)
		},
		"removal of the files": func(r *rig) {
			r.eachFile(func(file *os.File, _ int64) error { return os.Remove(file.Name()) })
			r.ebb.Kill() // It has them open.
			r.startEbb()
		},
		"removal of the folder": func(r *rig) {
			testredis.Until(r.t, "the folder is removed", func() error { return os.RemoveAll(r.dir) })
			r.await("its absence is reported", func(s *api.Status) bool { return blamesDisk(s) && !s.Spill.Spilling })
			must.Succeed(r.t, os.Mkdir(r.dir, 0o700))
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := newRig(t, *seed, append([]string{"--spill-size", "32mb"}, tight...))
			_ = r.under(400, func() {
				strike(r)
				r.awaitTraffic()
			})
			r.check()
		})
	}
}
