package admin

import (
	"net/http"

	"example.com/ebb/internal/admin/api"
)

// A Latency knows who is slow.
type Latency interface {
	Slow(api.SlowQuery) api.Slow
	Clients(api.ClientsQuery) api.Clients
	Latency() api.Latency
}

func (s *Server) getSlow(w http.ResponseWriter, r *http.Request) {
	p := paramsOf(r)
	query := api.SlowQuery{Limit: p.integer("limit", defaultRows, 1, api.MaxKeys), Cause: read(p, "cause", "", api.ParseCause)}
	if p.ok(w) {
		reply(w, http.StatusOK, s.opts.Latency.Slow(query))
	}
}

func (s *Server) getClients(w http.ResponseWriter, r *http.Request) {
	p := paramsOf(r)
	query := api.ClientsQuery{
		Limit: p.integer("limit", defaultRows, 1, api.MaxKeys), By: read(p, "by", api.ClientsBySlow, api.ParseClientOrdering),
	}
	if p.ok(w) {
		reply(w, http.StatusOK, s.opts.Latency.Clients(query))
	}
}
