// Package plot draws line charts as SVG. It writes class names and no colours,
// so that the dashboard's style sheet themes them, and lists each point's values
// in the drawing, so that the page can show them on request.
package plot

import (
	"bytes"
	"fmt"
	"html"
	"math"
	"strings"
	"time"
)

// The margins around the lines, in pixels. The right one holds the y axis's labels.
const marginTop, marginRight, marginBottom, marginLeft = 6, 60, 18, 2

// A Plot is lines over a y axis that starts at zero.
type Plot struct {
	Scale Scale
	// Marks label the x axis, which spans them. There must be two or more, in order.
	Marks []Mark
	// Points are where the lines have their values, in order.
	Points []Mark
	Lines  []Line
	// Rules are the places of upright lines.
	Rules []float64
}

// A Mark is a place on the x axis.
type Mark struct {
	X     float64
	Label string
	// At is the time that it stands for, if any. The page writes it in the reader's zone.
	At time.Time
}

// A Line has a value for each of the Points. NaN leaves a gap.
type Line struct {
	Name, Class string
	Filled      bool
	Values      []float64
}

// A canvas is a drawing under way.
type canvas struct {
	bytes.Buffer
	Plot
	width, height, top float64
}

// SVG draws the plot at a size in pixels.
func (p Plot) SVG(width, height int) []byte {
	peak := 0.0
	for _, line := range p.Lines {
		for _, value := range line.Values {
			if value > peak {
				peak = value
			}
		}
	}
	ticks := p.Scale.ticks(peak)
	c := &canvas{Plot: p, width: float64(width), height: float64(height), top: ticks[len(ticks)-1]}
	fmt.Fprintf(c, `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 %d %d">`, width, height)
	for _, tick := range ticks {
		fmt.Fprintf(c, `<path class="grid" d="M%d %sh%d"/><text x="%d" y="%[2]s" dy="4">%[5]s</text>`,
			marginLeft, c.y(tick), width-marginLeft-marginRight, width-marginRight+6, p.Scale.Label(tick))
	}
	c.marks()
	for _, x := range p.Rules {
		fmt.Fprintf(c, `<path class="limit stroke" d="M%s %sV%s"/>`, c.x(x), c.y(0), c.y(c.top))
	}
	for _, line := range p.Lines {
		c.line(line)
	}
	c.points()
	c.WriteString("</svg>")
	return c.Bytes()
}

func (c *canvas) x(x float64) string {
	first, last := c.Marks[0].X, c.Marks[len(c.Marks)-1].X
	return number(marginLeft + (x-first)/(last-first)*(c.width-marginLeft-marginRight))
}

func (c *canvas) y(y float64) string {
	return number(marginTop + (1-y/c.top)*(c.height-marginTop-marginBottom))
}

// marks keeps only the ends and the middle if the labels would run into each other.
func (c *canvas) marks() {
	const pixelsPerLabel = 76
	last := len(c.Marks) - 1
	roomy := c.width-marginRight >= float64(pixelsPerLabel*len(c.Marks))
	for i, mark := range c.Marks {
		anchor := "middle"
		switch {
		case i == 0:
			anchor = "start"
		case i == last:
			anchor = "end"
		case !roomy && 2*i != last:
			continue
		}
		fmt.Fprintf(c, `<text x="%s" y="%s" text-anchor="%s"%s>%s</text>`,
			c.x(mark.X), number(c.height-2), anchor, mark.timeAttribute(), html.EscapeString(mark.Label))
	}
}

func (m Mark) timeAttribute() string {
	if m.At.IsZero() {
		return ""
	}
	return fmt.Sprintf(` data-at="%d"`, m.At.UnixMilli())
}

// line draws each run of values by itself, and a run of one as a dot.
func (c *canvas) line(line Line) {
	start := 0
	for end := 0; end <= len(line.Values); end++ {
		if end < len(line.Values) && !math.IsNaN(line.Values[end]) {
			continue
		}
		var corners []string
		for i := start; i < end; i++ {
			corners = append(corners, c.x(c.Points[i].X)+" "+c.y(line.Values[i]))
		}
		switch path := strings.Join(corners, "L"); {
		case len(corners) == 1:
			fmt.Fprintf(c, `<circle class="%s" cx="%s" cy="%s" r="2"/>`, line.Class, c.x(c.Points[start].X), c.y(line.Values[start]))
		case len(corners) > 1:
			if line.Filled {
				fmt.Fprintf(c, `<path class="%s fill" d="M%sV%sH%sZ"/>`, line.Class, path, c.y(0), c.x(c.Points[start].X))
			}
			fmt.Fprintf(c, `<path class="%s stroke" d="M%s"/>`, line.Class, path)
		}
		start = end + 1
	}
}

// points writes an empty group for each point, with its values in words.
func (c *canvas) points() {
	for i, point := range c.Points {
		var values []string
		for _, line := range c.Lines {
			if !math.IsNaN(line.Values[i]) {
				values = append(values, line.Name+" "+c.Scale.Label(line.Values[i]))
			}
		}
		if len(values) > 0 {
			fmt.Fprintf(c, `<g data-x="%s"%s data-label="%s" data-values="%s"/>`,
				c.x(point.X), point.timeAttribute(), html.EscapeString(point.Label), html.EscapeString(strings.Join(values, ", ")))
		}
	}
}
