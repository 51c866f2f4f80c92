package metrics

import (
	"strconv"

	"github.com/prometheus/client_golang/prometheus"

	"example.com/ebb/internal/admin/api"
)

// Prefixes collects the figures of the largest prefixes. The function must not wait.
type Prefixes func() []api.PrefixSeries

// Describe declares nothing, since the series come and go with the keys.
func (Prefixes) Describe(chan<- *prometheus.Desc) {}

// Collect implements prometheus.Collector.
func (largest Prefixes) Collect(metrics chan<- prometheus.Metric) {
	out := sink(metrics)
	for _, p := range largest() {
		labels := []string{"prefix", p.Prefix, "depth", strconv.Itoa(p.Depth)}
		out.put("ebb_prefix_bytes", "The estimated size of the keys under a large prefix.", float64(p.Bytes), labels...)
		out.put("ebb_prefix_keys", "Keys under a large prefix.", float64(p.Keys), labels...)
		out.put("ebb_prefix_hits_total", "Reads under a large prefix that found their key.", float64(p.Hits), labels...)
		out.put("ebb_prefix_misses_total", "Reads under a large prefix that did not find their key.", float64(p.Misses), labels...)
		out.put("ebb_prefix_evicted_keys_total", "Keys under a large prefix that ebb evicted.", float64(p.EvictedKeys), labels...)
	}
}
