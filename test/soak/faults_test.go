//go:build slow

package soak

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"time"

	"example.com/ebb/internal/admin/api"
	"example.com/ebb/internal/testkit/flood"
	"example.com/ebb/internal/testkit/must"
	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/test/harness"
)

// A fault strikes, lasts a while, and is undone.
type fault struct {
	name   string
	strike func(*rig)
}

var allFaults = []fault{
	{"crash and slow load", func(r *rig) {
		r.redis.Kill()
		r.linger()
		r.redis.Restart("--key-load-delay", "-50")
		r.grant("")
	}},
	{"freeze", func(r *rig) {
		r.redis.Freeze()
		r.ebb.AwaitStatus("the freeze is noticed", func(s harness.Status) bool { return s.Warns("frozen") })
		r.redis.Thaw()
	}},
	{"CLIENT PAUSE", func(r *rig) {
		r.redis.Do("client", "pause", r.random.IntN(3000)+1, []string{"write", "all"}[r.random.IntN(2)])
		r.redis.Do("del", "none") // waits it out
	}},
	{"busy script", func(r *rig) {
		client := r.redis.NewClient(0)
		defer client.Close()
		var script sync.WaitGroup
		script.Go(func() { client.Eval(r.t.Context(), "while true do end", nil) })
		r.linger()
		testredis.Until(r.t, "the script is killed", func() error { return r.redis.Client.ScriptKill(r.t.Context()).Err() })
		script.Wait()
	}},
	{"demotion and promotion", func(r *rig) {
		r.redis.Do("replicaof", "127.0.0.1", r.mute.Port())
		r.linger()
		r.redis.Do("replicaof", "no", "one")
	}},
	{"failed evictions", func(r *rig) {
		r.grant("-unlink")
		r.ebb.AwaitStatus("an eviction has failed", func(s harness.Status) bool { return s.Warns("cannot hold the budget") })
		r.linger()
		r.grant("")
	}},
	{"the address moves away and back", func(r *rig) { r.losingNoJob("a planned failover", r.failOverAndBack) }},
	{"silent connections", func(r *rig) {
		r.name.Silence()
		r.jobs.settle(r)
	}},
	{"denied commands", func(r *rig) {
		r.grant([]string{"-evalsha", "-info", "-scan -pttl"}[r.random.IntN(3)])
		r.linger()
		r.grant("")
	}},
	{"connections killed", func(r *rig) {
		for range 20 {
			r.redis.Do("client", "kill", "type", "normal")
			time.Sleep(time.Duration(r.random.IntN(50)) * time.Millisecond)
		}
		r.redis.Do("script", "flush")
	}},
	{"clients that never read", func(r *rig) {
		r.redis.Do("set", "keep:large", strings.Repeat("v", 10_000))
		for _, addr := range []string{r.addr, r.redis.Addr()} {
			defer flood.Unread(r.t, addr, strings.Repeat("GET keep:large\r\n", 2000)).Close()
		}
		r.linger()
	}},
	{"heavy writes near Redis's own limit", (*rig).compareWithRedisAlone},
	{"writes around ebb", func(r *rig) {
		flood.Flood{Prefix: "around:", Keys: 2000, Size: 8000, TTL: time.Hour, DB: 1}.Write(r.t, r.redis.Addr())
	}},
	{"flush around ebb", func(r *rig) {
		flood.Pipe(r.t, r.redis.Addr(), 1, 1, func(int) []string { return []string{"FLUSHDB", "ASYNC"} })
	}},
	{"the disk is damaged and gone", (*rig).loseDisk},
	{"pause and resume", func(r *rig) {
		r.ebb.Post("/pause")
		r.linger()
		r.ebb.Post("/resume")
	}},
	{"reloads", func(r *rig) {
		for _, bytes := range []int64{budget / 2, budget} {
			r.configure(bytes, []string{"volatile-lru", "volatile-lfu", "volatile-random", "volatile-adaptive"}[r.random.IntN(4)])
			r.ebb.Signal(syscall.SIGHUP)
			r.ebb.AwaitStatus("the budget has changed", func(s harness.Status) bool { return s.BudgetBytes == bytes })
			r.linger()
		}
	}},
}

// linger lets a fault last.
func (r *rig) linger() {
	time.Sleep(time.Duration(200+r.random.IntN(1000)) * time.Millisecond)
}

// loseDisk cuts the spill files in half, and takes their folder away for a while.
func (r *rig) loseDisk() {
	files, _ := filepath.Glob(filepath.Join(r.spillDir, "*"))
	for _, file := range files {
		if info, err := os.Stat(file); err == nil {
			_ = os.Truncate(file, info.Size()/2) // ebb may have just removed it
		}
	}
	away := r.spillDir + ".away"
	must.Succeed(r.t, os.Rename(r.spillDir, away))
	testredis.Eventually(r.t, "spilling stops, with a finding", func() bool {
		s := r.status()
		return !s.Spill.Spilling && slices.ContainsFunc(s.Findings, func(f api.Finding) bool { return f.ID == "spill-disk" })
	})
	r.linger()
	must.Succeed(r.t, os.Rename(away, r.spillDir))
}

// failOverAndBack makes another server the primary for a while. FAILOVER loses no
// write, and leaves the old primary alive, with its connections, as a replica.
func (r *rig) failOverAndBack() {
	standby := testredis.Start(r.t, "--replicaof", "127.0.0.1", strconv.Itoa(r.redis.Port()), "--lazyfree-lazy-expire", "yes")
	defer standby.Kill()
	standby.DoLine("acl setuser ebb on >pw " + rights)
	r.redis.Do("config", "set", "repl-diskless-sync-delay", 0)
	for _, move := range [][2]*testredis.Server{{r.redis, standby}, {standby, r.redis}} {
		from, to := move[0], move[1]
		// Redis may give a failover up, so it is asked for until it has happened.
		testredis.Until(r.t, "the failover ends", func() error {
			state := from.Info("master_failover_state")
			if to.Info("role") == "master" && state == "no-failover" {
				return nil
			}
			return fmt.Errorf("its state was %s, and asking gave %s", state, from.Client.Do(r.t.Context(), "failover", "timeout", 5000))
		})
		evicted := r.ebb.Status().EvictedKeys
		r.name.MoveTo(to.Addr())
		r.ebb.AwaitStatus("ebb manages the new primary", func(s harness.Status) bool { return s.Role == "master" && s.EvictedKeys > evicted })
		r.linger()
	}
}

// upgradeAndStop ends three processes in good order, each with workers waiting in it.
func (r *rig) upgradeAndStop() {
	chain := &harness.Upgradable{Ebb: r.ebb, PIDFile: r.pidFile}
	for range 2 {
		old := chain.Current()
		chain.Upgrade()
		testredis.Eventually(r.t, "the old process ends", func() bool { return !harness.Alive(old) })
		r.linger()
	}
	_ = syscall.Kill(chain.Current(), syscall.SIGTERM)
	r.ebb.Wait() // They share a log, which ends with the last of them.
	r.startEbb()
}
