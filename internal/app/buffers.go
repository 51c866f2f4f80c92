package app

import (
	"github.com/rs/zerolog"

	"example.com/ebb/internal/config"
	"example.com/ebb/internal/units"
)

const (
	// leastBuffers is as far as total-buffer-limit is lowered.
	leastBuffers = 16 * units.MiB
	// tableBytesPerKey allows for a long name, as the chart does.
	tableBytesPerKey = 160
)

// fitBuffers returns the limits on the bytes held for one client and for all.
// Those that were not given are lowered to fit the memory that ebb may have: a
// slow client is then closed, where running out of memory would end them all.
func fitBuffers(c *config.Config, limits []memoryLimit, log zerolog.Logger) (client, total int64) {
	client, total = c.ClientBufferLimit, c.TotalBufferLimit
	if len(limits) == 0 {
		return client, total
	}
	tightest := limits[0]
	for _, limit := range limits {
		if limit.room(c) < tightest.room(c) {
			tightest = limit
		}
	}
	room := tightest.room(c)
	log = log.With().Str("limited_by", tightest.name).Str("limit", units.Exact(tightest.bytes)).Logger()

	if !c.IsGiven("total-buffer-limit") {
		total = min(total, defaultBuffers(c, room))
		if c.IsGiven("client-buffer-limit") {
			total = max(total, client)
		}
		client = min(client, total)
	}
	describe := func(line *zerolog.Event) {
		line.Str("total_buffer_limit", units.Exact(total)).Str("client_buffer_limit", units.Exact(client))
	}
	if total > room {
		log.Warn().Func(describe).Msg("the limits on buffers do not fit the memory that ebb may have, " +
			"so slow clients can make it run out; lower them, or give ebb more memory")
	} else if total < c.TotalBufferLimit {
		log.Info().Func(describe).Msg("the limits on buffers are lowered to fit the memory that ebb may have")
	}
	return client, total
}

// room is the most that buffers could take. A table with no bound is left out.
func (l memoryLimit) room(c *config.Config) int64 {
	if l.heapOnly {
		return l.bytes - l.taken
	}
	return l.bytes - l.taken - int64(c.MaxTrackedKeys)*tableBytesPerKey
}

// defaultBuffers is half of the room, in whole MiB. The other half is for garbage
// that awaits the collector, and for the table to grow in.
func defaultBuffers(c *config.Config, room int64) int64 {
	if len(c.Shield.Cache) > 0 {
		room -= c.Shield.CacheBytes
	}
	return max(room/2/units.MiB*units.MiB, leastBuffers)
}
