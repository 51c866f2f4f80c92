package latency

import (
	"fmt"
	"os"
	"slices"
	"testing"
	"time"

	"example.com/ebb/internal/admin/api"
	"example.com/ebb/proxy"
)

func TestThousandsOfVictimsHideNoCulprit(t *testing.T) {
	for _, command := range []string{"get", "set", "hgetall"} {
		r := newRig(t)
		r.pass(300 * ms)
		r.logs(sharedLink, "del huge", 290*ms)
		r.victims(5000, command, 300*ms)
		r.answer(named("cron"), "del huge", 295*ms)
		r.victims(5000, command, 300*ms)
		if n := len(r.samples.all); n > roomForRare {
			t.Errorf("%s: there are %d samples", command, n)
		}
		r.expect("cron del huge", "behind/execution cron")
		for range 100 {
			r.victims(50, "get", 20*ms)
			r.rounds(1)
		}
		first := r.Slow(api.SlowQuery{Limit: 1}).Commands[0]
		if first.Client != "cron" || first.Delayed != 10_000 || first.RedisSeconds != 0.29 || first.Seconds != 0.295 {
			t.Errorf("%s: the first entry is %+v", command, first)
		}
		if top := r.Clients(api.ClientsQuery{Limit: 2, By: api.ClientsBySlow}).Clients; top[0].Name != "cron" || top[1].SlowSeconds != 0 {
			t.Errorf("%s: the costliest clients are %+v", command, top)
		}
	}
}

func TestTheArgumentsTellSendersOfOneCommandApart(t *testing.T) {
	for _, seenAs := range []string{sharedLink, "192.0.2.1:7"} {
		r := newRig(t)
		r.pass(100 * ms)
		r.answer(named("web"), "evalsha k aaa", 100*ms)
		r.answer(named("cron"), "evalsha k bbb", 100*ms)
		r.logs(seenAs, "evalsha k bbb", 90*ms)
		r.expect("cron evalsha k", "behind/execution cron")
	}
}

func TestACommandAroundEbbIsNotPutOnItsTwin(t *testing.T) {
	r := newRig(t)
	r.logs(sharedLink, "get k", 11*ms) // It shows that Redis sees ebb's addresses.
	r.rounds(3)
	r.pass(100 * ms)
	r.logs("10.0.0.7:5", "del k", 90*ms)
	r.answer(named("web"), "del k", 95*ms)
	r.expect("10.0.0.7:5 del k", "behind/execution 10.0.0.7:5")
}

func TestEbbsOwnCommandsBearItsName(t *testing.T) {
	r := newRig(t)
	r.pass(50 * ms)
	r.logs("10.0.0.1:2000", "evalsha k", 45*ms)
	r.slowLog[0].Own = true
	r.victims(50, "get", 50*ms)
	r.expect("ebb evalsha k", "behind/execution ebb")
}

func TestAStallIsNobodysFault(t *testing.T) {
	for _, command := range []string{"get", "set", "hgetall"} {
		r := newRig(t)
		r.pass(50 * ms)
		r.logs(sharedLink, command+" k3", 45*ms)
		r.victims(50, command, 50*ms)
		r.expect("backend/stall")
	}
}

func TestWhatAScriptCallsIsNotListed(t *testing.T) {
	for _, address := range []string{"?:0", "", sharedLink} {
		r := newRig(t)
		r.pass(100 * ms)
		r.logs(address, "keys *", 80*ms)
		r.logs(sharedLink, "eval k", 90*ms)
		r.answer(named("cron"), "eval k", 100*ms)
		r.expect("cron eval k")
	}
}

func TestVictimsWaitForTheCulpritsReply(t *testing.T) {
	r := newRig(t)
	r.pass(100 * ms)
	r.logs(sharedLink, "hgetall huge", 90*ms)
	r.victims(50, "get", 100*ms)
	call := r.call(named("cron"), "hgetall huge", 100*ms)
	r.inFlight = append(r.inFlight, call)
	r.expect()
	r.inFlight = nil
	call.Done, call.Timing.Total, call.Reply.Bytes = r.now(), time.Duration(r.now()-call.Sent), 50<<20
	r.Observe([]*proxy.Call{call})
	r.expect("cron hgetall huge", "behind/execution cron")
}

func TestAHugeReplyNeedsNoSlowLog(t *testing.T) {
	r := newRig(t)
	r.pass(100 * ms)
	call := r.call(named("cron"), "get blob", 100*ms)
	call.Reply.Bytes = 50 << 20
	r.Observe([]*proxy.Call{call})
	r.victims(50, "get", 90*ms)
	r.expect("cron get blob", "behind/size cron")
}

func TestAForkIsTheBackends(t *testing.T) {
	r := newRig(t)
	fork := func() {
		r.pass(50 * ms)
		r.info.Forks, r.info.LatestFork = r.info.Forks+1, 45*ms
		r.victims(50, "get", 48*ms)
	}
	fork()
	r.expect("backend/fork")
	fork()
	r.logs(sharedLink, "bgsave", 45*ms)
	r.answer(named("backup"), "bgsave", 46*ms)
	r.expect("backend/fork", "backend/fork backup", "backup bgsave")
}

func (r *rig) pipeline(client *proxy.Client, depth int, took time.Duration) {
	r.Observe(slices.Repeat([]*proxy.Call{r.call(client, "incr n", took)}, depth))
}

func TestAFloodBlamesOnlyItsConnections(t *testing.T) {
	r := newRig(t)
	r.load = 1
	flooder := &proxy.Client{Address: "10.0.0.9:1"}
	for range 5 {
		r.pass(20 * ms)
		r.pipeline(flooder, 10_000, 20*ms)
		r.pipeline(&proxy.Client{Address: "10.0.0.9:2"}, 16, 15*ms)
		r.victims(50, "get", 15*ms)
		r.rounds(1)
	}
	r.expect("10.0.0.9:1 incr n", "behind/flood 10.0.0.9:1")
	if floods := r.Slow(api.SlowQuery{Limit: 9, Cause: api.CauseCommand}).Commands; len(floods) != 1 || floods[0].Count != 50_000 {
		t.Errorf("the floods are %+v", floods)
	}
}

func TestASlowFloodIsNamedOnceItLasts(t *testing.T) {
	for pause, want := range map[int][]string{0: {"backend/unknown", "loader incr n"}, 5: {"backend/unknown"}} {
		r := newRig(t)
		for range 5 {
			r.pass(150 * ms)
			r.pipeline(named("loader"), 5000, 250*ms)
			r.rounds(1 + pause)
		}
		r.expect(want...)
	}
}

func TestAPipelineIsNoFloodWhenSomethingElseIsSlow(t *testing.T) {
	r := newRig(t)
	r.pass(200 * ms)
	r.pipeline(named("batch"), 1000, 200*ms)
	r.expect("backend/unknown")

	r = newRig(t)
	r.pass(20 * ms)
	for range 50 {
		r.pipeline(named("web"), 32, 20*ms)
	}
	r.expect("backend/unknown")

	r = newRig(t)
	r.pass(20 * ms)
	r.logs("10.0.0.7:5", "keys *", 18*ms)
	r.pipeline(named("batch"), 5000, 20*ms)
	r.expect("10.0.0.7:5 keys *", "behind/execution 10.0.0.7:5")

	r = newRig(t)
	r.trip = 19 * ms
	r.rounds(floorRounds)
	r.pipeline(named("batch"), 5000, 20*ms)
	r.expect("backend/network")
}

func TestABusyRedisIsNoSlowNetwork(t *testing.T) {
	r := newRig(t)
	r.trip, r.load = 19*ms, 1
	r.rounds(5)
	r.victims(50, "get", 20*ms)
	r.expect("backend/busy")
}

func TestEbbOwnsUpToItsDelays(t *testing.T) {
	r := newRig(t)
	for _, timing := range []proxy.Timing{
		{Total: 30 * ms, Held: 29 * ms}, {Total: 30 * ms, Held: 29 * ms, ForRebuild: true}, {Total: 30 * ms, Disk: 20 * ms},
		{Total: time.Second, Blocking: true}, {Total: 10 * ms},
	} {
		call := r.call(named("web"), "get k", ms)
		call.Timing = timing
		r.Observe([]*proxy.Call{call})
	}
	r.expect("held/memory", "held/rebuild", "disk/spill")
}

type denial string

func (d denial) Error() string { return string(d) }
func (denial) RedisError()     {}

func TestADeniedSlowLogIsSeldomTriedAndBlamesNobody(t *testing.T) {
	r := newRig(t)
	r.logErr = denial("NOPERM no")
	r.rounds(1)
	reads := r.reads
	r.rounds(200)
	if r.reads != reads {
		t.Errorf("it was tried %d more times, with nothing slow", r.reads-reads)
	}
	r.victims(50, "get", 50*ms)
	r.answer(named("cron"), "keys *", 50*ms)
	r.expect("backend/unknown", "backend/unlogged")
	if log := r.describeLog(); log.State != api.SlowLogDenied || r.reads != reads+1 {
		t.Errorf("after %d more tries, the log is %+v", r.reads-reads, log)
	}

	r.logErr = nil
	r.logs("10.0.0.7:5", "keys old", time.Second)
	r.rounds(60)
	r.expect("backend/unknown", "backend/unlogged")
	if log := r.describeLog(); log != (api.SlowLog{State: api.SlowLogOK}) {
		t.Errorf("once granted, the log is %+v", log)
	}
}

func TestJudgementWaitsForABlockedRedis(t *testing.T) {
	r := newRig(t)
	r.logErr = fmt.Errorf("read: %w", os.ErrDeadlineExceeded)
	r.pass(5 * time.Second)
	r.victims(50, "get", 5*time.Second)
	r.expect()
	r.logErr = nil
	r.logs("10.0.0.7:5", "eval k", 5*time.Second)
	r.expect("10.0.0.7:5 eval k", "behind/execution 10.0.0.7:5")
}

func TestAnotherServersOldEntriesAreNotListed(t *testing.T) {
	r := newRig(t)
	r.info.RunID = "b"
	r.logs("10.0.0.7:5", "keys old", time.Second)
	r.expect()
	r.logs("10.0.0.7:5", "keys new", time.Second)
	r.expect("10.0.0.7:5 keys new")
}

func TestLostEntriesAreReported(t *testing.T) {
	r := newRig(t)
	for _, entries := range []int{1, manyEntries, manyEntries + 1} {
		for range entries {
			r.logs(sharedLink, "get k", time.Microsecond)
		}
		r.rounds(1)
		if got := r.describeLog().State; (got == api.SlowLogOverrun) != (entries > manyEntries) {
			t.Errorf("after %d entries, the state is %s", entries, got)
		}
	}
}
