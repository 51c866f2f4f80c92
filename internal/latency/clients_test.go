package latency

import (
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"example.com/ebb/internal/admin/api"
	"example.com/ebb/proxy"
)

func TestQuantilesAreWithinAnEighth(t *testing.T) {
	for d := 40 * time.Microsecond; d < time.Minute; d += d / 7 {
		var h histogram
		h[bucketOf(d)]++
		if got := h.quantile(0.99); math.Abs(float64(got-d)) > float64(d)/8 {
			t.Errorf("%v is given as %v", d, got)
		}
	}
}

func TestClientsAreRankedAndForgotten(t *testing.T) {
	r := newRig(t)
	r.open = []*proxy.Client{named("web"), named("web"), named("far"), named("idle"), {Address: "10.0.0.3:1"}, {Address: "10.0.0.3:2"}}
	for range 200 {
		r.pipeline(r.open[0], 10, ms)
		r.pipeline(r.open[1], 10, ms)
		r.answer(r.open[2], "get k", 8*ms)
		big := r.call(r.open[4], "get k", ms)
		big.Reply.Bytes = 10_000
		r.Observe([]*proxy.Call{big})
		r.rounds(1)
	}
	for by, want := range map[api.ClientOrdering]string{api.ClientsByOps: "web", api.ClientsByBytes: "10.0.0.3", api.ClientsByLatency: "far"} {
		report := r.Clients(api.ClientsQuery{Limit: 1, By: by})
		if first := report.Clients[0]; first.Name != want || first.Connections+report.Other.Connections != len(r.open) {
			t.Errorf("by %s, the first is %+v and the others are %+v", by, first, report.Other)
		}
	}
	all := r.Clients(api.ClientsQuery{Limit: 9, By: api.ClientsByOps})
	if web := all.Clients[0]; math.Abs(web.OpsPerSecond-200) > 3 || web.Connections != 2 || all.Clients[3].Name != "idle" || all.Other != nil {
		t.Errorf("the clients are %+v", all)
	}
	if got := r.Latency(); math.Abs(got.P50Seconds-0.001) > 0.0002 || math.Abs(got.P99Seconds-0.008) > 0.001 {
		t.Errorf("the latency is %+v", got)
	}
	r.rounds(170)
	if got := r.Latency(); got != (api.Latency{}) || len(r.clients.through.byName) > 0 {
		t.Errorf("after a silence, the latency is %+v and %d clients are kept", got, len(r.clients.through.byName))
	}
}

func TestAHeavyClientIsFoundAmongEverChangingNames(t *testing.T) {
	r := newRig(t)
	heavy := named("heavy")
	for i := range 40_000 {
		r.answer(named(fmt.Sprint("pod-", i)), "get k", ms)
		if i > 10_000 && i%20 == 0 {
			r.answer(heavy, "get k", ms)
		}
		if i%1000 == 0 {
			r.rounds(1)
		}
	}
	report := r.Clients(api.ClientsQuery{Limit: 1, By: api.ClientsByOps})
	if n := len(r.clients.through.byName); n > maxApplications || report.Clients[0].Name != "heavy" || report.Other.OpsPerSecond < 9000 {
		t.Errorf("of %d clients, the first is %+v and the others are %+v", n, report.Clients[0], report.Other)
	}
}

func TestObservingAllocatesNothing(t *testing.T) {
	r := newRig(t)
	for _, took := range []time.Duration{ms, 50 * ms} {
		calls := slices.Repeat([]*proxy.Call{r.call(named("a"), "get k", took), r.call(named("b"), "del k", took)}, 200)
		if n := testing.AllocsPerRun(20, func() { r.Observe(calls) }); n > 0 {
			t.Errorf("calls of %v allocate %v times a batch", took, n)
		}
	}
}
