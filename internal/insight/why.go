package insight

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"example.com/ebb/internal/admin/api"
	"example.com/ebb/internal/keyspace"
	"example.com/ebb/internal/printable"
	"example.com/ebb/internal/units"
)

// maxDatabasesSearched bounds the look for a key in other databases.
const maxDatabasesSearched = 256

// Why says whether a key is present and, if it is not, what became of it.
func (in *Insight) Why(db int, name []byte) api.KeyReport {
	return in.why(time.Now(), db, name)
}

func (in *Insight) why(now time.Time, db int, name []byte) api.KeyReport {
	report := api.KeyReport{Key: api.NewKey(db, string(name), len(name)), Rule: printable.Escape(in.table.Rule(db, name))}
	// The table is asked first: a key that leaves it is in the history by then.
	if info, present := in.table.Lookup(db, name); present {
		explainPresent(&report, now, info)
		if info.WouldEvict {
			explainDryRun(&report, in.history.lookup(db, name).last)
		}
		return report
	}
	past := in.history.lookup(db, name)
	removed, flushed := past.last != nil && past.last.cause != keyspace.CauseWouldEvict, !past.flushedAt.IsZero()
	if flushed {
		report.FlushedAt = new(past.flushedAt.UTC())
	}
	switch {
	case removed:
		explainRemoval(&report, now, past.last)
		if past.incomplete {
			report.Reason += " ebb has forgotten some later removals, so the key may have come and gone again."
		}
		if flushed {
			report.Reason += fmt.Sprintf(" Later its database was emptied or replaced, %s, "+
				"which would have removed the key if it had been written again.", when(now, past.flushedAt))
		}
	case flushed:
		report.State = api.Unknown
		report.Reason = fmt.Sprintf("ebb does not know of this key. Its database was emptied or replaced %s, "+
			"which would have removed the key if it was there.", when(now, past.flushedAt))
	default:
		report.State, report.Reason = api.Unknown, in.history.noRecord()
	}
	if report.State == api.Unknown && in.table.Totals().Partial {
		report.Reason += " ebb's first scan is still running, and may not have reached the key."
	}
	if other, found := in.databaseWith(now, name); found {
		report.Reason += fmt.Sprintf(" Database %d has a key of this name.", other)
	} else if !removed && past.otherDB != nil {
		report.Reason += fmt.Sprintf(" A key of this name was removed from database %d.", past.otherDB.db)
	} else if !removed {
		in.pointToSimilar(&report, now, name)
	}
	return report
}

// databaseWith finds the lowest database that has a live key of that name.
func (in *Insight) databaseWith(now time.Time, name []byte) (db int, found bool) {
	databases := slices.Sorted(maps.Keys(in.table.Counts().Databases))
	for _, db := range databases[:min(len(databases), maxDatabasesSearched)] {
		if info, ok := in.table.Lookup(db, name); ok && (info.Deadline == 0 || info.Deadline > now.UnixMilli()) {
			return db, true
		}
	}
	return 0, false
}

func explainPresent(report *api.KeyReport, now time.Time, info keyspace.Info) {
	report.State, report.Type, report.Bytes = api.Present, info.Type.String(), fullSize(&info)
	report.IdleSeconds, report.Frequency = new(info.Idle.Seconds()), new(info.Frequency)
	ttl := "has no TTL"
	if info.Deadline != 0 {
		deadline := time.UnixMilli(info.Deadline)
		if deadline.Before(now) {
			report.State, report.At = api.Expired, new(deadline.UTC())
			report.Reason = fmt.Sprintf("The key's TTL ran out %s. Redis no longer serves it, "+
				"unless the TTL was changed without passing through ebb.", when(now, deadline))
			return
		}
		report.TTLSeconds = new(deadline.Sub(now).Round(time.Millisecond).Seconds())
		ttl = "expires in " + span(deadline.Sub(now))
	}
	report.Reason = fmt.Sprintf("The key is present. It takes about %s, was last used %s ago and %s.",
		units.Bytes(info.Size), span(info.Idle), ttl)
	if info.SpilledBytes > 0 {
		explainSpilled(report, info, ttl)
	}
	if pattern, protected := strings.CutPrefix(report.Rule, "protect "); protected {
		report.Reason += fmt.Sprintf(" The rule %s protects it from eviction.", pattern)
	}
	if pattern, last := strings.CutPrefix(report.Rule, "evict-last "); last {
		report.Reason += fmt.Sprintf(" The rule %s has it evicted last.", pattern)
	}
	report.IsCache = info.IsCache
	if info.IsCache && report.State == api.Present {
		report.Reason += " It counts as cache, so it may be evicted sooner than under LRU."
	}
}

func explainSpilled(report *api.KeyReport, info keyspace.Info, ttl string) {
	value := "Its value"
	// A stub that a scan has just found has no size yet.
	if info.SpilledBytes > info.Size {
		value += ", of about " + units.Bytes(info.SpilledBytes) + ","
	}
	report.State = api.Spilled
	report.Reason = fmt.Sprintf("The key is spilled. %s is on ebb's disk, and comes back when a client asks for it through ebb. "+
		"Redis keeps a stub of about %s in its place. The key was last used %s ago and %s.", value, units.Bytes(info.Size), span(info.Idle), ttl)
}

func explainLoss(report *api.KeyReport, now time.Time, r *record) {
	report.State, report.Policy = api.Evicted, r.evictor.policy
	report.At, report.Bytes, report.IdleSeconds = new(r.time()), r.size, new(r.idle().Seconds())
	report.Reason = fmt.Sprintf("The key was spilled, and its value was lost from the disk, so ebb evicted it %s. "+
		"That happens when newer values overwrite it within spill-size, when it cannot be read in time, "+
		"or when spill no longer names the key. It took about %s and had been idle for %s.",
		when(now, r.time()), units.Bytes(r.size), span(r.idle()))
}

// explainDryRun takes the key's latest record, if it has one.
func explainDryRun(report *api.KeyReport, r *record) {
	report.Reason += " It would have been evicted if this were not a dry run."
	if r != nil && r.cause == keyspace.CauseWouldEvict {
		report.Reason += fmt.Sprintf(" It had been idle for %s then.", span(r.idle()))
		explainLRUAge(report, r)
	}
}

func explainLRUAge(report *api.KeyReport, r *record) {
	if r.lruAge() == 0 {
		return
	}
	report.LRUAgeSeconds = new(r.lruAge().Seconds())
	report.Reason += fmt.Sprintf(" That is %.0f%% of the %s for which LRU would have kept it.",
		100*r.idle().Seconds()/r.lruAge().Seconds(), span(r.lruAge()))
}

func explainRemoval(report *api.KeyReport, now time.Time, r *record) {
	if r.cause == keyspace.CauseEvicted && r.evictor.isDisk() {
		explainLoss(report, now, r)
		return
	}
	report.At, report.Bytes, report.IdleSeconds = new(r.time()), r.size, new(r.idle().Seconds())
	at := when(now, r.time())
	switch r.cause {
	case keyspace.CauseEvicted:
		purpose := "to keep Redis within the memory budget"
		if r.evictor.quota != "" {
			purpose = "to keep " + printable.Escape(r.evictor.quota) + " within its quota"
			report.Rule = "quota " + printable.Escape(r.evictor.quota)
		}
		report.State, report.Policy = api.Evicted, r.evictor.policy
		report.Reason = fmt.Sprintf("ebb evicted the key %s, under the policy %s, %s.", at, r.evictor.policy, purpose)
		if r.spilled {
			report.Reason += " Its value was on disk, and what ebb removed was its stub, since stubs take memory too."
		}
	case keyspace.CauseExpired:
		report.State, report.Reason = api.Expired, fmt.Sprintf("The key expired: its TTL ran out, and it was gone from Redis %s.", at)
	case keyspace.CauseDeleted:
		report.State = api.Deleted
		if r.client == nil {
			report.Reason = fmt.Sprintf("The key was found deleted %s, after a write that can remove a key, "+
				"such as one that takes its last element. ebb does not know which client sent it.", at)
			break
		}
		report.Client = new(describeClient(r.client))
		report.Reason = fmt.Sprintf("The key was deleted, renamed or moved %s by the client %s.", at, report.Client.Label())
	default:
		report.State = api.Unknown
		report.Reason = fmt.Sprintf("The key was found missing %s. ebb did not evict it, and did not see what removed it: "+
			"a script, a client that bypasses ebb, or Redis's own eviction.", at)
	}
	report.Reason += fmt.Sprintf(" It took about %s and had been idle for %s.", units.Bytes(r.size), span(r.idle()))
	explainLRUAge(report, r)
	report.IsCache = r.isCache
	if r.isCache {
		report.Reason += " It counted as cache, which may go early."
	}
}

func (h *history) noRecord() string {
	if h.size == 0 {
		return "ebb does not know of this key, and keeps no history of removals because history-size is 0."
	}
	return fmt.Sprintf("ebb does not know of this key, and it is not among the last %s removals.", units.Count(h.size))
}

func when(now, then time.Time) string {
	return fmt.Sprintf("%s ago (%s)", span(now.Sub(then)), then.UTC().Format("2006-01-02 15:04:05 MST"))
}

// span writes a duration no more exactly than a person cares for.
func span(d time.Duration) string {
	switch {
	case d < time.Second:
		return max(d, 0).Round(time.Millisecond).String()
	case d < 10*time.Second:
		return d.Round(100 * time.Millisecond).String()
	default:
		return d.Round(time.Second).String()
	}
}
