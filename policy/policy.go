// Package policy decides which keys to evict and which to check for expiry.
//
// An Engine is told how keys are used and names victims, under one of Redis's
// eight policies or the adaptive one, within Rules that protect keys and hold
// others to quotas. A Cycle names the keys whose time has come.
//
// Nothing here does I/O, reads a clock or draws on global randomness, so a seed
// replays a run. Times given as integers are Unix milliseconds. Only Rules and
// Glob are safe for concurrent use.
package policy

import (
	"fmt"
	"strings"
)

// A Policy is a way to choose victims, named as in Redis's maxmemory-policy.
type Policy string

// The policies. Those that begin with "volatile" evict only keys with a TTL.
const (
	NoEviction       Policy = "noeviction"
	AllKeysLRU       Policy = "allkeys-lru"
	AllKeysLFU       Policy = "allkeys-lfu"
	AllKeysRandom    Policy = "allkeys-random"
	AllKeysAdaptive  Policy = "allkeys-adaptive"
	VolatileLRU      Policy = "volatile-lru"
	VolatileLFU      Policy = "volatile-lfu"
	VolatileRandom   Policy = "volatile-random"
	VolatileTTL      Policy = "volatile-ttl"
	VolatileAdaptive Policy = "volatile-adaptive"
)

// Names lists the name of every policy.
func Names() []string {
	return []string{
		string(NoEviction),
		string(AllKeysLRU), string(AllKeysLFU), string(AllKeysRandom), string(AllKeysAdaptive),
		string(VolatileLRU), string(VolatileLFU), string(VolatileRandom), string(VolatileTTL), string(VolatileAdaptive),
	}
}

// Parse reads a policy's name, in any letter case.
func Parse(name string) (Policy, error) {
	p := Policy(strings.ToLower(name))
	return p, p.validate()
}

func (p Policy) validate() error {
	if p != NoEviction && p.order() == byNothing {
		return fmt.Errorf("unknown policy %q: use one of %s", string(p), strings.Join(Names(), ", "))
	}
	return nil
}

// String is the policy's name.
func (p Policy) String() string { return string(p) }

// Volatile reports whether the policy evicts only keys with a TTL.
func (p Policy) Volatile() bool { return strings.HasPrefix(string(p), "volatile-") }

// Adaptive reports whether the policy learns from the traffic.
func (p Policy) Adaptive() bool { return p.order() == byValue }

// RanksByUse reports whether using a key makes it less likely to be evicted.
func (p Policy) RanksByUse() bool {
	o := p.order()
	return o == byRecency || o == byFrequency || o == byValue
}

// DefaultSamples is the number of keys sampled for each victim unless configured.
func (p Policy) DefaultSamples() int {
	if p.Adaptive() {
		return 32
	}
	return 5
}

// An order is what a policy ranks keys by.
type order uint8

const (
	byNothing order = iota
	byChance
	byRecency
	byFrequency
	byDeadline
	byValue
)

func (p Policy) order() order {
	switch p {
	case AllKeysRandom, VolatileRandom:
		return byChance
	case AllKeysLRU, VolatileLRU:
		return byRecency
	case AllKeysLFU, VolatileLFU:
		return byFrequency
	case VolatileTTL:
		return byDeadline
	case AllKeysAdaptive, VolatileAdaptive:
		return byValue
	default:
		return byNothing
	}
}
