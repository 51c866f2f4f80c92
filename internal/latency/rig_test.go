package latency

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"example.com/ebb/internal/admin/api"
	"example.com/ebb/internal/backend"
	"example.com/ebb/proxy"
)

const (
	ms         = time.Millisecond
	sharedLink = "10.0.0.1:1000"
)

// A rig is a Tracker with a scripted clock, Redis and proxy.
type rig struct {
	*Tracker

	t     testing.TB
	clock time.Time
	// trip is how long Redis takes to answer ebb, and load how busy it is.
	trip time.Duration
	load float64
	info backend.Info

	slowLog    []backend.SlowEntry
	logErr     error
	reads      int
	stats      map[string]backend.CommandStat
	statsErr   error
	statsReads int
	open       []*proxy.Client
	inFlight   []*proxy.Call
}

func newRig(t testing.TB) *rig {
	r := &rig{t: t, clock: time.Unix(1_800_000_000, 0), trip: ms / 10, load: 0.1, info: backend.Info{RunID: "a"}}
	r.stats = map[string]backend.CommandStat{"info": {Calls: 1}}
	config := backend.Config{"slowlog-log-slower-than": "10000"}
	r.Tracker = New(Options{
		Threshold: 10 * ms, Backend: r, Now: func() time.Time { return r.clock },
		Survey: func() backend.Survey { return backend.Survey{Config: config} },
	})
	r.Attach(r)
	r.rounds(3)
	return r
}

func (r *rig) SlowLog(_ context.Context, most int) ([]backend.SlowEntry, error) {
	r.reads++
	r.pass(r.trip)
	return slices.Clone(r.slowLog[max(len(r.slowLog)-most, 0):]), r.logErr
}

func (r *rig) CommandStats(context.Context) (map[string]backend.CommandStat, error) {
	r.statsReads++
	if r.statsErr != nil {
		return nil, r.statsErr
	}
	return maps.Clone(r.stats), nil
}

func (r *rig) Ping(context.Context) error {
	r.pass(r.trip)
	return nil
}

func (r *rig) EachClient(visit func(*proxy.Client)) {
	for _, c := range r.open {
		visit(c)
	}
}

func (r *rig) EachLink(visit func(proxy.Link)) {
	visit(proxy.Link{Address: sharedLink, Unanswered: slices.Values(r.inFlight)})
}

func (r *rig) Identify(words [][]byte, _ int) (string, int) {
	return string(words[0]), min(len(words)-1, 1)
}

func (r *rig) pass(d time.Duration) {
	r.clock = r.clock.Add(d)
	r.info.Worked += time.Duration(r.load * float64(d))
}

func (r *rig) rounds(n int) {
	for range n {
		r.pass(roundSpacing)
		r.See(&backend.View{Info: r.info})
		r.round(r.t.Context())
	}
}

func named(name string) *proxy.Client { return &proxy.Client{Name: name, Address: "10.0.0.9:1"} }

// call makes a command that is answered now, and whose second word is its key.
func (r *rig) call(client *proxy.Client, line string, took time.Duration) *proxy.Call {
	words := strings.Fields(line)
	call := &proxy.Call{
		Client: client, Command: words[0], RequestBytes: int64(len(line)), LinkAddress: sharedLink,
		Sent: r.now() - int64(took), Done: r.now(), Timing: proxy.Timing{Total: took},
	}
	for i, word := range words {
		call.Args = append(call.Args, proxy.Arg{Text: []byte(word), Len: len(word), Key: i == 1})
	}
	return call
}

func (r *rig) answer(client *proxy.Client, line string, took time.Duration) {
	r.Observe([]*proxy.Call{r.call(client, line, took)})
}

// victims has so many clients wait, each with a key of its own.
func (r *rig) victims(n int, command string, took time.Duration) {
	for i := range n {
		r.answer(named(fmt.Sprint("victim", i)), fmt.Sprint(command, " k", i), took)
	}
}

func (r *rig) logs(address, line string, took time.Duration) {
	e := backend.SlowEntry{ID: int64(len(r.slowLog)), At: r.clock, Took: took, Address: address}
	for word := range strings.FieldsSeq(line) {
		e.Words, e.Lengths, e.Count = append(e.Words, []byte(word)), append(e.Lengths, len(word)), e.Count+1
	}
	r.slowLog = append(r.slowLog, e)
}

// expect runs some rounds, and compares what is listed, in any order. A culprit is written as
// "client command key", and the others as "cause/detail" and the client that they waited for.
func (r *rig) expect(want ...string) {
	r.t.Helper()
	r.rounds(3)
	var got []string
	for _, c := range r.Slow(api.SlowQuery{Limit: 20}).Commands {
		line := fmt.Sprint(c.Cause, "/", c.Detail)
		switch {
		case c.Cause == api.CauseCommand:
			line = strings.TrimSpace(c.Client + " " + c.Command + " " + c.Key)
		case c.Behind != nil:
			line += " " + c.Behind.Client
		}
		got = append(got, line)
	}
	slices.Sort(got)
	slices.Sort(want)
	if got = slices.Compact(got); !slices.Equal(got, want) {
		r.t.Errorf("listed %q, want %q", got, want)
	}
}
