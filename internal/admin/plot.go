package admin

import (
	"bytes"
	"fmt"
	"math"
	"strconv"
	"unicode/utf8"

	"github.com/go-analyze/charts/chartdraw"
	"github.com/go-analyze/charts/chartdraw/drawing"
	"github.com/golang/freetype/truetype"
)

// The size of a label's character, in pixels, as the style sheet has it.
const charWidth, charHeight = 6.3, 9

// A plot is lines over a y axis that starts at zero. It is drawn as SVG with
// class names and no colours, so that the page's style sheet themes it.
type plot struct {
	scale scale
	marks []mark // on the x axis, which spans them
	lines []line
}

type mark struct {
	x     float64
	label string
}

type line struct {
	class  string
	filled bool
	xs, ys []float64
}

// A scale writes numbers in multiples of its base.
type scale struct {
	base     float64
	suffixes []string
	// ratio fixes the axis to run from 0 to 100%.
	ratio bool
	// round are the steps between labels, as multiples of a power of its last.
	round []float64
}

var (
	countScale = scale{base: 1000, round: []float64{1, 2, 5, 10}, suffixes: []string{"", "k", "M", "G"}}
	bytesScale = scale{base: 1024, round: []float64{1, 2}, suffixes: []string{" B", " KiB", " MiB", " GiB", " TiB"}}
	ratioScale = scale{ratio: true}
)

func (s scale) unit(value float64) (size float64, suffix string) {
	if s.ratio {
		return 0.01, "%"
	}
	size, power := 1, 0
	for ; value >= size*s.base && power < len(s.suffixes)-1; power++ {
		size *= s.base
	}
	return size, s.suffixes[power]
}

func (s scale) label(value float64) string {
	if value == 0 {
		return "0"
	}
	size, suffix := s.unit(value)
	return strconv.FormatFloat(math.Round(value/size*10)/10, 'f', -1, 64) + suffix
}

// ticks returns at most five round values, from zero to at least peak.
func (s scale) ticks(peak float64) []chartdraw.Tick {
	const intervals, headroom = 4, 1.01
	step, top := 1.0/intervals, 1.0
	if !s.ratio {
		top = max(peak*headroom, intervals)
		radix := s.round[len(s.round)-1]
		step = math.Pow(radix, math.Floor(math.Log(top/intervals)/math.Log(radix)))
		for _, factor := range s.round {
			if step*factor*intervals >= top {
				step *= factor
				break
			}
		}
	}
	var ticks []chartdraw.Tick
	for i := range int(math.Ceil(top/step)) + 1 {
		ticks = append(ticks, chartdraw.Tick{Value: float64(i) * step, Label: s.label(float64(i) * step)})
	}
	return ticks
}

func (p plot) draw(width, height int) ([]byte, error) {
	// The library wants a series even when there is nothing to show yet.
	series, peak := []chartdraw.Series{chartdraw.ContinuousSeries{}}, 0.0
	for _, l := range p.lines {
		for _, piece := range l.pieces() {
			series = append(series, piece)
			for _, y := range piece.YValues {
				peak = max(peak, y)
			}
		}
	}
	grid := chartdraw.Style{StrokeColor: drawing.ColorBlack, StrokeWidth: 1}
	chart := chartdraw.Chart{
		Width: width, Height: height, Series: series,
		Font:       new(truetype.Font), // Keeps the library from loading one: see MeasureText.
		Background: chartdraw.Style{ClassName: "blank", Padding: chartdraw.Box{Top: 4, Left: 2, Right: 2, Bottom: 2, IsSet: true}},
		Canvas:     chartdraw.Style{ClassName: "blank"},
		XAxis:      chartdraw.XAxis{Style: chartdraw.Style{ClassName: "axis"}, Ticks: p.xTicks(width)},
		YAxis: chartdraw.YAxis{
			Style: chartdraw.Style{ClassName: "scale"}, Ticks: p.scale.ticks(peak),
			GridMajorStyle: grid, GridMinorStyle: grid, Zero: chartdraw.GridLine{Style: chartdraw.Hidden()},
		},
		YAxisSecondary: chartdraw.YAxis{Style: chartdraw.Hidden()},
	}
	chart.XAxis.GridMajorStyle, chart.XAxis.GridMinorStyle = chartdraw.Hidden(), chartdraw.Hidden()
	for _, tick := range chart.YAxis.Ticks[1:] {
		chart.YAxis.GridLines = append(chart.YAxis.GridLines, chartdraw.GridLine{Value: tick.Value})
	}

	var svg bytes.Buffer
	renderer := func(width, height int) chartdraw.Renderer { return pageRenderer{chartdraw.SVG(width, height)} }
	if err := chart.Render(renderer, &svg); err != nil {
		return nil, fmt.Errorf("draw chart: %w", err)
	}
	return svg.Bytes(), nil
}

// xTicks leaves out the labels that would run into each other.
func (p plot) xTicks(width int) []chartdraw.Tick {
	const pixelsPerLabel = 56
	ticks, middle := make([]chartdraw.Tick, len(p.marks)), len(p.marks)/2
	for i, m := range p.marks {
		ticks[i].Value = m.x
		if width/len(p.marks) >= pixelsPerLabel || i%middle == 0 {
			ticks[i].Label = m.label
		}
	}
	return ticks
}

// pieces splits a line at its gaps.
func (l line) pieces() []chartdraw.ContinuousSeries {
	style := chartdraw.Style{ClassName: l.class, StrokeColor: drawing.ColorBlack, StrokeWidth: 1}
	if l.filled {
		style.FillColor = drawing.ColorBlack
	}
	var pieces []chartdraw.ContinuousSeries
	start := 0
	for end := 0; end <= len(l.ys); end++ {
		if end < len(l.ys) && !math.IsNaN(l.ys[end]) {
			continue
		}
		if end > start {
			pieces = append(pieces, chartdraw.ContinuousSeries{Style: style, XValues: l.xs[start:end], YValues: l.ys[start:end]})
		}
		start = end + 1
	}
	return pieces
}

// A pageRenderer leaves fonts and colours to the page.
type pageRenderer struct{ chartdraw.Renderer }

// ResetStyle gives a class to the one thing that the library draws without.
func (r pageRenderer) ResetStyle() {
	r.Renderer.ResetStyle()
	r.SetClassName("grid")
}

// MeasureText goes by length. The browser sets labels in a font of its own, so
// measuring with the library's would be no more exact, and would cost megabytes.
func (pageRenderer) MeasureText(text string) chartdraw.Box {
	return chartdraw.Box{Right: int(charWidth * float64(utf8.RuneCountInString(text))), Bottom: charHeight, IsSet: true}
}
