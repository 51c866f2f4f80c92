package admin

import (
	"encoding/xml"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"example.com/ebb/internal/admin/api"
)

var chartsEnd = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

// busyTimeline has 1,000 commands a second, and Redis down in its last minute
// but for the last 20 seconds.
func busyTimeline(seconds int) *timeline {
	t, start := new(timeline), chartsEnd.Add(-time.Duration(seconds)*time.Second)
	for i := range seconds + 1 {
		up := i < seconds-60 || i > seconds-20
		t.add(start.Add(time.Duration(i)*time.Second), api.Status{
			Commands: uint64(1000 * i), UsedBytes: 60 << 20, BudgetBytes: 64 << 20, Backend: api.Backend{Up: true, Stale: !up},
		})
	}
	return t
}

func TestTimelineCoversTheSpanInFewSteps(t *testing.T) {
	for _, seconds := range []int{0, 1, 61, 3599, 3600, 3601, 9013} {
		timeline := busyTimeline(seconds)
		for _, span := range []time.Duration{minSpan, 61 * time.Second, defaultSpan, maxSpan} {
			steps, covered := timeline.steps(span), 0.0
			for _, s := range steps {
				covered += s.length().Seconds()
				if rate := s.rate(s[0].commands, s.last().commands); rate != 1000 {
					t.Fatalf("after %d s, a step of %s has the rate %v", seconds, span, rate)
				}
			}
			want := min(span.Seconds(), float64(seconds))
			if len(steps) > maxSteps+1 || covered > want || covered < want-math.Ceil(span.Seconds()/maxSteps) {
				t.Errorf("after %d s, %d steps cover %v s of %s", seconds, len(steps), covered, span)
			}
		}
	}
}

func TestMemoryChart(t *testing.T) {
	svg := plotTimeline("memory", busyTimeline(400).steps(defaultSpan), defaultSpan, chartsEnd).SVG(defaultWidth, defaultHeight)
	var drawn struct {
		Labels []string `xml:"text"`
	}
	if err := xml.Unmarshal(svg, &drawn); err != nil {
		t.Fatal(err)
	}
	if want := []string{"0", "32 MiB", "64 MiB", "96 MiB", "−5m", "−2m30s", "now"}; !slices.Equal(drawn.Labels, want) {
		t.Errorf("labels = %q, want %q", drawn.Labels, want)
	}
	if pieces := strings.Count(string(svg), `class="memory stroke"`); pieces != 2 {
		t.Errorf("the line has %d pieces, want one on each side of the outage", pieces)
	}
	if strings.Contains(string(svg), "style=") {
		t.Errorf("the chart has an inline style, which the page's policy forbids:\n%s", svg)
	}
}

func TestAnHourShowsItsSpikesAndItsGaps(t *testing.T) {
	var history timeline
	for i := range 600 {
		status, at := api.Status{UsedBytes: 16 << 20, Backend: api.Backend{Up: true}}, chartsEnd.Add(time.Duration(i-599)*time.Second)
		if i >= 305 && i < 319 {
			status.UsedBytes = 36 << 20
		}
		if i < 100 {
			at = at.Add(-10 * time.Minute) // Then ebb was frozen.
		}
		history.add(at, status)
	}
	figure := plotTimeline("memory", history.steps(maxSpan), maxSpan, chartsEnd)
	if first := figure.Points[0].X; first < -1200 {
		t.Errorf("the line begins %v s ago, before ebb did", -first)
	}
	svg := string(figure.SVG(defaultWidth, defaultHeight))
	if !strings.Contains(svg, `data-label="highest in 30s" data-values="used 36 MiB"`) || strings.Count(svg, "memory stroke") != 2 {
		t.Errorf("want the spike, and a line on each side of the gap: %s", svg)
	}
}

func TestDryRunIsNotDrawnAsEvictions(t *testing.T) {
	var history timeline
	for i := range 10 {
		history.add(chartsEnd.Add(time.Duration(i-9)*time.Second), api.Status{DryRun: true, WouldEvictKeys: uint64(500 * i)})
	}
	svg := string(plotTimeline("removals", history.steps(minSpan), minSpan, chartsEnd).SVG(defaultWidth, defaultHeight))
	if !strings.Contains(svg, "would evict 500") || strings.Contains(svg, "evicted") {
		t.Errorf("a dry run is drawn as %s", svg)
	}
}

func TestSpillIsDrawnOnlyWhileItIsOn(t *testing.T) {
	for _, on := range []bool{true, false} {
		var history timeline
		for i := range uint64(10) {
			history.add(chartsEnd.Add(time.Duration(int(i)-9)*time.Second), api.Status{
				Manage: true, Hits: 900 * i, Misses: 100 * i, Spill: api.Spill{On: on, Hits: 250 * i, SpilledKeys: 300 * i},
			})
		}
		for chart, value := range map[string]string{"hits": "from disk 25", "removals": "spilled 300"} {
			svg := string(plotTimeline(chart, history.steps(minSpan), minSpan, chartsEnd).SVG(defaultWidth, defaultHeight))
			if strings.Contains(svg, value) != on || strings.Contains(svg, "spilled") != on {
				t.Errorf("with spill on %t, the chart of %s is %s", on, chart, svg)
			}
		}
	}
}
