package sizing

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"example.com/ebb/internal/printable"
	"example.com/ebb/policy"
)

// A quota keeps its size whatever the budget, so more memory does nothing for the keys of
// one that is full. Two things model that.
//
// Each simulation has the quotas, scaled down as its budget is. That covers a quota
// which would fill only at a larger budget.
//
// The sample of a small quota has too few keys for that to be exact. So the simulations of
// the policy in force also lose each key that the real cache evicts for a quota, and their
// own quotas have room for what chance adds to a sample.

const (
	// maxQuotas bounds the quotas that a simulation has. Later ones count only by their real evictions.
	maxQuotas = 32
	// fullShare is the part of its size from which a quota is full.
	fullShare = 0.95
	// quotasNamed bounds the quotas that a note names.
	quotasNamed = 3
)

// A QuotaRule is what the settings say of a quota. An empty Policy is the overall one.
type QuotaRule struct {
	Pattern, Policy string
	Limit           int64
}

// QuotaState describes one of the real cache's quotas. Its figures are as in CacheState.
type QuotaState struct {
	QuotaRule
	Bytes, ProtectedBytes, EvictableBytes int64
}

func sameQuotas(a, b []QuotaState) bool {
	return slices.EqualFunc(a, b, func(a, b QuotaState) bool { return a.QuotaRule == b.QuotaRule })
}

// A quotaMark is a key's quota as a sample has it: noQuota, or one more than its index.
type quotaMark uint8

const noQuota quotaMark = 0

func markOfQuota(index int) quotaMark {
	if index == policy.Overall || index >= maxQuotas {
		return noQuota
	}
	return quotaMark(index + 1)
}

func (q quotaMark) index() int { return int(q) - 1 }

func (m *model) simulatedQuotas() []QuotaState {
	return m.state.Quotas[:min(len(m.state.Quotas), maxQuotas)]
}

// quotaRooms is, for each simulated quota, the bytes that keys which are never simulated leave of it.
func (m *model) quotaRooms() []int64 {
	var rooms []int64
	for _, q := range m.simulatedQuotas() {
		fixed := q.ProtectedBytes
		if m.volatile {
			fixed = q.Bytes - q.EvictableBytes
		}
		rooms = append(rooms, max(q.Limit-fixed, 0))
	}
	return rooms
}

// resizeQuotas scales the quotas to the sample.
func (m *simulation) resizeQuotas() {
	const deviations = 2
	keyBytes := float64(m.cache.Bytes()) / float64(max(m.cache.Len(), 1))
	for i, room := range m.quotaRooms {
		bytes := float64(room) * float64(m.rate)
		if m.followsQuotas {
			bytes += deviations * math.Sqrt(bytes*keyBytes*float64(1-m.rate))
		}
		m.cache.ResizeQuota(i, int64(bytes))
	}
}

// filledFor reports whether a key may have been evicted, for the budget or for its quota.
func (m *simulation) filledFor(q quotaMark) bool {
	if m.cache.Filled() {
		return true
	}
	return q != noQuota && m.cache.QuotaFilled(q.index())
}

// limitingQuotas lists the patterns of the quotas that are full, or would be at twice the base.
func (m *model) limitingQuotas() []string {
	patterns := []string{}
	twice := m.rows[0].simulations[doublings+1]
	for i, q := range m.state.Quotas {
		full := float64(q.Bytes) >= fullShare*float64(q.Limit)
		if i < maxQuotas && !full {
			scaled := float64(twice.quotaRooms[i]) * float64(twice.rate)
			full = twice.cache.QuotaFilled(i) && float64(twice.cache.QuotaBytes(i)) >= fullShare*scaled
		}
		if full {
			patterns = append(patterns, printable.Inert(q.Pattern))
		}
	}
	return patterns
}

func quotaNote(patterns []string) string {
	if len(patterns) == 1 {
		return fmt.Sprintf("The quota %s limits its keys, whatever the budget: to give them more memory, raise it too.", patterns[0])
	}
	names := strings.Join(patterns[:min(len(patterns), quotasNamed)], ", ")
	if more := len(patterns) - quotasNamed; more > 0 {
		names += fmt.Sprintf(" and %d more", more)
	}
	return fmt.Sprintf("The quotas %s limit their keys, whatever the budget: to give them more memory, raise those too.", names)
}

// quotasAsReal reports whether a simulation's quotas evict what the real ones do.
func (m *model) quotasAsReal(sim *simulation) bool {
	return len(m.state.Quotas) == 0 || sim.followsQuotas
}
