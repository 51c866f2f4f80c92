//go:build slow

package spill

import (
	"fmt"
	"slices"
	"syscall"
	"testing"
	"time"

	"example.com/ebb/internal/admin/api"
	"example.com/ebb/internal/testkit/must"
	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/test/harness"
)

// Each test here makes a history in which one safeguard alone stands between a client and a wrong reply.

// pushOut writes other keys until each of these is a stub.
func (r *rig) pushOut(keys []string) {
	r.t.Helper()
	const others = 200
	filler := r.newAuthor(r.addr)
	testredis.Until(r.t, "the keys are spilled", func() error {
		must.Succeed(r.t, filler.each(r.t.Context(), set, names("other:", others)))
		for _, key := range keys {
			if kind := r.redis.Do("type", key).Val(); kind != "set" {
				return fmt.Errorf("%s is of type %s", key, kind)
			}
		}
		return nil
	})
}

// withStubs returns a rig, a client of its ebb, and keys that this has written and that are spilled.
func withStubs(t *testing.T) (*rig, *author, []string) {
	t.Helper()
	t.Parallel()
	r := newRig(t, *seed, tight)
	a, keys := r.newAuthor(r.addr), names("", 20)
	must.Succeed(t, a.each(t.Context(), set, keys))
	r.pushOut(keys)
	return r, a, keys
}

func TestAnotherStubIsNotGivenTheOldValue(t *testing.T) {
	r, a, keys := withStubs(t)
	source, target := keys[0], keys[1]
	renamed := a.step(set, target)
	renamed.value = a.history[source][0].Input.(*step).value
	began := time.Now()
	a.record(renamed, r.redis.Do("rename", source, target).Val(), began, time.Now())
	must.Succeed(t, a.each(t.Context(), get, []string{target}))
	r.check()
}

func TestValueThatChangedAroundEbbIsWrittenAgain(t *testing.T) {
	r, a, keys := withStubs(t)
	r.ebb.Post("/pause") // so that they stay in Redis until they have changed
	must.Succeed(t, a.each(t.Context(), get, keys))
	must.Succeed(t, r.newAuthor(r.redis.Addr()).each(t.Context(), set, keys))
	r.ebb.Post("/resume")
	r.pushOut(keys)
	must.Succeed(t, a.each(t.Context(), get, keys))
	r.expectNoLoss()
}

func TestKeysOfAnOpenTransactionAreNotSpilled(t *testing.T) {
	r, a, keys := withStubs(t)
	var steps []*step
	for _, key := range keys {
		steps = append(steps, a.step(extend, key))
	}
	requests, conn := transaction(steps...), a.client.Conn()
	defer conn.Close()
	must.Succeed(t, a.send(t.Context(), conn.Pipeline(), requests[:len(requests)-1]))
	// By the time that all of these have gone, some of the others would have too.
	later := names("later:", 100)
	must.Succeed(t, a.each(t.Context(), set, later))
	r.pushOut(later)
	must.Succeed(t, a.send(t.Context(), conn.Pipeline(), requests[len(requests)-1:]))
	r.expectNoLoss()
}

func TestDamagedValueIsAMiss(t *testing.T) {
	r, a, keys := withStubs(t)
	r.ebb.Stop() // so that all is written
	r.eachFile(damage)
	r.startEbb()
	must.Succeed(t, r.newAuthor(r.addr).each(t.Context(), get, keys))
	r.check()
	r.await("the loss is counted and reported", func(s *api.Status) bool { return s.Spill.LostKeys == uint64(len(a.history)) && blamesDisk(s) })
}

func TestWhatIsOnDiskSurvivesEveryRestart(t *testing.T) {
	t.Parallel()
	r := newRig(t, *seed, tight, "--appendonly", "yes", "--appendfsync", "no")
	a := r.newAuthor(r.addr)
	keys := names("", 100)
	must.Succeed(t, a.each(t.Context(), set, keys))
	r.pushOut(keys)
	// A few values come back after each, and there is room for them all.
	must.Succeed(t, a.client.Del(t.Context(), names("other:", 200)...).Err())
	groups := slices.Collect(slices.Chunk(keys, 20))
	for i, restart := range []func(){
		func() { r.ebb.Stop(); r.startEbb() },
		func() { r.ebb.Kill(); r.startEbb() },
		func() { r.redis.Restart() },
		func() {
			old := r.ebb.Current()
			r.ebb.Upgrade()
			testredis.Eventually(t, "the old process ends", func() bool { return !harness.Alive(old) })
		},
	} {
		restart()
		a.reconnect(t.Context())
		must.Succeed(t, a.each(t.Context(), get, groups[i]))
	}
	must.Succeed(t, syscall.Kill(r.ebb.Current(), syscall.SIGTERM))
	r.expectNoLoss()
}

// expectNoLoss is check for a history in which nothing is to be evicted.
func (r *rig) expectNoLoss() {
	r.t.Helper()
	all := r.check()
	if lost := all.illegal(r.t, modelOf(false)); len(lost) > 0 {
		r.t.Errorf("%d keys were lost, such as:\n%s", len(lost), all.describe(lost[0]))
	}
}
