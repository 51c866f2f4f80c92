package insight

import (
	"bytes"
	"encoding/json"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"example.com/ebb/internal/keyspace"
)

func TestSpikeRaisesOneAlert(t *testing.T) {
	var log bytes.Buffer
	r := newReplay(Options{Thresholds: Thresholds{Share: 0.1}, Logger: zerolog.New(&log)})
	hostile := readOf("a\n\x1b[2J\xff")
	r.run(2*time.Second, 2000, r.mixed(hostile, 0.2))
	r.run(3*time.Second, 2000, r.uniform) // Too short a lull to end the alert.
	r.run(2*time.Second, 2000, r.mixed(hostile, 0.5))
	if summary := r.HotKeySummary(); summary.Alerts != 1 || summary.ActiveAlerts != 1 || summary.TopShare < 0.45 {
		t.Errorf("during the spike: %+v", summary)
	}
	r.run(coolDown+2*time.Second, 100, r.uniform)

	alerts := r.Alerts(10).Alerts
	if len(alerts) != 1 {
		t.Fatalf("alerts = %+v, want one", alerts)
	}
	if a := alerts[0]; a.Active || !a.StartedAt.Equal(epoch) || a.OpsPerSecond < 900 || a.Clients[0].Name != "web" {
		t.Errorf("alert = %+v, want it over, with its start, its peak and its client", a)
	}
	var line struct{ Key, Client string }
	if err := json.Unmarshal(log.Bytes(), &line); err != nil || line.Key != `a\n\x1b[2J\xff` || !strings.HasPrefix(line.Client, "web") {
		t.Errorf("log = %s (%v), want one line with the escaped key and the client", &log, err)
	}

	r.run(2*time.Second, 2000, r.mixed(hostile, 0.2))
	if alerts := r.Alerts(10).Alerts; len(alerts) != 2 || !alerts[0].Active {
		t.Errorf("after a second spike: %+v, want it first of two", alerts)
	}
}

func TestThresholds(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		thresholds Thresholds
		perSecond  int
		share      float64
		want       uint64
	}{
		"uniform traffic":          {Thresholds{Rate: 100, Share: 0.001}, 50_000, 0, 0},
		"all of a trickle":         {Thresholds{Share: 0.1}, 40, 1, 0},
		"above the rate":           {Thresholds{Rate: 300, Share: 0.5}, 10_000, 0.05, 1},
		"below the rate and share": {Thresholds{Rate: 700, Share: 0.1}, 10_000, 0.05, 0},
		"switched off":             {Thresholds{}, 10_000, 1, 0},
	} {
		r := newReplay(Options{})
		r.SetThresholds(c.thresholds)
		r.run(2*time.Second, c.perSecond, r.mixed(readOf("hot"), c.share))
		if got := r.HotKeySummary().Alerts; got != c.want {
			t.Errorf("%s: %d alerts, want %d", name, got, c.want)
		}
	}
}

func TestShareAlertNeedsAKeyThatStandsOut(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		// Each draw picks one of keys, where "*" is any of a million.
		keys      string
		perSecond int
		want      uint64
	}{
		"even over two":                {"ab", 2000, 0},
		"even over eight":              {"abcdefgh", 5000, 0},
		"even, about the least rate":   {"abcd", 360, 0},
		"even, with a few strays":      {strings.Repeat("abcdefgh", 10) + "*", 5000, 0},
		"the only key":                 {"a", 2000, 1},
		"one of eight, thrice as busy": {"aaabcdefgh", 5000, 1},
		"three among many":             {"abc**", 5000, 3},
		"one behind a far hotter one":  {"aaaab*", 5000, 2},
	} {
		r := newReplay(Options{Thresholds: Thresholds{Share: 0.1}})
		r.run(20*time.Second, c.perSecond, func() keyspace.Access {
			if key := c.keys[r.random.IntN(len(c.keys))]; key != '*' {
				return readOf(string(key))
			}
			return r.uniform()
		})
		if got := r.HotKeySummary().Alerts; got != c.want {
			t.Errorf("%s: %d alerts, want %d", name, got, c.want)
		}
	}
}

func TestLateTickMissesNoSpike(t *testing.T) {
	r := newReplay(Options{Thresholds: Thresholds{Rate: 100}})
	r.nextTick = epoch.Add(4 * time.Second)
	r.run(time.Second, 200, r.mixed(readOf("hot"), 1))
	r.run(4*time.Second, 200, r.uniform)
	if alerts := r.Alerts(10).Alerts; len(alerts) != 1 || alerts[0].OpsPerSecond != 200 {
		t.Errorf("alerts = %+v, want the spike, at 200 a second", alerts)
	}
}

func TestAlertsAreBounded(t *testing.T) {
	r := newReplay(Options{Thresholds: Thresholds{Rate: 1}})
	n := 0
	r.run(2*time.Minute, 100, func() keyspace.Access { n++; return readOf(strconv.Itoa(n)) })
	if summary := r.HotKeySummary(); summary.ActiveAlerts > maxActiveAlerts || summary.Alerts <= maxAlerts || len(r.Alerts(1000).Alerts) != maxAlerts {
		t.Errorf("%+v with %d in the history; want more raised than kept", summary, len(r.Alerts(1000).Alerts))
	}
}
