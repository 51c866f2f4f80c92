package waste

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"example.com/ebb/internal/admin/api"
	"example.com/ebb/internal/keyspace"
)

const (
	// maxCandidates bounds the globs that are watched, and so the findings.
	maxCandidates = 64
	// A candidate is forgotten once no walk has proposed it for so long.
	candidateLife = day
	// A finding is checked again after checkPause, or so long for each key in the table.
	checkPause, checkPausePerKey = 30 * time.Second, 200 * time.Microsecond
	// maxCost bounds the hits that all findings together may cost, as a share of all reads.
	maxCost = 0.0005
)

// round walks the table, again for any new candidates, and again to check what would be findings.
func (w *Watcher) round(ctx context.Context) {
	totals := w.opts.Table.Totals()
	switch {
	case totals.Partial:
		w.publish(&result{report: api.Waste{WalkTime: api.WalkTime{Partial: true}, Notes: []string{"ebb's first scan is still running."}}})
		return
	case totals.Full:
		w.publish(&result{report: api.Waste{Notes: []string{"ebb's table is full, so it does not see all keys, and cannot tell what is wasted."}}})
		return
	}

	began := w.opts.Now()
	first := w.newWalk(totals, w.candidates)
	first.survey = newSurvey(totals.Keys, began.Sub(first.watchBegan))
	if !first.run(ctx) {
		return
	}
	if added := w.addCandidates(first.survey.proposals(), began); len(added) > 0 && !w.newWalk(totals, added).run(ctx) {
		return
	}
	var idleErr error
	if unchecked := w.unchecked(totals); len(unchecked) > 0 {
		last := w.newWalk(totals, unchecked)
		last.check = newCheck(w.opts, unchecked)
		if !last.run(ctx) {
			return
		}
		idleErr = last.check.finish()
	}
	report := w.conclude(idleErr)
	report.CountedAt = new(began.UTC())
	w.publish(&result{report: report, ended: w.opts.Now(), keys: totals.Keys})
}

// addCandidates makes candidates of proposals, and returns those that are new.
func (w *Watcher) addCandidates(proposals []proposal, now time.Time) (added []*candidate) {
	all := slices.Clone(w.candidates)
	for _, p := range proposals[:min(len(proposals), maxCandidates)] {
		at := slices.IndexFunc(all, func(c *candidate) bool { return c.narrowGlob == p.narrowGlob })
		if at < 0 {
			at, all = len(all), append(all, newCandidate(p))
			added = append(added, all[at])
		}
		all[at].proposedAt = now
	}
	all = slices.DeleteFunc(all, func(c *candidate) bool { return now.Sub(c.proposedAt) > candidateLife })
	slices.SortStableFunc(all, func(a, b *candidate) int { return b.proposedAt.Compare(a.proposedAt) })
	w.mu.Lock()
	defer w.mu.Unlock()
	w.candidates = all[:min(len(all), maxCandidates)]
	return added
}

// evidenceFor joins what the walks and the traffic have shown of a candidate.
func (w *Watcher) evidenceFor(c *candidate) evidence {
	totals, now := w.opts.Table.Totals(), w.opts.Now()
	w.mu.Lock()
	defer w.mu.Unlock()
	if c.traffic.held {
		c.stateAt, c.traffic.held = now, false
	}
	c.hasNeighbours = c.hasNeighbours || c.traffic.neighbours
	trafficAge := now.Sub(c.first.at)
	return evidence{
		candidate: c, now: now, traffic: c.traffic, allReads: allReads(totals), trafficAge: trafficAge,
		watched: min(max(c.tally.oldest, trafficAge), now.Sub(w.began)), agesReach: w.timeline.reach(now),
	}
}

func allReads(totals keyspace.Totals) int64 { return int64(totals.Hits + totals.Misses) }

// unchecked returns the candidates that would be findings, and that are due for a check.
func (w *Watcher) unchecked(totals keyspace.Totals) (due []*candidate) {
	pause := max(checkPause, time.Duration(totals.Keys)*checkPausePerKey)
	for _, c := range w.candidates {
		e := w.evidenceFor(c)
		if _, wasteful := e.judge(); !wasteful {
			c.checkedAt = time.Time{}
		} else if e.now.Sub(c.checkedAt) >= pause {
			due = append(due, c)
		}
	}
	return due
}

// conclude lists the findings, largest first. idleErr is why Redis gave no idle times, if it did not.
func (w *Watcher) conclude(idleErr error) (report api.Waste) {
	var verdicts []verdict
	around := false
	for _, c := range w.candidates {
		e := w.evidenceFor(c)
		if v, wasteful := e.judge(); wasteful && !c.checkedAt.IsZero() {
			verdicts = append(verdicts, v)
		}
		around = around || c.usedAround(e.now)
	}
	slices.SortFunc(verdicts, func(a, b verdict) int {
		return cmp.Or(cmp.Compare(b.deadBytes, a.deadBytes), cmp.Compare(a.narrowGlob, b.narrowGlob))
	})

	var listed []verdict
	var cost float64
	for _, v := range verdicts {
		overlaps := func(other verdict) bool { return other.narrow.Match(v.example) || v.narrow.Match(other.example) }
		if slices.ContainsFunc(listed, overlaps) || cost+v.cost > maxCost {
			continue
		}
		listed, cost = append(listed, v), cost+v.cost
		report.Findings, report.Bytes = append(report.Findings, v.finding()), report.Bytes+v.deadBytes
	}

	switch {
	case errors.Is(idleErr, ErrNotNow):
		report.Notes = append(report.Notes, "New findings have to wait, since "+idleErr.Error()+".")
	case idleErr != nil:
		report.Notes = append(report.Notes, "Nothing is reported, since ebb cannot rule out reads around it: "+idleErr.Error()+".")
	}
	if around {
		report.Notes = append(report.Notes, "Some keys are left out, since they are used around this ebb, or by scripts that do not declare them.")
	}
	return report
}
