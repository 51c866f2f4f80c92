package top

import (
	"context"
	"fmt"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"example.com/ebb/internal/admin/api"
	adminclient "example.com/ebb/internal/admin/client"
	"example.com/ebb/internal/units"
)

// A View is the list that fills the screen beneath the summary.
type View string

// The views.
const (
	HotKeysView View = "keys"
	SlowView    View = "slow"
	ClientsView View = "clients"
	WasteView   View = "waste"
)

// views is the order in which the Tab key goes through them.
var views = []View{HotKeysView, SlowView, ClientsView, WasteView}

// ParseView returns the view that text names.
func ParseView(text string) (View, error) { return api.ParseChoice(text, views...) }

func (v View) next() View { return views[(slices.Index(views, v)+1)%len(views)] }

// A listing is what one ebb has for any view but that of hot keys, which merges all ebbs.
type listing struct {
	title string
	// table is nil if there are no rows.
	table func(width int) []string
	notes []string
}

func (v View) read(ctx context.Context, client *adminclient.Client, limit int) (listing, error) {
	query := url.Values{"limit": {strconv.Itoa(limit)}}
	switch v {
	case SlowView:
		report, err := adminclient.Get[api.Slow](ctx, client, "/slow", query)
		return slowListing(report), err
	case ClientsView:
		report, err := adminclient.Get[api.Clients](ctx, client, "/clients", query)
		return clientsListing(report), err
	default:
		report, err := adminclient.Get[api.Waste](ctx, client, "/waste", query)
		return wasteListing(report), err
	}
}

func slowListing(report api.Slow) listing {
	l := listing{title: "Commands over " + LatencyText(report.ThresholdSeconds), notes: []string{report.SlowLog.Note}}
	if len(report.Commands) > 0 {
		l.table = func(width int) []string { return SlowTable(report.Commands, width) }
	}
	return l
}

func clientsListing(report api.Clients) listing {
	l := listing{title: "Clients by the time that they cost Redis, then by traffic", notes: []string{report.SlowLog.Note}}
	if len(report.Clients) > 0 {
		l.table = func(width int) []string { return ClientsTable(report, width) }
	}
	return l
}

func wasteListing(report api.Waste) listing {
	l := listing{title: "Wasted memory", notes: report.Notes}
	if len(report.Findings) > 0 {
		l.table = func(width int) []string { return WasteTable(report.Findings, width) }
		l.notes = append(l.notes, "For the evidence and the fixes, run: ebb waste")
	}
	return l
}

// listingLines draws each ebb's listing, in an equal part of height unless that is 0.
func listingLines(answers []adminclient.Answer[listing], width, height int) (lines []line) {
	for _, answer := range answers {
		part := []line{{}, {answer.Reply.title, bold}}
		if len(answers) > 1 {
			part[1].text += ", at " + answer.Address
		}
		switch {
		case answer.Err != nil:
			part = []line{{}, {"! " + answer.Err.Error(), fault}}
		case answer.Reply.table == nil:
			part = append(part, line{"None.", faint})
		default:
			part = append(part, styledTable(answer.Reply.table(width))...)
		}
		for _, note := range answer.Reply.notes {
			if note != "" {
				part = append(part, line{note, faint})
			}
		}
		if height > 0 {
			part = part[:min(len(part), height/len(answers))]
		}
		lines = append(lines, part...)
	}
	return lines
}

// recentlySlow is how long the summary names a slow command.
const recentlySlow = 5 * time.Minute

// readCulprit returns the latest command that was slow by itself, if that was recent.
func readCulprit(ctx context.Context, client *adminclient.Client) *api.SlowCommand {
	report, err := adminclient.Get[api.Slow](ctx, client, "/slow", url.Values{"limit": {"1"}, "cause": {string(api.CauseCommand)}})
	if err != nil || len(report.Commands) == 0 || time.Since(report.Commands[0].At) > recentlySlow {
		return nil // A failure shows in the next frame.
	}
	return &report.Commands[0]
}

// speedAndWasteLines sum up the other views, for one ebb.
func speedAndWasteLines(s *api.Status, culprit *api.SlowCommand) (lines []line) {
	if s.Latency.P50Seconds > 0 {
		lines = append(lines, line{text: fmt.Sprintf("Latency  %s median  %s p99", LatencyText(s.Latency.P50Seconds), LatencyText(s.Latency.P99Seconds))})
	}
	if c := culprit; c != nil {
		text := fmt.Sprintf("Slow     %s  %s  %s's %s %s", c.At.Local().Format(time.TimeOnly), shortTime(c.Seconds), c.Client, c.Command, c.Key)
		lines = append(lines, line{text: strings.TrimSpace(text)})
	}
	if s.Waste.Findings > 0 {
		lines = append(lines, line{text: fmt.Sprintf("Waste    %s could be given back: see ebb waste", units.Bytes(s.Waste.Bytes))})
	}
	if s.DefaultTTL.On {
		lines = append(lines, line{text: fmt.Sprintf("TTLs     %s given  %s pending", units.Count(s.DefaultTTL.GivenKeys), units.Count(s.DefaultTTL.PendingKeys))})
	}
	return lines
}
