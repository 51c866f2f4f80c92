package proxy_test

import (
	"strings"
	"sync"
	"testing"
	"time"

	"example.com/ebb/internal/testkit/testconn"
	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/proxy"
)

// delay is how long these tests keep a command waiting. They compare times only with each
// other, or with what must at least have passed.
const delay = 20 * time.Millisecond

// timings is an Observer that keeps the last call of each command, without what is reused.
type timings struct {
	mu    sync.Mutex
	calls map[string]proxy.Call
}

func (w *timings) Observe(calls []*proxy.Call) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, c := range calls {
		w.calls[c.Command] = proxy.Call{Sent: c.Sent, Done: c.Done, Timing: c.Timing}
	}
}

func (w *timings) of(t *testing.T, command string) (call proxy.Call) {
	t.Helper()
	testredis.Eventually(t, command+" to be observed", func() (found bool) {
		w.mu.Lock()
		defer w.mu.Unlock()
		call, found = w.calls[command]
		return found
	})
	return call
}

// slowDisk is a Restorer that takes delay over the key "spilled".
type slowDisk struct{}

func (slowDisk) Active() bool                     { return true }
func (slowDisk) Doubts(int, []byte) bool          { return false }
func (slowDisk) Release([]uint64)                 {}
func (slowDisk) WrongType(int, []byte) bool       { return false }
func (slowDisk) Scan(_ *proxy.Scan, ready func()) { ready() }

func (slowDisk) Claim(_ int, key []byte, _ proxy.Need, ready func()) (uint64, bool) {
	if string(key) != "spilled" {
		return 1, false
	}
	time.AfterFunc(2*delay, ready)
	return 1, true
}

func TestTimingHasHoldsAndDisk(t *testing.T) {
	inEachVariant(t, func(t *testing.T, v variant) {
		seen, g := &timings{calls: map[string]proxy.Call{}}, new(gate)
		r := v.start(t, proxy.Options{Observer: seen, Gate: g, Restorer: slowDisk{}})
		c := r.dialShared()
		g.hold.Store(true)
		c.Send("SET k v", "STRLEN k")
		testredis.Eventually(t, "the write to be held", func() bool { return r.Stats().HeldWrites > 0 })
		time.Sleep(delay)
		for range 2 { // The second visit is in a turn that has read the clock since.
			r.EachClient(func(*proxy.Client) {})
		}
		g.hold.Store(false)
		c.Expect("+OK", ":1")
		for _, command := range []string{"set", "strlen"} {
			if got := seen.of(t, command).Timing; got.Held < delay || got.Total < got.Held || got.Disk != 0 {
				t.Errorf("%s has %+v", command, got)
			}
		}

		c.Want("GET spilled", "$-1")
		if got := seen.of(t, "get").Timing; got.Disk == 0 || got.Total < 2*delay || got.Held != 0 {
			t.Errorf("GET has %+v", got)
		}
	})
}

func TestTimingLeavesOutTheClientsOwnWaits(t *testing.T) {
	inEachVariant(t, func(t *testing.T, v variant) {
		seen := &timings{calls: map[string]proxy.Call{}}
		r := v.start(t, proxy.Options{Observer: seen})
		c := r.dialShared()
		c.Send("BLPOP jobs 0.02", "XREAD BLOCK 20 STREAMS s $", "WAIT 1 20")
		c.Expect("*-1", "*-1", ":0")
		for _, command := range []string{"blpop", "xread", "wait"} {
			if got := seen.of(t, command).Timing; got.Known() {
				t.Errorf("%s has %+v", command, got)
			}
		}

		// These count from the moment that the last of them is sent.
		expectSince := func(command string, sent time.Time) {
			t.Helper()
			const clockSlack = delay / 2 // The loop reads its clock once a turn.
			call := seen.of(t, command)
			if most := time.Unix(0, call.Done).Sub(sent) + clockSlack; !call.Timing.Known() || call.Timing.Total > most {
				t.Errorf("%s has %+v, want at most %v", command, call.Timing, most)
			}
		}
		c.Want("MULTI", "+OK")
		c.Want("INCR n", "+QUEUED")
		time.Sleep(delay)
		sent := time.Now()
		c.Want("EXEC", "*1")
		expectSince("incr", sent)

		upload := testconn.Commands("APPEND big " + strings.Repeat("v", 1<<20))
		c.SendRaw(upload[:len(upload)-5])
		testredis.Eventually(t, "Redis to have the rest", func() bool { return r.redis.InfoInt("total_net_input_bytes") > 1<<20 })
		time.Sleep(delay)
		sent = time.Now()
		c.SendRaw(upload[len(upload)-5:])
		c.Expect(":1048576")
		expectSince("append", sent)
	})
}
