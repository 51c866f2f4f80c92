package admin

import (
	"errors"
	"math"
	"net/http"
	"slices"
	"strconv"
	"time"

	"example.com/ebb/internal/admin/api"
	"example.com/ebb/internal/admin/plot"
	"example.com/ebb/internal/insight/sizing"
)

// The bounds of a chart, in pixels, and of the time that it shows.
const (
	minChartSide, maxChartSide = 80, 4000
	defaultWidth               = 480
	defaultHeight              = 160
	minSpan, defaultSpan       = time.Minute, 5 * time.Minute
)

const sizingChart = "sizing"

// A measure is one line of a chart over time. NaN leaves a gap in it.
type measure struct {
	name, class string
	filled      bool
	value       func(step) float64
}

var timeCharts = map[string]struct {
	scale    plot.Scale
	measures []measure
}{
	"memory": {plot.Bytes, []measure{
		{"used", "memory", true, peak(func(s step) float64 { return valueIf(s.last().measured, float64(s.last().used)) })},
		{"budget", "limit", false, peak(func(s step) float64 { return valueIf(s.last().budget > 0, float64(s.last().budget)) })},
	}},
	"hits": {plot.Ratio, []measure{
		{"hits", "hits", true, func(s step) float64 {
			hits, misses := s.rate(s[0].hits, s.last().hits), s.rate(s[0].misses, s.last().misses)
			return hits / (hits + misses)
		}},
		{"from disk", "spilled", false, func(s step) float64 {
			reads := s.rate(s[0].hits+s[0].misses, s.last().hits+s.last().misses)
			// A value also comes back for a write, which is no read.
			return valueIf(s.last().spill, min(s.rate(s[0].diskHits, s.last().diskHits), reads)/reads)
		}},
	}},
	"commands": {plot.Count, []measure{
		{"commands", "commands", true, peak(func(s step) float64 { return s.rate(s[0].commands, s.last().commands) })},
	}},
	"removals": {plot.Count, []measure{
		{"expired", "expired", false, peak(func(s step) float64 { return s.rate(s[0].expired, s.last().expired) })},
		{"would evict", "would", false, peak(func(s step) float64 {
			return valueIf(s[0].dryRun || s.last().dryRun, s.rate(s[0].wouldEvict, s.last().wouldEvict))
		})},
		{"spilled", "spilled", false, peak(func(s step) float64 {
			return valueIf(s.last().spill, s.rate(s[0].spilled, s.last().spilled))
		})},
		{"evicted by Redis", "by-redis", false, peak(func(s step) float64 {
			// The first reading after a gap has all that was evicted in it.
			known := s[0].measured && s.last().measured
			return valueIf(known && s.last().redisEvicted > 0, s.rate(s[0].redisEvicted, s.last().redisEvicted))
		})},
		{"evicted", "evicted", true, peak(func(s step) float64 {
			return valueIf(!s[0].dryRun || !s.last().dryRun, s.rate(s[0].evicted, s.last().evicted))
		})},
	}},
}

// peak gives a step the highest value of any of its seconds, so that a spike
// shows however long the span.
func peak(value func(step) float64) func(step) float64 {
	return func(s step) float64 {
		highest := math.NaN()
		for i := range len(s) - 1 {
			if v := value(s[i : i+2]); v > highest || math.IsNaN(highest) {
				highest = v
			}
		}
		return highest
	}
}

func valueIf(known bool, value float64) float64 {
	if known {
		return value
	}
	return math.NaN()
}

func (s *Server) getChart(w http.ResponseWriter, r *http.Request) {
	p := paramsOf(r)
	name := read(p, "name", "memory", func(text string) (string, error) {
		if _, ok := timeCharts[text]; !ok && text != sizingChart {
			return "", errors.New("must be memory, hits, commands, removals or sizing")
		}
		return text, nil
	})
	width := p.integer("width", defaultWidth, minChartSide, maxChartSide)
	height := p.integer("height", defaultHeight, minChartSide, maxChartSide)
	span := p.duration("span", defaultSpan, minSpan, maxSpan)
	if !p.ok(w) {
		return
	}
	if name == sizingChart && !s.hasSizing(w) {
		return
	}

	var figure plot.Plot
	if name == sizingChart {
		figure = plotSizing(s.opts.Sizing(0))
	} else {
		figure = plotTimeline(name, s.timeline.steps(span), span, time.Now())
	}
	send(w, http.StatusOK, "image/svg+xml", figure.SVG(width, height))
}

// plotTimeline puts the seconds before now on the x axis.
func plotTimeline(name string, steps []step, span time.Duration, now time.Time) plot.Plot {
	chart := timeCharts[name]
	mark := func(at time.Time, label string) plot.Mark {
		return plot.Mark{X: at.Sub(now).Seconds(), Label: label, At: at}
	}
	figure := plot.Plot{Scale: chart.scale, Marks: []plot.Mark{
		mark(now.Add(-span), "−"+api.FormatDuration(span)), mark(now.Add(-span/2), "−"+api.FormatDuration(span/2)), mark(now, "now"),
	}}
	steps = slices.DeleteFunc(steps, func(s step) bool { return s.end().Before(now.Add(-span)) || s.end().After(now) })
	for _, s := range steps {
		label := ""
		if length := s.length().Round(time.Second); length > sampleEvery {
			label = "highest in " + api.FormatDuration(length)
			if name == "hits" {
				label = "over " + api.FormatDuration(length)
			}
		}
		figure.Points = append(figure.Points, mark(s.end(), label))
	}
	for _, m := range chart.measures {
		line := plot.Line{Name: m.name, Class: m.class, Filled: m.filled}
		for _, s := range steps {
			line.Values = append(line.Values, valueIf(!s.isGap(), m.value(s)))
		}
		figure.Lines = append(figure.Lines, line)
	}
	return figure
}

// plotSizing puts memory on a logarithmic x axis, in doublings of the base.
func plotSizing(report sizing.Report) plot.Plot {
	const doublings = 3
	figure := plot.Plot{Scale: plot.Ratio, Rules: []float64{0}}
	base := float64(max(report.BaseBytes, 1))
	for x := float64(-doublings); x <= doublings; x++ {
		figure.Marks = append(figure.Marks, plot.Mark{X: x, Label: plot.Bytes.Label(base * math.Exp2(x))})
	}
	figure.Points = figure.Marks
	// The first curve is the policy in force, and is drawn last, on top.
	for i, curve := range slices.Backward(report.Policies) {
		line := plot.Line{Name: curve.Policy, Class: "policy" + strconv.Itoa(i), Filled: i == 0}
		line.Values = slices.Repeat([]float64{math.NaN()}, len(figure.Points))
		for _, point := range curve.Points {
			x := min(max(math.Round(math.Log2(float64(point.Bytes)/base)), -doublings), doublings)
			line.Values[int(x)+doublings] = point.HitRatio
		}
		figure.Lines = append(figure.Lines, line)
	}
	return figure
}
