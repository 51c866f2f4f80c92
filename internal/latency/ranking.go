package latency

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"time"

	"example.com/ebb/internal/admin/api"
	"example.com/ebb/internal/printable"
)

// A usage is an application's figures at one moment.
type usage struct {
	name        string
	direct      bool
	connections int
	// ops and bytes are for each of span seconds.
	ops, bytes, span float64
	latencies        histogram
	p99              time.Duration
	cost             cost
}

func (u *usage) measure(by api.ClientOrdering) float64 {
	switch by {
	case api.ClientsByOps:
		return u.ops
	case api.ClientsByBytes:
		return u.bytes
	case api.ClientsByLatency:
		return float64(u.p99)
	default:
		return float64(u.cost.time)
	}
}

// add counts part over the span of u, which is no shorter.
func (u *usage) add(part *usage) {
	u.connections += part.connections
	u.ops += part.ops * part.span / u.span
	u.bytes += part.bytes * part.span / u.span
	u.latencies.add(&part.latencies)
	u.cost.add(part.cost)
}

func (u *usage) describe() api.ClientUsage {
	return api.ClientUsage{
		Name: printable.Escape(u.name), Direct: u.direct, Connections: u.connections,
		OpsPerSecond: math.Round(100*u.ops) / 100, BytesPerSecond: math.Round(u.bytes), Latency: u.latencies.summary(),
		SlowSeconds: seconds(u.cost.time), SlowCommands: u.cost.commands,
	}
}

// rank orders the applications, and uses up connections, which counts the open ones of each.
func rank(usages []usage, other usage, connections map[string]int, q api.ClientsQuery) api.Clients {
	order := make([]*usage, len(usages))
	for i := range usages {
		u := &usages[i]
		order[i], u.p99 = u, u.latencies.quantile(0.99)
		if !u.direct {
			u.connections = connections[u.name]
			delete(connections, u.name)
		}
	}
	slices.SortFunc(order, func(a, b *usage) int {
		return cmp.Or(cmp.Compare(b.measure(q.By), a.measure(q.By)), cmp.Compare(b.ops, a.ops), cmp.Compare(a.name, b.name))
	})
	report := api.Clients{
		By: q.By, Clients: []api.ClientUsage{},
		WindowSeconds: math.Round(10*other.span) / 10, SlowWindowSeconds: time.Duration(costPeriods * costPeriod).Seconds(),
	}
	// One that has no place in the table is known to be idle only if no traffic lacks a place.
	restAreIdle := other.ops == 0
	for _, u := range order {
		if len(report.Clients) < q.Limit {
			report.Clients = append(report.Clients, u.describe())
		} else {
			other.add(u)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(connections)) {
		if restAreIdle && len(report.Clients) < q.Limit {
			report.Clients = append(report.Clients, api.ClientUsage{Name: printable.Escape(name), Connections: connections[name]})
		} else {
			other.connections += connections[name]
		}
	}
	if other.connections > 0 || other.ops > 0 || other.cost.commands > 0 {
		other.name = "(other)"
		report.Other = new(other.describe())
	}
	return report
}
