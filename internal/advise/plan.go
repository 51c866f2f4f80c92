package advise

import (
	"fmt"
	"slices"
	"strings"

	"example.com/ebb/internal/checkup"
	"example.com/ebb/internal/config"
	"example.com/ebb/internal/preset"
	"example.com/ebb/internal/units"
	"example.com/ebb/policy"
)

const (
	// budgetShare of Redis's limit leaves a quarter of the budget for bursts and buffers.
	budgetShare = 0.8
	// budgetStep is what a budget is rounded up to where Redis has no limit to go by.
	budgetStep = 64 * units.MiB
	// ownUse covers what ebb costs Redis: its script, and the statistics of the commands that only it sends.
	ownUse = units.MiB
	// Over one part in stuckShare of the memory without a TTL shows that the application goes on writing such keys.
	stuckShare = 10
)

// A plan is the user's settings, with what the scan showed to be missing from them.
type plan struct {
	Options
	server server
	keys   *summary
	// found is what the scan recognised, and advised has an item for each.
	found   []preset.Found
	advised []advice

	budget config.Budget
	policy string
	// budgetWhy and policyWhy give the reason for a value that the user did not give.
	budgetWhy, policyWhy string
}

func newPlan(opts Options, srv server, keys *summary) *plan {
	p := &plan{Options: opts, server: srv, keys: keys, found: keys.recognizer.Found(), budget: opts.Config.Budget, policy: opts.Config.Policy}
	choosesPolicy := p.given("maxmemory-policy") == nil
	if choosesPolicy {
		p.choosePolicy()
	}
	p.judge()
	if withTTL, _ := srv.evicts(); choosesPolicy && !withTTL && p.exposesState() {
		p.policy = string(policy.NoEviction)
		p.policyWhy = "Nothing is evicted, as in Redis now, since most of what could go is not cache. The report's notes say which keys."
	}
	if p.given("maxmemory") == nil {
		p.chooseBudget()
	}
	return p
}

// choosePolicy lets ebb evict the keys that Redis does, in Redis's order. Only LRU is
// replaced, since the adaptive policies keep all but proven cache as long as it would.
func (p *plan) choosePolicy() {
	present := p.server.Memory.Policy
	_, order, _ := strings.Cut(present, "-")
	scope, why := "volatile", "Only keys with a TTL are evicted, since a scan cannot tell whether the others are cache."
	if _, allKeys := p.server.evicts(); allKeys {
		scope, why = "allkeys", fmt.Sprintf("Any key that is not protected may go, as under Redis's own %s.", present)
	}
	p.policy, p.policyWhy = scope+"-adaptive", why
	if _, err := policy.Parse(scope + "-" + order); err == nil && order != "lru" {
		p.policy = scope + "-" + order
		p.policyWhy += fmt.Sprintf(" They go in the order of Redis's %s, since the application may rely on it.", present)
	}
}

func (p *plan) chooseBudget() {
	memory, shortfall := p.server.Memory, p.shortfall()
	switch {
	case memory.Limit == 0 && p.exposesState() && !evictsUnder(p.policy, true):
		p.budget = config.Budget{}
		p.budgetWhy = "No budget, since with nothing to evict it could only refuse writes that Redis takes now."
	case memory.Limit == 0:
		p.budget = config.Budget{Bytes: roundUp(withHeadroom(memory.Allocated), budgetStep)}
		p.budgetWhy = fmt.Sprintf("Redis names no limit to go by, so this is the %s in use, with room to grow. Set what the machine can spare.",
			units.Bytes(memory.Allocated))
	case shortfall != "":
		p.budget = config.Budget{Bytes: memory.Limit + ownUse}
		p.budgetWhy = "As much room for keys as Redis's present limit gives, which must be raised first. " + shortfall
	default:
		p.budget = config.Budget{Share: budgetShare}
		p.budgetWhy = fmt.Sprintf("A share of Redis's own limit of %s, so that ebb acts before Redis does.", units.Bytes(memory.Limit))
	}
}

// shortfall says why a budget below Redis's limit would cost more than cache hits. It is empty if it would not.
func (p *plan) shortfall() string {
	const refusal = ", so a lower budget would refuse writes that Redis takes now."
	share := int64(budgetShare * float64(p.server.Memory.Limit))
	switch {
	case !evictsUnder(p.policy, true):
		return "Nothing can be evicted" + refusal
	case withHeadroom(p.staying()) > share:
		return fmt.Sprintf("About %s cannot be evicted", units.Bytes(p.staying())) + refusal
	case p.stuck() > p.keys.total.memoryBytes()/stuckShare:
		return fmt.Sprintf("Keys without a TTL take %s and may pile up", units.Bytes(p.stuck())) + refusal
	case withHeadroom(p.unprotectedState()) > share/2:
		return fmt.Sprintf("About %s is neither cache nor protected, so a lower budget would evict keys that Redis keeps now.",
			units.Bytes(p.unprotectedState()))
	}
	return ""
}

// stuck is the size of the keys that are not protected, and that a volatile policy cannot evict.
func (p *plan) stuck() int64 {
	if !policy.Policy(p.policy).Volatile() {
		return 0
	}
	kept, total := p.kept(), p.keys.total
	return total.Bytes - total.TTLBytes - (kept.Bytes - kept.TTLBytes)
}

// kept sums up the keys that the advice protects.
func (p *plan) kept() (sum Usage) {
	for _, a := range p.advised {
		if a.protects() {
			sum.add(Usage{Keys: a.Keys, Bytes: a.Bytes, TTLKeys: a.TTLKeys, TTLBytes: a.TTLBytes})
		}
	}
	return sum
}

// unprotectedState is the size of the keys that are not cache, and that only room can keep.
// Tag indexes do not count, since they grow with the cache.
func (p *plan) unprotectedState() (bytes int64) {
	for _, a := range p.advised {
		if !a.protects() && a.Kind != preset.Tags {
			bytes += a.Bytes
		}
	}
	return bytes
}

// staying estimates the memory in use once all that the policy allows has been evicted.
func (p *plan) staying() int64 {
	// Each key weighs a byte more than its size, so that keys still count where sizes are denied.
	kept, all := p.kept(), p.keys.total.Bytes+p.keys.total.Keys
	var evictable int64
	switch {
	case evictsUnder(p.policy, false):
		evictable = all - kept.Bytes - kept.Keys
	case evictsUnder(p.policy, true):
		evictable = p.keys.total.TTLBytes + p.keys.total.TTLKeys - kept.TTLBytes - kept.TTLKeys
	}
	// The shares count spilled values, and one that may not be evicted does come back.
	used := p.server.Memory.Used() + p.keys.total.SpilledBytes
	data := used - p.server.Memory.Startup
	return used - int64(float64(data)*float64(evictable)/float64(max(all, 1)))
}

func (p *plan) given(name string) *config.Given {
	if at := slices.IndexFunc(p.Given, func(g config.Given) bool { return g.Name == name }); at >= 0 {
		return &p.Given[at]
	}
	return nil
}

// sizes returns the budget in bytes, and the limit that Redis should have above it.
func (p *plan) sizes() (budget, limit int64) {
	limit = p.server.Memory.Limit
	if p.budget.Share == 0 {
		return p.budget.Bytes, max(limit, checkup.Backstop(p.budget.Bytes))
	}
	if limit == 0 {
		limit = roundUp(int64(float64(withHeadroom(p.server.Memory.Allocated))/p.budget.Share), budgetStep)
	}
	return int64(p.budget.Share * float64(limit)), limit
}

// notes says what the budget will mean for the keys that are there.
func (p *plan) notes() (notes []string) {
	kept := p.kept()
	budget, _ := p.sizes()
	switch used, staying := p.server.Memory.Used(), p.staying(); {
	case budget == 0:
	case staying > budget:
		notes = append(notes, fmt.Sprintf("About %s cannot be evicted, which is more than the budget of %s, so ebb would refuse writes. Raise the budget.",
			units.Bytes(staying), units.Bytes(budget)))
	case used > budget:
		notes = append(notes, fmt.Sprintf("Redis holds %s, so ebb will start by evicting %s to reach the budget of %s.",
			units.Bytes(used), units.Bytes(used-budget), units.Bytes(budget)))
	}
	if budget > 0 && kept.Bytes > budget/2 {
		notes = append(notes, fmt.Sprintf("The keys to protect take %s of a budget of %s. Once they fill it, writes to other keys are refused.",
			units.Bytes(kept.Bytes), units.Bytes(budget)))
	}
	if p.stuck() > p.keys.total.memoryBytes()/2 {
		notes = append(notes, fmt.Sprintf("Most of the memory is in keys without a TTL, which %s never evicts. "+
			"If they are cache, give them a TTL, or protect all that is not and choose allkeys-adaptive.", p.policy))
	}
	if withTTL, _ := p.server.evicts(); !withTTL && budget > 0 && evictsUnder(p.policy, true) {
		notes = append(notes, "Redis evicts nothing now, and ebb will. Add a rule for any key that must stay though it has a TTL.")
	}
	return append(notes, "A scan goes by names and types, and cannot see a queue that is empty or a lock that is free. Add rules for any that are missing.")
}

func withHeadroom(size int64) int64 { return size + size/4 }

func roundUp(size, step int64) int64 { return (size + step - 1) / step * step }
