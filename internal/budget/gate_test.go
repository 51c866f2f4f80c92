package budget

import (
	"context"
	"strings"
	"sync"
	"testing"
	"time"

	"example.com/ebb/internal/keyspace"
	"example.com/ebb/proxy"
)

// prefixRules protects "keep:*", and puts "0:*" and "1:*" in those quotas.
type prefixRules struct{ added, freed int64 }

func (r *prefixRules) Traffic() (added, freed int64) { return r.added, r.freed }

func (*prefixRules) Cover(_ *proxy.Write, _ int, key []byte) keyspace.Cover {
	if len(key) > 1 && key[1] == ':' {
		return keyspace.Cover{Quota: int(key[0] - '0')}
	}
	return keyspace.Cover{Protected: strings.HasPrefix(string(key), "keep:"), Quota: keyspace.Overall}
}

// impose publishes an order on the budget, and one on each quota.
func (g *gate) impose(budget order, quotas ...order) {
	for i := range quotas {
		quotas[i].scope = i
		g.publishQuota(&quotas[i], keyspace.Flow{})
	}
	p := plan{enforced: true, budget: budget, forecast: forecast{window: 1 << 20}}
	g.publish(&p, &input{Settings: Settings{Quotas: true}})
}

func roomOf(bytes int64) order { return order{mode: under, room: bytes} }

func gateWrite(command string, keys ...string) *proxy.Write {
	w := &proxy.Write{Command: command, Script: command == "eval", Refusable: command != "eval", Bytes: 1000, Keys: len(keys)}
	w.Args = []proxy.Arg{{Text: []byte(command), Len: len(command)}}
	for _, key := range keys {
		w.Args = append(w.Args, proxy.Arg{Text: []byte(key), Len: len(key), Key: true, Written: true})
		w.Targets = append(w.Targets, proxy.Target{Key: []byte(key), Bytes: w.Bytes / int64(len(keys))})
	}
	return w
}

func TestGateHoldsWritersAtTheirCredit(t *testing.T) {
	g, w := newGate(&prefixRules{}), gateWrite("set", "k")
	g.impose(roomOf(100_000))
	var tickets []uint64
	for v := g.Admit(w); !v.Hold; v = g.Admit(w) {
		if tickets = append(tickets, v.Ticket); len(tickets) > 100 {
			t.Fatal("more bytes were admitted than granted")
		}
	}
	if len(tickets) < 60 || len(g.wakeups) > 0 {
		t.Fatalf("only %d writes were admitted, or the runner was woken before any had settled", len(tickets))
	}
	if g.Settle(tickets); len(g.wakeups) == 0 || !g.Admit(w).Hold {
		t.Error("settling must wake the runner, and give no credit by itself")
	}
	if w.Queued = true; g.Admit(w) != (proxy.Verdict{}) {
		t.Error("a queued command was held or charged")
	}
	if w.Queued, w.Waited = false, maxHold; g.Admit(w).Hold {
		t.Error("a write was held past the limit")
	}
	if g.publish(&plan{}, &input{}); g.Admit(gateWrite("set", "k")) != (proxy.Verdict{}) {
		t.Error("an open gate held or charged a write")
	}
}

func TestGateRefusesOnlyWhatItMay(t *testing.T) {
	rules := &prefixRules{}
	g := newGate(rules)
	want := func(w *proxy.Write, refusal string) {
		t.Helper()
		if v := g.Admit(w); v.Refusal != refusal || v.Hold {
			t.Errorf("%s %s gets %+v; want the refusal %q", w.Command, w.Args[1].Text, v, refusal)
		}
	}
	g.impose(order{}, order{mode: refusing, name: "quota 'q'"})
	want(gateWrite("set", "other"), "")
	want(gateWrite("mset", "other", "0:a"), "OOM command not allowed when used memory > quota 'q'.")

	g.impose(order{mode: refusing})
	want(gateWrite("set", "other"), oomError)
	want(gateWrite("set", "keep:1"), "")
	want(gateWrite("lmove", "keep:1", "0:a"), "")
	want(gateWrite("eval", "0:a"), "")

	pipelined := gateWrite("set", "other")
	if pipelined.Pipelined = true; !g.Admit(pipelined).Hold {
		t.Error("a write was refused while a deletion may be on its way")
	}
	if rules.freed++; !g.Admit(gateWrite("set", "other")).Hold || len(g.wakeups) == 0 {
		t.Error("after a deletion, a write must wait for a new measurement")
	}
}

func TestALargeRequestNeedsRoomForItselfAndItsLongestWord(t *testing.T) {
	const size, words = 8 << 20, 1024
	one, many, exec := gateWrite("set", "k"), gateWrite("hset", "k"), gateWrite("exec", strings.Fields(strings.Repeat("k ", words))...)
	for range words {
		many.Args = append(many.Args, proxy.Arg{Len: size / words})
	}
	one.Bytes, many.Bytes, exec.Bytes = size, size, size
	resent := *exec
	resent.Attempts = 1
	for w, sizes := range map[*proxy.Write]int64{one: 2, many: 1, exec: 0, &resent: 1} {
		if got := roomFor(w, size, 1<<30); got/size != sizes {
			t.Errorf("%s of %d bytes, at attempt %d, needs %d", w.Command, size, w.Attempts, got)
		}
	}
}

func TestAStalledWriteStopsHoldingOthers(t *testing.T) {
	g, now, w := newGate(&prefixRules{}), time.Now(), gateWrite("set", "k")
	held := func(after time.Duration, credit int64) bool {
		now = now.Add(after)
		g.mark(now)
		g.impose(roomOf(credit))
		return g.terms.Load().budget.holds(&g.writes, load{bytes: 1})
	}
	held(0, 100)
	stalled := g.Admit(w)
	if !held(time.Minute, 100) {
		t.Fatal("a write was taken for stalled, though Redis itself was slow")
	}
	if held(idlePause, 100); held(idlePause, 100) {
		t.Fatal("a stalled write still holds the others")
	}
	if g.Settle([]uint64{stalled.Ticket}); !held(idlePause, 0) {
		t.Error("credit is left over from the stalled write")
	}
}

func TestOnlyQuotasThatUseTheirCreditFallDue(t *testing.T) {
	g := newGate(&prefixRules{})
	g.impose(order{}, roomOf(1<<20), roomOf(1000), roomOf(1000))
	g.Settle([]uint64{g.Admit(gateWrite("mset", "0:a", "1:a")).Ticket})
	if due := g.quotas.takeDue(nil); len(due) != 1 || due[0] != 1 || len(g.wakeups) == 0 {
		t.Errorf("the quotas %v are due", due)
	}
}

func TestLedgersBalanceWhileQuotasAreAdded(t *testing.T) {
	g := newGate(&prefixRules{})
	g.impose(order{}, order{}, order{})
	var writers sync.WaitGroup
	for _, w := range []*proxy.Write{gateWrite("mset", "0:a", "1:a"), gateWrite("mset", "1:b", "0:b"), gateWrite("eval", "0:c"), gateWrite("set", "k")} {
		writers.Go(func() {
			for range 1000 {
				g.Settle([]uint64{g.Admit(w).Ticket})
			}
		})
	}
	for i := range 100 {
		g.quotas.ledger(i)
	}
	writers.Wait()
	for _, a := range []*counter{&g.writes.bytes, &g.writes.unsized, &g.quotas.ledger(0).bytes, &g.quotas.ledger(1).bytes} {
		if a.admitted.Load() == 0 || a.admitted.Load() != a.settled.Load() {
			t.Errorf("%d was admitted and %d settled", a.admitted.Load(), a.settled.Load())
		}
	}
}

func TestGateDoesNotAllocate(t *testing.T) {
	g, tickets := newGate(&prefixRules{}), make([]uint64, 1)
	g.impose(roomOf(1<<30), roomOf(1<<30), roomOf(1<<30))
	for _, w := range []*proxy.Write{gateWrite("eval", "0:a"), gateWrite("mset", "0:a", "1:a")} {
		if n := testing.AllocsPerRun(100, func() { tickets[0] = g.Admit(w).Ticket; g.Settle(tickets) }); n > 0 {
			t.Errorf("%v allocations per %s", n, w.Command)
		}
	}
}

func TestGateFollowsTheSizeOfWhatItRefuses(t *testing.T) {
	g := newGate(&prefixRules{})
	g.impose(order{mode: refusing})
	offer := func(key string, value, times int) {
		w := gateWrite("set", key)
		w.Args = append(w.Args, proxy.Arg{Len: value})
		for range times {
			g.Admit(w)
		}
	}
	offer("cache:1", 4000, 1)
	offer("keep:a-protected-key", 9, 100)
	if name, value := g.refused.name.value(), g.refused.value.value(); name != 7 || value != 4000 {
		t.Errorf("after one refusal, names are %d bytes and values %d", name, value)
	}
	offer("cache:1", 200, 10*meanWindow)
	if value := g.refused.value.value(); value != 200 {
		t.Errorf("after many smaller ones, values are %d bytes", value)
	}
}

func TestTheGateOfAStoppedManagerResends(t *testing.T) {
	m, w := New(Options{}), gateWrite("set", "k")
	ctx, stop := context.WithCancel(t.Context())
	stop()
	m.Run(ctx)
	m.Pause()
	if v := m.Gate().Admit(w); !v.Retry {
		t.Fatalf("the verdict is %+v", v)
	}
}
