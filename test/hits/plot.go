package main

import (
	"fmt"
	"image/color"
	"math"
	"os"
	"path/filepath"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"

	"example.com/ebb/test/hits/corpus"
	"example.com/ebb/test/hits/live"
)

const plotWidth, plotHeight = 9 * vg.Inch, 4.2 * vg.Inch

// ebb is blue and Redis orange, which readers with any colour vision tell apart.
var (
	darkBlue    = color.RGBA{R: 0x08, G: 0x45, B: 0x94, A: 0xff}
	blue        = color.RGBA{R: 0x42, G: 0x92, B: 0xc6, A: 0xff}
	lightBlue   = color.RGBA{R: 0x9e, G: 0xca, B: 0xe1, A: 0xff}
	orange      = color.RGBA{R: 0xd9, G: 0x5f, B: 0x02, A: 0xff}
	lightOrange = color.RGBA{R: 0xfd, G: 0xae, B: 0x6b, A: 0xff}
)

// newPlot has percentages up its side.
func newPlot(title, side string) *plot.Plot {
	plot.DefaultFont = font.Font{Typeface: "Liberation", Variant: "Sans"}
	p := plot.New()
	p.Title.Text, p.Title.Padding = title, vg.Points(10)
	p.Title.TextStyle.Font.Size = vg.Points(13)
	p.Y.Label.Text = side
	p.Y.Tick.Marker = plot.TickerFunc(percentTicks)
	p.Legend.Top, p.Legend.Padding = true, vg.Points(3)
	p.Legend.TextStyle.Font.Size = vg.Points(10)
	grid := plotter.NewGrid()
	grid.Vertical.Color, grid.Horizontal.Color = nil, color.Gray{Y: 0xe4}
	p.Add(grid)
	return p
}

func percentTicks(low, high float64) (ticks []plot.Tick) {
	const step = 10
	for value := math.Ceil(low/step) * step; value <= high; value += step {
		ticks = append(ticks, plot.Tick{Value: value, Label: fmt.Sprintf("%d%%", int(value))})
	}
	return ticks
}

func save(p *plot.Plot, dir, name string) error {
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return err
	}
	return p.Save(plotWidth, plotHeight, filepath.Join(dir, name))
}

// A series is one bar in each group of a chart.
type series struct {
	name   string
	color  color.Color
	values plotter.Values
}

func addBars(p *plot.Plot, groups []string, all []series) error {
	width := vg.Points(45) / vg.Length(len(all))
	for i, s := range all {
		bars, err := plotter.NewBarChart(s.values, width-1)
		if err != nil {
			return err
		}
		bars.Color, bars.LineStyle.Width = s.color, 0
		bars.Offset = width * vg.Length(float64(i)-float64(len(all)-1)/2)
		p.Add(bars)
		p.Legend.Add(s.name, bars)
	}
	p.NominalX(groups...)
	p.Y.Max = math.Ceil(p.Y.Max/10) * 10
	return nil
}

func plotSimulated(dir string, cases []corpus.Case) error {
	p := newPlot("Adaptive against the better of Redis LRU and LFU, simulated", "Fewer misses")
	var all []series
	for i, share := range corpus.Percents {
		all = append(all, series{name: fmt.Sprintf("memory for %g%% of the keys", share), color: []color.Color{lightBlue, blue, darkBlue}[i]})
	}
	var names []string
	for i, c := range cases {
		s := &all[i%len(all)]
		s.values, names = append(s.values, 100*c.FewerMisses()), append(names, c.Trace)
	}
	if err := addBars(p, slices.Compact(names), all); err != nil {
		return err
	}
	return save(p, dir, "hits-simulated.svg")
}

func plotLive(dir string, cases []*liveCase) error {
	p := newPlot("Misses in the same Redis memory (lower is better)", "Miss ratio")
	all := []series{
		{name: "Redis LRU, simulated", color: lightOrange}, {name: "Redis LFU, live", color: orange},
		{name: "ebb, live", color: darkBlue}, {name: "ebb, simulated", color: lightBlue},
	}
	var names []string
	for _, c := range cases {
		names = append(names, c.name)
		for i, ratio := range []float64{c.simulated.LRU.MissRatio, c.lfu.MissRatio(), c.ebb.MissRatio(), c.simulated.Adaptive.MissRatio} {
			all[i].values = append(all[i].values, 100*ratio)
		}
	}
	if err := addBars(p, names, all); err != nil {
		return err
	}
	return save(p, dir, "hits-live.svg")
}

func plotClassic(dir string, runs []classicRun) error {
	p := newPlot("Fill, read every key in order, add half as many again", "Old keys evicted")
	p.X.Label.Text = "Place in the order of reading"
	p.X.Tick.Marker = plot.TickerFunc(percentTicks)
	ideal, err := plotter.NewLine(plotter.XYs{{X: 0, Y: 100}, {X: 50, Y: 100}, {X: 50, Y: 0}, {X: 100, Y: 0}})
	if err != nil {
		return err
	}
	ideal.Dashes = []vg.Length{4, 3}
	p.Add(ideal)
	p.Legend.Add("true LRU", ideal)
	for i, run := range runs {
		line, err := plotter.NewLine(evictedByPlace(run.ClassicResult))
		if err != nil {
			return err
		}
		line.Color, line.Width = []color.Color{darkBlue, lightBlue, orange, lightOrange}[i], 2
		p.Add(line)
		p.Legend.Add(run.name, line)
	}
	return save(p, dir, "classic-lru.svg")
}

func evictedByPlace(result live.ClassicResult) plotter.XYs {
	const bins = 50
	points := make(plotter.XYs, bins)
	for i, gone := range result.Evicted {
		bin := i * bins / len(result.Evicted)
		points[bin].X = (float64(bin) + 0.5) * 100 / bins
		if gone {
			points[bin].Y += 100 * bins / float64(len(result.Evicted))
		}
	}
	return points
}
