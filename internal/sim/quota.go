package sim

import (
	"example.com/ebb/policy"
	"example.com/ebb/shadow"
)

// A quota is the state of one of the rules' quotas.
type quota struct {
	bytes int64
	// filled is set once it has needed a victim.
	filled bool
}

// evictAfter makes room for a key that may have grown: in its quota, and then in the budget.
func (c *Cache) evictAfter(e shadow.Entry) {
	if len(c.quotas) > 0 {
		c.holdQuota(c.engine.QuotaOf(e))
	}
	c.evict()
}

func (c *Cache) holdQuota(index int) {
	for index != policy.Overall && c.QuotaBytes(index) > c.quotas[index].bytes {
		victim, ok := c.engine.Victim(index, c.clock)
		if !ok {
			return
		}
		c.quotas[index].filled = true
		if c.remove(victim) {
			c.evictedForQuotas++
		}
	}
}

// ResizeQuota changes the size of the quota of that index in the rules.
func (c *Cache) ResizeQuota(index int, bytes int64) {
	c.quotas[index].bytes = bytes
	c.holdQuota(index)
}

// QuotaBytes is the sum of the costs of a quota's keys.
func (c *Cache) QuotaBytes(index int) int64 { return c.engine.Usage(index).All.Bytes }

// QuotaFilled reports whether a quota has ever run out of room.
func (c *Cache) QuotaFilled(index int) bool { return c.quotas[index].filled }

// Evict removes a key, if it is there, as if the policy had chosen it.
func (c *Cache) Evict(db int, name []byte) {
	if e, _, ok := c.lookup(db, name); ok {
		c.engine.Evict(e, c.clock)
	}
}
