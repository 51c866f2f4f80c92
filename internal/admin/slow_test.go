package admin

import "example.com/ebb/internal/admin/api"

// nothingSlow is the Latency of an ebb that has had no client.
type nothingSlow struct{}

func (nothingSlow) Latency() api.Latency { return api.Latency{} }

func (nothingSlow) Slow(api.SlowQuery) api.Slow {
	return api.Slow{Commands: []api.SlowCommand{}, Totals: map[api.Cause]uint64{}, SlowLog: api.SlowLog{State: api.SlowLogOK}}
}

func (nothingSlow) Clients(q api.ClientsQuery) api.Clients {
	return api.Clients{By: q.By, Clients: []api.ClientUsage{}, SlowLog: api.SlowLog{State: api.SlowLogOK}}
}
