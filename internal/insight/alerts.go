package insight

import (
	"cmp"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/rs/zerolog"

	"example.com/ebb/internal/admin/api"
)

const (
	// minShareRate is the rate, in operations a second, below which no share
	// raises an alert: on a quiet server some key always has a large one.
	minShareRate = 100
	// A key stands out if far quieter keys get at least minBackground of all
	// operations, or if the key itself gets at least dominantShare.
	minBackground = 0.05
	dominantShare = 2.0 / 3
	// coolDown is how long a key must stay below the thresholds for its alert to
	// end, so that a key that hovers about one is reported once.
	coolDown = 10 * time.Second
	// maxActiveAlerts bounds the active alerts, and with it the log lines.
	maxActiveAlerts = 32
	// maxAlerts bounds the history.
	maxAlerts = 256
)

// Thresholds say when a key is hot enough for an alert. Zero switches one off.
type Thresholds struct {
	// Rate is in operations a second.
	Rate float64
	// Share is a part of all operations, from 0 to 1. The key must also stand out.
	Share float64
}

func (t Thresholds) crossed(second *period, key *keyCount, rate, share float64) bool {
	if t.Rate > 0 && rate >= t.Rate {
		return true
	}
	return t.Share > 0 && share >= t.Share && rate >= minShareRate && standsOutIn(second, key)
}

// standsOutIn tells a hot key from one of a few that share the traffic evenly. A
// key is far quieter if it is under half as busy, by more than chance explains.
func standsOutIn(second *period, key *keyCount) bool {
	const deviations = 3
	ops, total := float64(key.traffic.Ops), float64(second.total.Ops)
	quiet, background := (ops-deviations*math.Sqrt(ops))/2, total
	for i := range second.keys {
		if peer := float64(second.keys[i].traffic.Ops); peer >= quiet {
			background -= peer
		}
	}
	return ops >= dominantShare*total || background >= minBackground*total
}

// alerts raises one alert for each run of seconds in which a key is above a threshold.
type alerts struct {
	log      zerolog.Logger
	shielded Shielded

	mu         sync.Mutex
	thresholds Thresholds
	active     map[uint64]*api.Alert // by the key's hash
	history    []*api.Alert          // oldest first
	raised     uint64
	topShare   float64
	topRate    float64
}

// check raises and logs the alerts for the periods of one second.
func (a *alerts) check(periods []*period) {
	second, release := merge(periods)
	defer release()
	slices.SortFunc(second.keys, func(a, b keyCount) int { return cmp.Compare(b.traffic.Ops, a.traffic.Ops) })
	for _, alert := range a.update(second, periods) {
		a.log.Warn().Int("db", alert.DB).Str("key", alert.Name).
			Int64("ops_per_second", int64(alert.OpsPerSecond)).Float64("share", alert.Share).Uint64("misses", alert.Misses).
			Func(func(line *zerolog.Event) {
				if len(alert.Clients) > 0 {
					line.Str("client", alert.Clients[0].Label())
				}
			}).Stringer("remedy", alert.Remedy).Msg("hot key")
	}
}

// update takes a second whose keys are hottest first, and returns new alerts.
func (a *alerts) update(second *period, periods []*period) (raised []api.Alert) {
	a.mu.Lock()
	defer a.mu.Unlock()
	for hash, alert := range a.active {
		if second.end.Sub(alert.LastAt).Abs() >= coolDown {
			alert.Active = false
			delete(a.active, hash)
		}
	}
	a.topRate, a.topShare = 0, 0
	for i := range second.keys {
		key := &second.keys[i]
		rate, share := float64(key.traffic.Ops)/max(second.seconds(), 1), float64(key.traffic.Ops)/float64(second.total.Ops)
		a.topRate, a.topShare = max(a.topRate, rate), max(a.topShare, share)
		if !a.thresholds.crossed(second, key, rate, share) {
			break
		}
		alert, known := a.active[key.hash]
		if !known {
			if len(a.active) == maxActiveAlerts {
				continue
			}
			alert = a.open(key.hash, second.start)
		}
		alert.LastAt = second.end.UTC()
		if key.traffic.Ops > alert.Ops {
			findClients(second.keys[i:i+1], periods, clientsShown)
			alert.HotKey = second.describe(key, api.ByOps)
			alert.Remedy = remedyFor(alert.HotKey, key.otherReads, a.shielded)
		}
		if !known {
			raised = append(raised, *alert)
		}
	}
	return raised
}

func (a *alerts) open(hash uint64, start time.Time) *api.Alert {
	if len(a.history) == maxAlerts {
		oldest := slices.IndexFunc(a.history, func(alert *api.Alert) bool { return !alert.Active })
		a.history = slices.Delete(a.history, oldest, oldest+1)
	}
	alert := &api.Alert{StartedAt: start.UTC(), Active: true}
	a.active[hash] = alert
	a.history = append(a.history, alert)
	a.raised++
	return alert
}

func (a *alerts) setThresholds(t Thresholds) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.thresholds = t
}

func (a *alerts) report(limit int) api.Alerts {
	a.mu.Lock()
	defer a.mu.Unlock()
	report := api.Alerts{Rate: a.thresholds.Rate, Share: a.thresholds.Share, Alerts: []api.Alert{}}
	for _, alert := range slices.Backward(a.history) {
		report.Alerts = append(report.Alerts, *alert)
	}
	report.Keep(limit)
	return report
}

func (a *alerts) summary() api.HotKeySummary {
	a.mu.Lock()
	defer a.mu.Unlock()
	return api.HotKeySummary{Alerts: a.raised, ActiveAlerts: len(a.active), TopOpsPerSecond: a.topRate, TopShare: a.topShare}
}
