package metrics

import (
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"example.com/ebb/internal/admin/api"
	"example.com/ebb/proxy"
)

const (
	// maxCommands bounds the values of the command label, whatever modules add.
	maxCommands = 200
	// otherCommand labels unknown commands, and those beyond maxCommands.
	otherCommand = "other"
)

// latencyBounds are the upper bounds of the histogram's buckets.
var latencyBounds = [...]time.Duration{
	100 * time.Microsecond, 250 * time.Microsecond, 500 * time.Microsecond,
	time.Millisecond, 2500 * time.Microsecond, 5 * time.Millisecond,
	10 * time.Millisecond, 25 * time.Millisecond, 100 * time.Millisecond,
	time.Second, 10 * time.Second,
}

var (
	commandsDesc     = commandDesc("ebb_commands_total", "Commands forwarded to Redis.")
	errorsDesc       = commandDesc("ebb_command_errors_total", "Commands that Redis answered with an error, or whose reply was lost.")
	durationDesc     = commandDesc("ebb_command_duration_seconds", "Time from forwarding a command to the end of its reply, blocking included.")
	requestBytesDesc = prometheus.NewDesc("ebb_request_bytes_total", "Bytes of the commands forwarded to Redis.", nil, nil)
	replyBytesDesc   = prometheus.NewDesc("ebb_reply_bytes_total", "Bytes of the replies to forwarded commands.", nil, nil)
	seenDesc         = prometheus.NewDesc("ebb_client_latency_seconds",
		"Time from a command's arrival to the end of its reply, holds and disk included, without the time blocked by choice.", nil, nil)
	slowDesc = prometheus.NewDesc("ebb_slow_commands_total", "Commands that took longer than slow-threshold, by cause.", []string{"cause"}, nil)
)

func commandDesc(name, help string) *prometheus.Desc {
	return prometheus.NewDesc(name, help, []string{"command"}, nil)
}

// Commands is a proxy.Observer that counts and times commands. It keeps plain
// counters under one lock per batch, since a Prometheus histogram would cost a
// label look-up and three atomic operations per command. The zero value is ready.
type Commands struct {
	// Slow counts the slow commands by cause. It may be nil.
	Slow func() map[api.Cause]uint64

	mu                       sync.Mutex
	byName                   map[string]*commandStats
	recent                   [64]recentCommand
	requestBytes, replyBytes int64
	// seen is the latency of all commands as their clients saw it.
	seen histogram
}

// A recentCommand spares the map's hash for the few commands that make up most traffic.
type recentCommand struct {
	name  string
	stats *commandStats
}

type commandStats struct {
	errors    uint64
	durations histogram
}

type histogram struct {
	seconds float64
	buckets [len(latencyBounds) + 1]uint64
	// last is the bucket of the last time, which the next is likely to share.
	last     int
	lastTime time.Duration
}

func (h *histogram) add(d time.Duration) {
	if d != h.lastTime {
		h.last, h.lastTime = 0, d
		for h.last < len(latencyBounds) && d > latencyBounds[h.last] {
			h.last++
		}
	}
	h.buckets[h.last]++
	h.seconds += float64(d) * (1 / float64(time.Second))
}

func (h *histogram) count() (n uint64) {
	for _, inBucket := range h.buckets {
		n += inBucket
	}
	return n
}

func (h *histogram) metric(desc *prometheus.Desc, labels ...string) prometheus.Metric {
	var below uint64
	cumulative := make(map[float64]uint64, len(latencyBounds))
	for i, bound := range latencyBounds {
		below += h.buckets[i]
		cumulative[bound.Seconds()] = below
	}
	return prometheus.MustNewConstHistogram(desc, h.count(), h.seconds, cumulative, labels...)
}

// Observe implements proxy.Observer.
func (c *Commands) Observe(calls []*proxy.Call) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, call := range calls {
		stats := c.statsOf(call.Command)
		stats.durations.add(max(time.Duration(call.Done-call.Sent), 0))
		if call.Timing.Known() {
			c.seen.add(call.Timing.Total)
		}
		if call.Reply.Kind == proxy.ReplyError || call.Reply.Kind == proxy.ReplyLost {
			stats.errors++
		}
		c.requestBytes += call.RequestBytes
		c.replyBytes += call.Reply.Bytes
	}
}

func (c *Commands) statsOf(name string) *commandStats {
	if name == "" {
		name = otherCommand
	}
	recent := &c.recent[(uint(name[0])*5+uint(name[len(name)/2])+uint(len(name))*11)%uint(len(c.recent))]
	if recent.name != name {
		*recent = recentCommand{name, c.findOrAdd(name)}
	}
	return recent.stats
}

func (c *Commands) findOrAdd(name string) *commandStats {
	if stats := c.byName[name]; stats != nil {
		return stats
	}
	if len(c.byName) >= maxCommands && name != otherCommand {
		return c.findOrAdd(otherCommand)
	}
	if c.byName == nil {
		c.byName = make(map[string]*commandStats)
	}
	c.byName[name] = new(commandStats)
	return c.byName[name]
}

// Describe implements prometheus.Collector.
func (c *Commands) Describe(descs chan<- *prometheus.Desc) {
	for _, desc := range []*prometheus.Desc{commandsDesc, errorsDesc, durationDesc, requestBytesDesc, replyBytesDesc, seenDesc, slowDesc} {
		descs <- desc
	}
}

// Collect implements prometheus.Collector.
func (c *Commands) Collect(out chan<- prometheus.Metric) {
	c.mu.Lock()
	c.findOrAdd(otherCommand) // So that each family exists before any traffic.
	all := make(map[string]commandStats, len(c.byName))
	for name, stats := range c.byName {
		all[name] = *stats
	}
	requestBytes, replyBytes, seen := c.requestBytes, c.replyBytes, c.seen
	c.mu.Unlock()

	out <- prometheus.MustNewConstMetric(requestBytesDesc, prometheus.CounterValue, float64(requestBytes))
	out <- prometheus.MustNewConstMetric(replyBytesDesc, prometheus.CounterValue, float64(replyBytes))
	for name, stats := range all {
		name = label(name)
		out <- prometheus.MustNewConstMetric(commandsDesc, prometheus.CounterValue, float64(stats.durations.count()), name)
		out <- prometheus.MustNewConstMetric(errorsDesc, prometheus.CounterValue, float64(stats.errors), name)
		out <- stats.durations.metric(durationDesc, name)
	}
	out <- seen.metric(seenDesc)

	var slow map[api.Cause]uint64
	if c.Slow != nil {
		slow = c.Slow()
	}
	for _, cause := range api.Causes {
		out <- prometheus.MustNewConstMetric(slowDesc, prometheus.CounterValue, float64(slow[cause]), string(cause))
	}
}
