package sim

import (
	"example.com/ebb/internal/preset"
	"example.com/ebb/policy"
	"example.com/ebb/shadow"
)

const (
	// sweepMillis is how often expired keys are reclaimed, as at the default hz.
	sweepMillis = 100
	// sliceKeys is how many keys one step of a walk or of maintenance handles.
	sliceKeys = 1024
)

// CacheConfig describes a Cache.
type CacheConfig struct {
	policy.Config
	// Budget bounds the sum of the keys' costs.
	Budget int64
	// RedisClock gives LRU a clock that ticks once a second, as Redis's does.
	RedisClock bool
	Seed       uint64
	// MissCost, unless nil, is what the adaptive policies weigh each key by.
	MissCost func(name []byte) float64
	// IsState, unless nil, names the keys that never prove to be cache.
	IsState func(name []byte, t shadow.Type) bool
	Disk    Disk
}

// NewCacheConfig has the defaults for all but the policy and the budget.
func NewCacheConfig(p policy.Policy, budget int64) CacheConfig {
	return CacheConfig{Config: policy.DefaultConfig(p), Budget: budget, Seed: 1, IsState: preset.IsState}
}

// Counts say why keys left a Cache, or never got in.
type Counts struct {
	Evicted int64 `json:"evicted_keys"`
	Expired int64 `json:"expired_keys"`
	// Refused counts writes that found nothing to evict, or were larger than the budget.
	Refused int64 `json:"rejected_writes"`
}

// A Cache is the production table and policy with no Redis behind them: it
// evicts at once, and costs are what the caller says. Times are Unix
// milliseconds. Close it when done.
type Cache struct {
	table  *shadow.Table
	engine *policy.Engine
	budget int64
	// tick is the resolution of clock, the time that the policy is told.
	tick, clock    int64
	now, nextSweep int64
	counts         Counts
	disk           disk
	quotas         []quota
	// evictedForQuotas is a part of counts.Evicted.
	evictedForQuotas int64
}

// NewCache returns an empty cache.
func NewCache(config CacheConfig) (*Cache, error) {
	table := shadow.New(shadow.Options{Seed: config.Seed})
	engine, err := policy.New(table, config.Config, config.Seed)
	if err != nil {
		return nil, err
	}
	engine.SetMissCost(config.MissCost)
	engine.SetStateTest(config.IsState)
	c := &Cache{table: table, engine: engine, budget: config.Budget, tick: 1}
	if config.RedisClock && (config.Policy == policy.AllKeysLRU || config.Policy == policy.VolatileLRU) {
		c.tick = 1000
	}
	for _, q := range config.Rules.Quotas() {
		c.quotas = append(c.quotas, quota{bytes: q.Bytes})
	}
	c.disk.Disk = config.Disk
	c.ResizeDisk(config.Disk.Bytes)
	return c, nil
}

// Close frees the memory that lies outside the Go heap.
func (c *Cache) Close() { c.engine.Clear() }

// Len is the number of keys.
func (c *Cache) Len() int { return c.table.Len() }

// Bytes is the sum of the keys' costs.
func (c *Cache) Bytes() int64 { return c.table.Totals().Bytes }

// EvictableBytes is the part of Bytes that the policy may evict.
func (c *Cache) EvictableBytes() int64 { return c.engine.Usage(policy.Overall).EvictableBytes }

// MemoryBytes estimates what the cache itself takes.
func (c *Cache) MemoryBytes() int64 { return c.table.MemoryBytes() + c.engine.MemoryBytes() }

// Counts returns the counts so far.
func (c *Cache) Counts() Counts { return c.counts }

// Filled reports whether the cache has ever run out of room in its budget.
func (c *Cache) Filled() bool { return c.counts.Evicted > c.evictedForQuotas || c.counts.Refused > 0 }

// Advance sets the time, and reclaims expired keys.
func (c *Cache) Advance(now int64) {
	if now <= c.now {
		return
	}
	c.now, c.clock = now, now
	if c.tick > 1 {
		c.clock -= now % c.tick
	}
	if now < c.nextSweep {
		return
	}
	c.nextSweep = now + sweepMillis
	for cursor := shadow.Cursor(0); ; {
		if cursor = c.table.WalkDue(cursor, now, sliceKeys, c.expire); cursor == 0 {
			break
		}
	}
	c.engine.Maintain(sliceKeys)
}

func (c *Cache) expire(e shadow.Entry) {
	c.engine.Remove(e, c.clock)
	c.counts.Expired++
}

func (c *Cache) lookup(db int, name []byte) (e shadow.Entry, hash uint64, ok bool) {
	hash = c.table.Hash(db, name)
	if e, ok = c.table.Lookup(db, name, hash); ok && e.Deadline() != 0 && e.Deadline() <= c.now {
		c.expire(e)
		ok = false
	}
	return e, hash, ok
}

// Read uses a key, and reports whether it was there.
func (c *Cache) Read(db int, name []byte) bool {
	e, hash, ok := c.lookup(db, name)
	if !ok {
		c.engine.Miss(hash, c.clock)
		return false
	}
	c.engine.Read(e, c.clock)
	if e.Spilled() {
		c.disk.counts.Reads++
		c.restore(e)
		c.engine.ConsiderSpill(e)
		c.evictAfter(e)
	}
	return true
}

// Peek looks at a key without using it.
func (c *Cache) Peek(db int, name []byte) (cost, deadline int64, ok bool) {
	e, _, ok := c.lookup(db, name)
	if !ok {
		return 0, 0, false
	}
	return c.costOf(e), e.Deadline(), true
}

// Has reports whether a key is there, without using it.
func (c *Cache) Has(db int, name []byte) bool {
	_, _, ok := c.lookup(db, name)
	return ok
}

// A Change is how a write treats the value that a key had.
type Change uint8

// The changes.
const (
	// Replace is a write such as SET. After a miss it is a fill.
	Replace Change = iota
	// Add is a write that is never a fill, such as SET NX.
	Add
	// Update depends on the old value, as INCR does, and so counts as a read.
	Update
	// Extend adds to a collection. After a miss it is a fill.
	Extend
	// Retime changes only the TTL.
	Retime
)

// Write changes or creates a key. A deadline of 0 is never.
func (c *Cache) Write(change Change, db int, name []byte, cost, deadline int64) {
	c.write(change, db, name, cost, deadline, change != Extend)
}

// WriteUnspillable is Write for a key that the disk does not take, such as a hash.
func (c *Cache) WriteUnspillable(change Change, db int, name []byte, cost, deadline int64) {
	c.write(change, db, name, cost, deadline, false)
}

func (c *Cache) write(change Change, db int, name []byte, cost, deadline int64, spillable bool) {
	e, hash, ok := c.lookup(db, name)
	if c.refuses(cost) {
		return
	}
	switch {
	case !ok:
		var err error
		if e, err = c.create(change, db, name, hash); err != nil {
			c.counts.Refused++
			return
		}
	case change == Update || change == Extend:
		c.engine.Update(e, c.clock)
	case change == Retime:
		c.engine.Touch(e, c.clock)
	default:
		c.engine.Write(e, c.clock)
	}
	if keepsValue := ok && change == Retime; c.disk.Bytes > 0 && !keepsValue {
		c.outdateRecord(e, change, spillable)
	}
	c.store(e, cost, deadline)
}

func (c *Cache) create(change Change, db int, name []byte, hash uint64) (shadow.Entry, error) {
	if change == Update {
		c.engine.Miss(hash, c.clock)
	}
	if change == Update || change == Add {
		return c.engine.Add(db, name, hash, c.clock)
	}
	return c.engine.Insert(db, name, hash, c.clock)
}

// refuses reports whether a write is turned away. A cache that is over its budget has nothing left to evict.
func (c *Cache) refuses(cost int64) bool {
	if cost <= c.budget && c.Bytes() <= c.budget {
		return false
	}
	c.counts.Refused++
	return true
}

func (c *Cache) store(e shadow.Entry, cost, deadline int64) {
	if !e.Spilled() {
		c.table.SetSize(e, cost)
	}
	c.table.SetDeadline(e, deadline)
	c.engine.ConsiderSpill(e)
	c.evictAfter(e)
}

func (c *Cache) evict() {
	for c.Bytes() > c.budget {
		victim, ok := c.engine.Victim(policy.Overall, c.clock)
		if !ok {
			return
		}
		c.remove(victim)
	}
}

// remove spills a victim if it can, and reports whether it evicted it instead.
func (c *Cache) remove(victim shadow.Entry) (evicted bool) {
	if c.disk.Bytes > 0 && c.spills(victim) {
		c.spill(victim)
		return false
	}
	c.engine.Evict(victim, c.clock)
	c.counts.Evicted++
	return true
}

// Resize changes the budget.
func (c *Cache) Resize(budget int64) {
	c.budget = budget
	if c.disk.Bytes > 0 {
		c.offerDisk()
	}
	c.evict()
}

// Delete removes a key, if it is there.
func (c *Cache) Delete(db int, name []byte) {
	if e, hash, ok := c.lookup(db, name); ok {
		c.engine.Remove(e, c.clock)
	} else {
		c.engine.Forget(hash)
	}
}

// Forget removes the keys whose names match, and keeps no memory of them.
func (c *Cache) Forget(matches func(name []byte) bool) {
	c.walk(func(e shadow.Entry) {
		if matches(e.Name()) {
			c.table.Delete(e)
		}
	})
}

func (c *Cache) walk(visit func(shadow.Entry)) {
	for cursor := c.table.Walk(0, sliceKeys, visit); cursor != 0; {
		cursor = c.table.Walk(cursor, sliceKeys, visit)
	}
}

// Flush empties a database, or with a negative db every one.
func (c *Cache) Flush(db int) {
	c.engine.ForgetAll()
	if db < 0 {
		c.table.FlushAll()
	} else {
		c.table.Flush(db)
	}
}
