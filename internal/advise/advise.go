// Package advise scans a live Redis without changing it, and says what is in it,
// what is at risk, what to set on Redis, and which settings of ebb's keep it safe.
package advise

import (
	"context"
	"fmt"
	"slices"
	"time"

	"example.com/ebb/internal/backend"
	"example.com/ebb/internal/checkup"
	"example.com/ebb/internal/config"
	"example.com/ebb/internal/redisurl"
	"example.com/ebb/internal/units"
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
		return nil, explain(ctx, client, err)
	}
	keys, err := newSummary(opts.Config)
	if err != nil {
		return nil, err
	}
	s := scanner{client: client, server: srv, opts: opts, summary: keys}
	s.stubs = checkup.StubFinder{Client: client, Cluster: srv.Cluster, Expected: len(opts.Config.Spill) > 0}
	if err := s.run(ctx); err != nil {
		return nil, explain(ctx, client, err)
	}

	report := keys.report(srv)
	report.Backend, report.Seconds, report.Notes = client.Address(), time.Since(start).Seconds(), s.notes()
	if report.Keys == 0 {
		return report, nil
	}
	p := newPlan(opts, srv, keys)
	for _, a := range p.advised {
		report.Found = append(report.Found, describeFound(a, srv))
	}
	report.Risks = risks(opts.Config, srv, keys, report.Found)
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
	report.Notes = slices.Concat(report.Notes, p.unruledNotes(report.Found), exposed, findingNotes(findings), p.notes())
	return report, err
}

func (s *scanner) notes() (notes []string) {
	if s.denied&backend.FactSize != 0 {
		notes = append(notes, "The backend denies MEMORY USAGE, so all sizes show as 0. Allow ebb's user +memory|usage.")
	}
	if s.unreadable > 0 {
		notes = append(notes, fmt.Sprintf("The backend would not describe %s, so only the names were judged. Allow ebb's user ~*.",
			countKeys(s.unreadable)))
	}
	notes = append(notes, s.spillNotes()...)
	if s.summary.recognizer.Overflowed() {
		notes = append(notes, "A framework has more prefixes than are listed. Add one protect rule that matches them all.")
	}
	if s.server.isEbb {
		notes = append(notes, "This address is an ebb's, and the report is of the Redis behind it. Give the config that Redis as its backend.")
	}
	if s.server.Cluster {
		notes = append(notes, "This is one node of a cluster. Run ebb advise on each primary, and give every ebb all the rules.")
	}
	if s.server.Replica {
		notes = append(notes, "This is a replica. The steps and the config's backend are meant for its primary.")
	}
	if s.server.settings == nil {
		notes = append(notes, "The backend denies CONFIG GET, so some of the steps may have been taken already.")
	}
	if address, err := redisurl.Parse(s.opts.Config.Backend.URL); err == nil && address.Password() != "" && s.opts.Config.BackendPasswordFile == "" {
		notes = append(notes, passwordNote)
	}
	return append(notes, s.opts.Config.Notices...)
}

func (s *scanner) spillNotes() (notes []string) {
	if s.stubs.Keys > 0 {
		notes = append(notes, fmt.Sprintf("An ebb has spilled %s, of about %s, to its disk. Each counts here as its string, though Redis holds only a stub.",
			countKeys(s.stubs.Keys), units.Bytes(s.stubs.Bytes)))
	}
	if s.stubs.Err != nil && (s.stubs.Expected || s.stubs.Keys > 0) {
		notes = append(notes, fmt.Sprintf("Spilled keys may show as small sets, since the backend would not tell them apart: %v. "+
			"That needs +evalsha +script|load +scard +smembers.", s.stubs.Err))
	}
	return append(notes, findingNotes(s.stubs.Findings(s.opts.Config, true))...)
}
