package latency

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"example.com/ebb/internal/admin/api"
	"example.com/ebb/internal/backend"
	"example.com/ebb/proxy"
)

// ran has Redis count so many calls, each of which took that long.
func (r *rig) ran(command string, calls int, each time.Duration) {
	stat := r.stats[command]
	r.stats[command] = backend.CommandStat{Calls: stat.Calls + int64(calls), Took: stat.Took + time.Duration(calls)*each}
}

// A batch is a pipeline from each of some connections, and the time that Redis takes for each call.
type batch struct {
	name, command      string
	connections, depth int
	each               time.Duration
}

// burst has the batches and four victims wait for 90 ms.
func (r *rig) burst(batches ...batch) {
	r.pass(90 * ms)
	for _, b := range batches {
		r.send(b)
	}
	r.victims(4, "get", 90*ms)
}

func (r *rig) send(b batch) {
	r.ran(b.command, b.connections*b.depth, b.each)
	for range b.connections {
		r.Observe(slices.Repeat([]*proxy.Call{r.call(named(b.name), b.command+" k", 90*ms)}, b.depth))
	}
}

func TestShortCommandsThatFillRedisAreAFlood(t *testing.T) {
	for _, b := range []batch{{"cron", "eval", 1, 80, ms}, {"cron", "eval", 30, 1, 3 * ms}, {"cron", "hgetall", 1, 60, ms}} {
		r := newRig(t)
		r.burst(b, batch{"web", b.command, 1, 2, 0})
		r.expect("cron "+b.command+" k", "behind/flood cron")
		top := r.Clients(api.ClientsQuery{Limit: 2, By: api.ClientsBySlow}).Clients
		spent := (time.Duration(b.connections*b.depth) * b.each).Seconds()
		if top[0].Name != "cron" || top[0].SlowSeconds < 0.9*spent || top[0].SlowSeconds > spent || top[1].SlowSeconds != 0 {
			t.Errorf("after %+v, the costliest clients are %+v", b, top)
		}
	}
}

func TestUnclearWorkBlamesNobody(t *testing.T) {
	for name, act := range map[string]func(*rig){
		"equal applications": func(r *rig) {
			r.burst()
			for i := range 50 {
				r.send(batch{fmt.Sprint("web", i), "eval", 1, 5, ms / 3})
			}
		},
		"equal connections alone": func(r *rig) { r.send(batch{"", "eval", 50, 1, 3 * ms / 2}) },
		"the most calls are cheap": func(r *rig) {
			r.burst(batch{"web", "eval", 200, 1, 0}, batch{"cron", "eval", 1, 20, 4 * ms})
		},
		"the work came around ebb": func(r *rig) {
			r.ran("eval", 80, ms)
			r.burst(batch{"web", "eval", 1, 80, 0})
		},
		"the work was long ago": func(r *rig) {
			r.ran("eval", 1, time.Second)
			r.burst(batch{"web", "eval", 1, 80, 0})
		},
		"a cheap pipeline meets a stall": func(r *rig) { r.burst(batch{"web", "eval", 1, 80, ms / 100}) },
		"Redis stood still in a GET":     func(r *rig) { r.burst(batch{"web", "get", 1, 80, ms}) },
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			act(r)
			r.expect("backend/unknown")
		})
	}
}

func TestOnlyTheLatestWorkCounts(t *testing.T) {
	r := newRig(t)
	r.ran("eval", 1_000_000, ms/100)
	cron := batch{"cron", "eval", 1, 80, ms}
	r.burst(cron)
	r.expect("backend/unknown")
	r.burst(cron)
	r.expect("backend/unknown", "cron eval k", "behind/flood cron")

	delete(r.stats, "eval") // as by CONFIG RESETSTAT
	r.burst(batch{"report", "eval", 1, 80, ms})
	r.expect("backend/unknown", "cron eval k", "behind/flood cron", "report eval k", "behind/flood report")
}

func TestCommandStatsAreReadSparingly(t *testing.T) {
	r := newRig(t)
	r.rounds(50)
	if r.statsReads != 0 {
		t.Errorf("they were read %d times, with nothing slow", r.statsReads)
	}
	r.statsErr = denial("NOPERM no")
	for range 20 {
		r.burst(batch{"cron", "eval", 1, 80, ms})
		r.rounds(1)
	}
	r.expect("backend/unknown")
	if r.statsReads != 1 {
		t.Errorf("they were tried %d times while denied", r.statsReads)
	}
}
