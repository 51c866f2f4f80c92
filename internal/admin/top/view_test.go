package top

import (
	"errors"
	"strings"
	"testing"
	"time"

	"example.com/ebb/internal/admin/api"
	adminclient "example.com/ebb/internal/admin/client"
)

func TestTabGoesRoundTheViews(t *testing.T) {
	view, query := HotKeysView, api.HotKeysQuery{}
	for _, want := range []View{SlowView, ClientsView, WasteView, HotKeysView, SlowView} {
		if applyKey(&view, &query, '\t'); view != want {
			t.Fatalf("Tab leads to %s, want %s", view, want)
		}
	}
	if applyKey(&view, &query, 'b'); view != HotKeysView || query.By != api.ByBytes {
		t.Errorf("b leads to %s by %s", view, query.By)
	}
}

func TestTheSummaryNamesTheCulpritAndTheWaste(t *testing.T) {
	f := sampleFrame(1)
	f.nodes[0].Reply.Latency = api.Latency{P50Seconds: 80e-6, P99Seconds: 0.002}
	f.nodes[0].Reply.Waste = api.SummarizeWaste([]api.WasteFinding{{Kind: api.NeverRead, Bytes: 1 << 20}, {Kind: api.LongTTL, Bytes: 2 << 20}})
	f.culprit = &api.SlowCommand{At: time.Now(), Request: api.Request{Command: "hgetall", Key: "big", Client: "report"}, Seconds: 0.3}
	got := textOf(f.lines(80, 24))
	for _, want := range []string{"Latency  80 µs median", "report's hgetall big", "Waste    3.0 MiB"} {
		if !strings.Contains(got, want) {
			t.Errorf("%q is missing from:\n%s", want, got)
		}
	}
}

func TestEachEbbGetsItsPartOfTheScreen(t *testing.T) {
	f := sampleFrame(2)
	clients := make([]api.ClientUsage, 50)
	f.hot = nil
	f.listings = []adminclient.Answer[listing]{
		{Address: "a:1", Reply: clientsListing(api.Clients{Clients: clients})},
		{Address: "b:1", Err: errors.New("b:1 does not answer")},
	}
	lines := f.lines(80, 24)
	if got := textOf(lines); len(lines) > 24 || !strings.Contains(got, "at a:1") || !strings.Contains(got, "b:1 does not answer") {
		t.Errorf("the frame is:\n%s", got)
	}
}
