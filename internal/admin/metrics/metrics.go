// Package metrics exposes ebb's figures to Prometheus. Every name starts with
// ebb_, every label has a bounded set of values, and none holds a key's name.
package metrics

import (
	"net/http"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"example.com/ebb/internal/admin/api"
	"example.com/ebb/internal/printable"
)

// maxScrapes bounds the scrapes in progress, since the route is open to all.
const maxScrapes = 16

// Handler serves the metrics. It calls status once for each scrape.
func Handler(commands *Commands, status func() api.Status, more ...prometheus.Collector) http.Handler {
	// A compressor costs more memory than a few kilobytes of text are worth.
	options := promhttp.HandlerOpts{MaxRequestsInFlight: maxScrapes, DisableCompression: true}
	registry := newRegistry(commands, status)
	registry.MustRegister(more...)
	return promhttp.HandlerFor(registry, options)
}

func newRegistry(commands *Commands, status func() api.Status) *prometheus.Registry {
	registry := prometheus.NewRegistry()
	registry.MustRegister(
		commands,
		statusCollector(status),
		collectors.NewProcessCollector(collectors.ProcessCollectorOpts{Namespace: "ebb"}),
	)
	return registry
}

// label makes a valid, printable label value of text that came from outside.
func label(text string) string { return printable.Inert(text) }
