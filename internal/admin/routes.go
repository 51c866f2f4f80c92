package admin

import (
	_ "embed"
	"net/http"
	"time"

	"example.com/ebb/internal/admin/api"
	"example.com/ebb/internal/admin/metrics"
)

const (
	defaultKeys     = 10
	defaultRows     = 100
	defaultWindow   = 10 * time.Second
	defaultHitRatio = 0.95
	maxEvictions    = 100_000
)

//go:embed openapi.yaml
var openAPI []byte

type route struct {
	method  string
	handler http.HandlerFunc
	// open routes are not guarded, and must show no key's name.
	open bool
}

func (s *Server) allRoutes() map[string]route {
	const get, post = http.MethodGet, http.MethodPost
	return map[string]route{
		"/healthz": {method: get, handler: getHealth, open: true},
		"/readyz":  {method: get, handler: s.getReadiness, open: true},
		"/metrics": {method: get, handler: metrics.Handler(s.opts.Commands, s.status, metrics.Prefixes(s.opts.Insight.PrefixSeries)).ServeHTTP, open: true},

		"/":               {method: get, handler: getDashboard},
		"/chart":          {method: get, handler: s.getChart},
		"/openapi.yaml":   {method: get, handler: getOpenAPI},
		"/status":         {method: get, handler: s.getStatus},
		"/hotkeys":        {method: get, handler: s.getHotKeys},
		"/hotkeys/alerts": {method: get, handler: s.getAlerts},
		"/slow":           {method: get, handler: s.getSlow},
		"/clients":        {method: get, handler: s.getClients},
		"/bigkeys":        {method: get, handler: s.managed(s.getBigKeys)},
		"/prefixes":       {method: get, handler: s.managed(s.getPrefixes)},
		"/waste":          {method: get, handler: s.managed(s.getWaste)},
		"/key":            {method: get, handler: s.managed(s.getKey)},
		"/evictions":      {method: get, handler: s.managed(s.getEvictions)},
		"/sizing":         {method: get, handler: s.getSizing},
		"/pause":          {method: post, handler: s.managed(s.postPause)},
		"/resume":         {method: post, handler: s.managed(s.postResume)},
	}
}

// notManaging explains why an ebb has no table of keys to answer from.
const notManaging = "this ebb runs with --manage no, so it keeps no table of keys and evicts nothing; ask the ebb that manages this Redis"

// managed refuses a route that needs the table of keys, or acts on eviction, if
// there is neither. An empty answer would pass for an empty Redis.
func (s *Server) managed(handler http.HandlerFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if !s.opts.Status().Manage {
			fail(w, http.StatusConflict, notManaging)
			return
		}
		handler(w, r)
	}
}

func getHealth(w http.ResponseWriter, _ *http.Request) {
	reply(w, http.StatusOK, api.Health{Status: "ok"})
}

func (s *Server) getReadiness(w http.ResponseWriter, _ *http.Request) {
	if err := s.opts.Ready(); err != nil {
		fail(w, http.StatusServiceUnavailable, err.Error())
		return
	}
	reply(w, http.StatusOK, api.Health{Status: "ready"})
}

func getOpenAPI(w http.ResponseWriter, r *http.Request) {
	if paramsOf(r).ok(w) {
		send(w, http.StatusOK, "application/yaml", openAPI)
	}
}

func (s *Server) getStatus(w http.ResponseWriter, r *http.Request) {
	if paramsOf(r).ok(w) {
		reply(w, http.StatusOK, s.status())
	}
}

func (s *Server) getHotKeys(w http.ResponseWriter, r *http.Request) {
	p := paramsOf(r)
	query := api.HotKeysQuery{
		Limit:  p.integer("limit", defaultKeys, 1, api.MaxKeys),
		Window: p.duration("window", defaultWindow, api.MinWindow, api.MaxWindow),
		By:     read(p, "by", api.ByOps, api.ParseOrdering),
		DB:     p.database(api.AllDatabases),
	}
	if p.ok(w) {
		reply(w, http.StatusOK, s.opts.Insight.HotKeys(query))
	}
}

func (s *Server) getAlerts(w http.ResponseWriter, r *http.Request) {
	p := paramsOf(r)
	if limit := p.integer("limit", defaultRows, 1, api.MaxKeys); p.ok(w) {
		reply(w, http.StatusOK, s.opts.Insight.Alerts(limit))
	}
}

func (s *Server) getBigKeys(w http.ResponseWriter, r *http.Request) {
	p := paramsOf(r)
	if limit := p.integer("limit", defaultKeys, 1, api.MaxKeys); p.ok(w) {
		reply(w, http.StatusOK, s.opts.Insight.BigKeys(r.Context(), limit))
	}
}

func (s *Server) getPrefixes(w http.ResponseWriter, r *http.Request) {
	p := paramsOf(r)
	query := api.PrefixesQuery{Limit: p.integer("limit", defaultRows, 1, api.MaxKeys), By: read(p, "by", api.ByMemory, api.ParsePrefixOrdering)}
	query.Under = p.under()
	if p.ok(w) {
		reply(w, http.StatusOK, s.opts.Insight.Prefixes(r.Context(), query))
	}
}

func (s *Server) getWaste(w http.ResponseWriter, r *http.Request) {
	p := paramsOf(r)
	if limit := p.integer("limit", defaultRows, 1, api.MaxKeys); p.ok(w) {
		reply(w, http.StatusOK, s.opts.Insight.Waste(r.Context(), limit))
	}
}

func (s *Server) getKey(w http.ResponseWriter, r *http.Request) {
	p := paramsOf(r)
	if db, name := p.database(0), p.keyName(); p.ok(w) {
		status := s.opts.Status()
		reply(w, http.StatusOK, markLastKnown(inLightOf(s.opts.Insight.Why(db, name), &status), status.Backend))
	}
}

// markLastKnown says that a present or spilled key may be gone while Redis is down or loading.
func markLastKnown(report api.KeyReport, redis api.Backend) api.KeyReport {
	exists := report.State == api.Present || report.State == api.Spilled
	serving := redis.Up && !redis.Loading
	if !exists || serving {
		return report
	}
	trouble := "is not answering"
	if redis.Loading {
		trouble = "is loading its data"
	}
	report.LastKnown = true
	report.Reason = "Redis " + trouble + " and may have lost the key. This is what ebb last knew: " + report.Reason
	return report
}

func (s *Server) getEvictions(w http.ResponseWriter, r *http.Request) {
	p := paramsOf(r)
	if limit := p.integer("limit", defaultRows, 1, maxEvictions); p.ok(w) {
		reply(w, http.StatusOK, s.opts.Insight.Evictions(limit))
	}
}

func (s *Server) getSizing(w http.ResponseWriter, r *http.Request) {
	p := paramsOf(r)
	if target := p.ratio("hit_ratio", defaultHitRatio); p.ok(w) && s.hasSizing(w) {
		reply(w, http.StatusOK, s.opts.Sizing(target))
	}
}

// hasSizing answers the request if sizing is switched off.
func (s *Server) hasSizing(w http.ResponseWriter) bool {
	switch {
	case s.opts.Sizing != nil:
	case !s.opts.Status().Manage:
		fail(w, http.StatusNotFound, notManaging)
	default:
		fail(w, http.StatusNotFound, "sizing is switched off; start ebb with --sizing yes")
	}
	return s.opts.Sizing != nil
}

func (s *Server) postPause(w http.ResponseWriter, r *http.Request) {
	if paramsOf(r).ok(w) {
		s.opts.Manager.Pause()
		s.opts.Logger.Info().Str("peer", r.RemoteAddr).Msg("pause requested")
		reply(w, http.StatusOK, api.Paused{Paused: true})
	}
}

func (s *Server) postResume(w http.ResponseWriter, r *http.Request) {
	if paramsOf(r).ok(w) {
		s.opts.Manager.Resume()
		s.opts.Logger.Info().Str("peer", r.RemoteAddr).Msg("resume requested")
		reply(w, http.StatusOK, api.Paused{Paused: false})
	}
}
