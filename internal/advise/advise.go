// Package advise scans a live Redis without changing it, and says what is in it,
// what is at risk, what to set on Redis, and which settings of ebb's keep it safe.
package advise

import (
	"context"
	"errors"
	"slices"
	"time"

	"example.com/ebb/internal/backend"
	"example.com/ebb/internal/checkup"
	"example.com/ebb/internal/config"
	"example.com/ebb/internal/scan"
)

// DefaultRate is the default of Options.Rate.
const DefaultRate = 75_000

// Options say what to advise on.
type Options struct {
	// Config holds the present settings, and Given those that are not defaults.
	Config *config.Config
	Given  []config.Given
	// Rate is the most keys to scan in a second.
	Rate int
	// Path is where the caller will save Report.Config, if anywhere.
	Path string
	// Progress is told how many keys have been scanned, and how many there were at the start.
	Progress func(done, total int64)
}

// Run scans the backend and returns the advice. That of an empty Redis has no Config.
func Run(ctx context.Context, client *backend.Client, opts Options) (*Report, error) {
	start := time.Now()
	srv, err := inspect(ctx, client)
	if err != nil {
		return nil, err
	}
	keys, err := newSummary(opts.Config)
	if err != nil {
		return nil, err
	}
	scanner, err := scanKeys(ctx, client, &srv, opts, keys)
	if err != nil {
		return nil, err
	}

	report := keys.report(srv)
	report.Backend, report.Seconds = client.Address(), time.Since(start).Seconds()
	report.Notes = slices.Concat(scanNotes(scanner, keys), spillNotes(scanner, opts.Config), srv.notes(), settingsNotes(opts.Config))
	if report.Keys == 0 {
		return report, nil
	}
	p := newPlan(opts, srv, keys)
	for _, a := range p.advised {
		report.Found = append(report.Found, describeFound(a, srv))
	}
	report.Risks = p.risks(report.Found)
	report.Steps = p.steps()
	if report.Config, err = p.file(report); err != nil {
		return nil, err
	}
	advised, err := config.Sources{}.Reload(config.File{Path: "the advised config", Text: report.Config})
	if err != nil {
		return nil, err
	}
	exposed, err := exposedNote(advised, report.Prefixes)
	budget, _ := p.sizes()
	findings := slices.Concat(checkup.Starved(advised, &keys.sample, &keys.recognizer, budget), checkup.Guards(advised))
	report.Notes = slices.Concat(report.Notes, p.unruledNotes(report.Found), exposed, p.guardNotes(), findingNotes(findings), p.notes())
	return report, err
}

// errEssentialDenied ends a scan that cannot judge any key.
var errEssentialDenied = errors.New("an essential fact is denied")

// scanKeys feeds every key to a summary.
func scanKeys(ctx context.Context, client *backend.Client, srv *server, opts Options, keys *summary) (*scan.Scanner, error) {
	scanner := &scan.Scanner{
		Client: client, Info: &srv.Info, Ask: scan.EssentialFacts | backend.FactSize, Rate: opts.Rate, Spill: len(opts.Config.Spill) > 0,
	}
	if srv.Memory.LFU() {
		scanner.Ask |= backend.FactFrequency
	}
	err := scanner.Run(ctx, func(_ int, batch []scan.Key) error {
		if scanner.Denied&scan.EssentialFacts != 0 {
			return errEssentialDenied
		}
		for i := range batch {
			keys.add(&batch[i])
		}
		opts.Progress(keys.total.Keys, srv.Total().Keys)
		return nil
	})
	switch {
	case errors.Is(err, errEssentialDenied):
		return nil, deniedError(client, (scanner.Denied & scan.EssentialFacts).String())
	case err != nil:
		return nil, explain(ctx, client, "SCAN", err)
	}
	return scanner, nil
}
