package top

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/mattn/go-runewidth"

	"example.com/ebb/internal/admin/api"
	"example.com/ebb/internal/printable"
	"example.com/ebb/internal/units"
)

const (
	columnGap = 2
	// These are how far a text column is squeezed before others are dropped.
	minTextWidth, minNameWidth = 20, 36
	// maxPipedWidth bounds a column where no terminal does. A longer cell is kept
	// whole, and pushes along only its own row.
	maxPipedWidth = 60
)

// A column is a heading and its cells. All text passes through printable.Inert here,
// so that no server, ebb or not, can send the terminal a control sequence.
type column struct {
	heading string
	cells   []string
	// text columns are set left and may be cut; the others are set right.
	text bool
	// A name is a text that is cut in its middle, since names differ at either end.
	name bool
	// spare columns are dropped, the highest first, when the table is too wide.
	spare int
	width int
}

// layOut returns a heading line and a line for each row, no wider than width
// unless that is 0.
func layOut(columns []column, width int) []string {
	for i := range columns {
		c := &columns[i]
		c.cells = append([]string{c.heading}, c.cells...)
		for row, cell := range c.cells {
			c.cells[row] = printable.Inert(cell)
			if cells := runewidth.StringWidth(c.cells[row]); width > 0 || cells <= maxPipedWidth {
				c.width = max(c.width, cells)
			}
		}
	}
	if width > 0 {
		columns = fit(columns, width)
	}
	lines := make([]string, len(columns[0].cells))
	for row := range lines {
		cells := make([]string, len(columns))
		for i, c := range columns {
			switch {
			case !c.text:
				cells[i] = runewidth.FillLeft(c.cells[row], c.width)
			case width == 0:
				cells[i] = runewidth.FillRight(c.cells[row], c.width)
			case c.name:
				cells[i] = runewidth.FillRight(cutMiddle(c.cells[row], c.width), c.width)
			default:
				cells[i] = runewidth.FillRight(cut(c.cells[row], c.width), c.width)
			}
		}
		lines[row] = cut(strings.TrimRight(strings.Join(cells, strings.Repeat(" ", columnGap)), " "), width)
	}
	return lines
}

// fit drops spare columns until the text columns have their least width, and
// then narrows the widest of those until the table fits.
func fit(columns []column, width int) []column {
	for {
		least, sparest := -columnGap, 0
		for i, c := range columns {
			least += columnGap + c.width
			if c.name {
				least -= max(c.width-minNameWidth, 0)
			} else if c.text {
				least -= max(c.width-minTextWidth, 0)
			}
			if c.spare > columns[sparest].spare {
				sparest = i
			}
		}
		if least <= width || columns[sparest].spare == 0 {
			break
		}
		columns = append(columns[:sparest], columns[sparest+1:]...)
	}
	excess := columnGap*(len(columns)-1) - width
	for _, c := range columns {
		excess += c.width
	}
	for ; excess > 0; excess-- {
		var widest *column
		for i := range columns {
			if c := &columns[i]; c.text && c.width > 1 && (widest == nil || c.width > widest.width) {
				widest = c
			}
		}
		if widest == nil {
			break
		}
		widest.width--
	}
	return columns
}

// cut shortens text to width cells, unless that is 0.
func cut(text string, width int) string {
	if width == 0 {
		return text
	}
	return runewidth.Truncate(text, width, "…")
}

// cutMiddle shortens text to width cells, and keeps both its ends.
func cutMiddle(text string, width int) string {
	whole := runewidth.StringWidth(text)
	if whole <= width {
		return text
	}
	end := runewidth.TruncateLeft(text, whole-width/2, "")
	return runewidth.Truncate(text, width-runewidth.StringWidth(end), "…") + end
}

func cellsOf[Row any](rows []Row, cell func(Row) string) []string {
	cells := make([]string, len(rows))
	for i, row := range rows {
		cells[i] = cell(row)
	}
	return cells
}

func percent(ratio float64) string { return fmt.Sprintf("%.1f%%", 100*ratio) }

func plural[N int64 | uint64](n N, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return units.Count(n) + " " + noun
}

func rate(perSecond float64) string {
	if perSecond > 0 && perSecond < 10 {
		return fmt.Sprintf("%.1f", perSecond)
	}
	return units.Count(int64(perSecond + 0.5))
}

func busiestClient(key api.HotKey) string {
	if len(key.Clients) == 0 {
		return "-"
	}
	return fmt.Sprintf("%.0f%% %s", 100*key.Clients[0].Share, key.Clients[0].Label())
}

// HotKeysTable lays keys out under a heading, no wider than width unless that is 0.
func HotKeysTable(keys []api.HotKey, width int) []string {
	cells := func(cell func(api.HotKey) string) []string { return cellsOf(keys, cell) }
	columns := []column{
		{heading: "DB", spare: 1, cells: cells(func(k api.HotKey) string { return units.Count(k.DB) })},
		{heading: "KEY", text: true, name: true, cells: cells(func(k api.HotKey) string { return k.Label() })},
		{heading: "OPS/S", cells: cells(func(k api.HotKey) string { return rate(k.OpsPerSecond) })},
		{heading: "SHARE", cells: cells(func(k api.HotKey) string { return percent(k.Share) })},
		{heading: "READS", spare: 6, cells: cells(func(k api.HotKey) string { return units.Count(k.Reads) })},
		{heading: "WRITES", spare: 5, cells: cells(func(k api.HotKey) string { return units.Count(k.Writes) })},
	}
	if slices.ContainsFunc(keys, func(k api.HotKey) bool { return k.Unknown > 0 }) {
		columns = append(columns, column{heading: "READ OR WRITE", spare: 5, cells: cells(func(k api.HotKey) string { return units.Count(k.Unknown) })})
	}
	return layOut(append(columns, []column{
		{heading: "MISSES", spare: 2, cells: cells(func(k api.HotKey) string { return units.Count(k.Misses) })},
		{heading: "BYTES", spare: 4, cells: cells(func(k api.HotKey) string { return units.Bytes(int64(k.Bytes)) })},
		{heading: "BUSIEST CLIENT", text: true, spare: 3, cells: cells(busiestClient)},
	}...), width)
}

// AlertsTable is HotKeysTable for alerts, with times in the local zone.
func AlertsTable(alerts []api.Alert, width int) []string {
	cells := func(cell func(api.Alert) string) []string { return cellsOf(alerts, cell) }
	lasted := func(a api.Alert) string {
		if a.Active {
			return "still hot"
		}
		return api.FormatDuration(a.LastAt.Sub(a.StartedAt).Round(time.Second))
	}
	return layOut([]column{
		{heading: "BEGAN", cells: cells(func(a api.Alert) string { return a.StartedAt.Local().Format(time.DateTime) })},
		{heading: "LASTED", spare: 2, cells: cells(lasted)},
		{heading: "DB", spare: 1, cells: cells(func(a api.Alert) string { return units.Count(a.DB) })},
		{heading: "KEY", text: true, name: true, cells: cells(func(a api.Alert) string { return a.Label() })},
		{heading: "PEAK OPS/S", cells: cells(func(a api.Alert) string { return rate(a.OpsPerSecond) })},
		{heading: "SHARE", spare: 3, cells: cells(func(a api.Alert) string { return percent(a.Share) })},
		{heading: "BUSIEST CLIENT", text: true, spare: 4, cells: cells(func(a api.Alert) string { return busiestClient(a.HotKey) })},
	}, width)
}
