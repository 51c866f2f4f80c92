// Package admin is ebb's HTTP endpoint: health, metrics, what the cache is
// doing, and the dashboard. openapi.yaml describes its routes.
package admin

import (
	"context"
	"encoding/json"
	"fmt"
	"log"
	"maps"
	"net"
	"net/http"
	"runtime"
	runtimemetrics "runtime/metrics"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/rs/zerolog"

	"example.com/ebb/internal/admin/api"
	"example.com/ebb/internal/admin/metrics"
	"example.com/ebb/internal/insight"
	"example.com/ebb/internal/insight/sizing"
	"example.com/ebb/internal/printable"
)

const (
	readTimeout  = 10 * time.Second
	writeTimeout = 30 * time.Second
	idleTimeout  = 2 * time.Minute
	// closeTimeout is how long the requests under way may take at the end.
	closeTimeout = time.Second
	// maxHeaderBytes bounds a request, and so the name of a key to look up.
	maxHeaderBytes = 256 << 10
)

// A Manager is the part of ebb that evicts and refuses.
type Manager interface {
	Pause()
	Resume()
}

// Options configure a Server. Its functions are called concurrently, and must
// answer without waiting for Redis.
type Options struct {
	// Status returns the current figures. The Server escapes the quotas' patterns,
	// and adds the uptime, readiness, hot keys, latency and the figures of the process.
	Status func() api.Status
	// Ready returns why commands cannot be forwarded, or nil if they can.
	Ready    func() error
	Manager  Manager
	Insight  *insight.Insight
	Commands *metrics.Commands
	Latency  Latency
	// Sizing returns the curve, and what a target hit ratio needs unless that is
	// 0. It is nil if sizing is switched off.
	Sizing func(target float64) sizing.Report
	// Token returns the bearer token. If it is nil or returns "", there is none.
	Token  func() string
	Logger zerolog.Logger
}

// A Server is an http.Handler for all of ebb's routes.
type Server struct {
	opts     Options
	started  time.Time
	routes   map[string]route
	origins  http.CrossOriginProtection
	timeline timeline
}

// New returns a Server.
func New(opts Options) *Server {
	s := &Server{opts: opts, started: time.Now()}
	s.routes = s.allRoutes()
	return s
}

// Serve answers on listener, and records the dashboard's history, until ctx
// ends. It then closes the listener and returns nil.
func (s *Server) Serve(ctx context.Context, listener net.Listener) error {
	var recorder sync.WaitGroup
	defer recorder.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	recorder.Go(func() { s.timeline.record(ctx, s.opts.Status) })

	server := &http.Server{
		Handler:        s,
		ReadTimeout:    readTimeout,
		WriteTimeout:   writeTimeout,
		IdleTimeout:    idleTimeout,
		MaxHeaderBytes: maxHeaderBytes,
		ErrorLog:       log.New(warningWriter{s.opts.Logger}, "", 0),
	}
	// Closing the listener alone ends Serve and leaves the connections open. Shutdown
	// would drop those that were accepted but whose request has yet to be read.
	context.AfterFunc(ctx, func() { _ = listener.Close() })
	var open sync.WaitGroup
	server.ConnState = func(_ net.Conn, state http.ConnState) {
		switch state {
		case http.StateNew:
			open.Add(1)
		case http.StateClosed, http.StateHijacked:
			open.Done()
		}
	}
	err := server.Serve(listener)
	server.SetKeepAlivesEnabled(false)
	defer time.AfterFunc(closeTimeout, func() { _ = server.Close() }).Stop()
	open.Wait()
	if ctx.Err() != nil {
		return nil
	}
	return fmt.Errorf("serve admin endpoint: %w", err)
}

// A warningWriter passes net/http's own complaints to the log.
type warningWriter struct{ log zerolog.Logger }

func (w warningWriter) Write(line []byte) (int, error) {
	w.log.Warn().Str("problem", printable.Inert(string(line))).Msg("admin endpoint")
	return len(line), nil
}

func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	header := w.Header()
	header.Set("Cache-Control", "no-store")
	header.Set("X-Content-Type-Options", "nosniff")
	header.Set("Referrer-Policy", "no-referrer")
	header.Set("Content-Security-Policy", "default-src 'none'; frame-ancestors 'none'")

	route, known := s.routes[r.URL.Path]
	if !route.open && !s.admit(w, r) {
		return
	}
	headOfGet := r.Method == http.MethodHead && route.method == http.MethodGet
	switch {
	case !known:
		fail(w, http.StatusNotFound, "no such route; there are "+strings.Join(slices.Sorted(maps.Keys(s.routes)), " "))
	case r.Method != route.method && !headOfGet:
		header.Set("Allow", route.method)
		fail(w, http.StatusMethodNotAllowed, fmt.Sprintf("%s takes %s", r.URL.Path, route.method))
	default:
		route.handler(w, r)
	}
}

func (s *Server) status() api.Status {
	status := s.opts.Status()
	status.UptimeSeconds = time.Since(s.started).Round(time.Millisecond).Seconds()
	status.Ready = true
	if err := s.opts.Ready(); err != nil {
		status.Ready, status.NotReadyReason = false, err.Error()
	}
	status.HotKeys = s.opts.Insight.HotKeySummary()
	status.Waste = s.opts.Insight.WasteSummary()
	status.Latency = s.opts.Latency.Latency()

	heap := []runtimemetrics.Sample{{Name: "/gc/heap/live:bytes"}}
	runtimemetrics.Read(heap)
	status.Process = api.Process{Goroutines: runtime.NumGoroutine(), HeapBytes: heap[0].Value.Uint64()}

	// Scripts should find an empty list rather than null.
	status.Warnings = append([]string{}, status.Warnings...)
	status.Findings = append([]api.Finding{}, status.Findings...)
	status.Protect = append([]api.ProtectRule{}, status.Protect...)
	status.AtRisk = append([]api.Risk{}, status.AtRisk...)
	status.Quotas = append([]api.Quota{}, status.Quotas...)
	if status.Connections.Dropped == nil {
		status.Connections.Dropped = map[string]uint64{}
	}
	for i := range status.Quotas {
		status.Quotas[i].Pattern = printable.Escape(status.Quotas[i].Pattern)
	}
	return status
}

func reply[Body any](w http.ResponseWriter, code int, body Body) {
	encoded, err := json.Marshal(body)
	if err != nil {
		fail(w, http.StatusInternalServerError, "encode reply: "+err.Error())
		return
	}
	send(w, code, "application/json", append(encoded, '\n'))
}

func fail(w http.ResponseWriter, code int, message string) {
	reply(w, code, api.Error{Error: message})
}

func send(w http.ResponseWriter, code int, contentType string, body []byte) {
	w.Header().Set("Content-Type", contentType)
	w.WriteHeader(code)
	_, _ = w.Write(body) // A peer that has gone cannot be told.
}
