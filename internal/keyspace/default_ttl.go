package keyspace

import (
	"math"
	"time"

	"example.com/ebb/policy"
	"example.com/ebb/shadow"
)

// A DefaultTTL is for the keys that match a glob, have no TTL and are not protected.
type DefaultTTL struct {
	Glob string
	TTL  time.Duration
}

// defaultTTLs has a TTL for each of its patterns.
type defaultTTLs struct {
	patterns policy.Patterns
	ttls     []time.Duration
}

// SetDefaultTTLs replaces the default TTLs. The first that matches a key applies.
func (ks *Keyspace) SetDefaultTTLs(rules []DefaultTTL) error {
	var patterns []policy.Pattern
	var ttls []time.Duration
	for _, rule := range rules {
		patterns = append(patterns, policy.Pattern{Glob: rule.Glob})
		ttls = append(ttls, rule.TTL)
	}
	compiled, err := policy.NewPatterns(patterns)
	if err != nil {
		return err
	}
	ks.lock()
	defer ks.unlock()
	ks.defaultTTLs = defaultTTLs{compiled, ttls}
	return nil
}

func (ks *Keyspace) defaultTTL(e shadow.Entry) (ttl time.Duration, ok bool) {
	rule, ok := ks.defaultTTLs.patterns.First(ks.table.DB(e), e.Name())
	if !ok {
		return 0, false
	}
	return ks.defaultTTLs.ttls[rule], true
}

// missingTTL returns the TTL that a key should be given, if any.
func (ks *Keyspace) missingTTL(e shadow.Entry) (ttl time.Duration, ok bool) {
	if e.Deadline() != 0 || flagsOf(e)&withheld != 0 || ks.engine.Protected(e) {
		return 0, false
	}
	return ks.defaultTTL(e)
}

// A Grant is a TTL that a key is to get, unless Redis has one for it.
type Grant struct {
	DB  int
	Key string
	TTL time.Duration
	// Idle is how long the key had gone unused when it was found.
	Idle time.Duration
	// KeepTypes forbids the TTL if Redis has the key as one of these types.
	KeepTypes policy.Types

	// The rest is for whoever asks Redis to fill in. RedisIdle is the key's idle time just before.
	Given, HasIdle bool
	RedisIdle      time.Duration

	version uint32
}

// WithoutTTL appends a Grant for each key in one slice of the table that lacks its default
// TTL, and returns where to go on. A round starts at cursor 0 and ends when 0 comes back.
func (ks *Keyspace) WithoutTTL(dst []Grant, cursor uint64) (_ []Grant, next uint64) {
	ks.lock()
	defer ks.unlock()
	next = uint64(ks.table.Walk(shadow.Cursor(cursor), sliceKeys, func(e shadow.Entry) {
		if _, ok := ks.missingTTL(e); ok {
			dst = append(dst, Grant{DB: ks.table.DB(e), Key: string(e.Name()), Idle: ks.idle(e)})
		}
	}))
	return dst, next
}

// ConfirmGrants completes a few grants under the present rules, and drops those whose keys
// need no TTL any more. It uses the memory of its argument.
func (ks *Keyspace) ConfirmGrants(grants []Grant) []Grant {
	ks.lock()
	defer ks.unlock()
	confirmed := grants[:0]
	for _, g := range grants {
		e, ok := ks.table.Find(g.DB, ks.bytesOf(g.Key))
		if !ok {
			continue
		}
		g.TTL, ok = ks.missingTTL(e)
		if !ok {
			continue
		}
		g.KeepTypes = ks.rules.Load().Match(g.DB, e.Name(), shadow.TypeUnknown).Types
		g.version = e.Version()
		confirmed = append(confirmed, g)
	}
	return confirmed
}

// SettleGrants applies what became of confirmed grants that were sent at the given time.
func (ks *Keyspace) SettleGrants(grants []Grant, sent time.Time) {
	ks.lock()
	defer ks.unlock()
	call := span{ownLink, ks.clock.at(sent).UnixNano(), ks.nowNanoseconds}
	for i := range grants {
		g := &grants[i]
		e, ok := ks.table.Find(g.DB, ks.bytesOf(g.Key))
		if !ok {
			continue
		}
		raced := ks.changes.record(ks.table.HashOf(e), call)
		if g.Given && !raced && e.Version() == g.version {
			ks.recordGrant(e, g)
		} else {
			ks.mark(e, doubtLife|doubtType, 0)
		}
		ks.table.Bump(e)
	}
}

func (ks *Keyspace) recordGrant(e shadow.Entry, g *Grant) {
	ks.table.SetDeadline(e, min(ks.now+g.TTL.Milliseconds(), shadow.MaxDeadline))
	// The grant has reset the key's idle time in Redis, and with it any sign of a use around ebb.
	usedAround := g.HasIdle && g.RedisIdle+retryIdle < ks.idle(e)
	if usedAround && !ks.mayBeSharedInteger(e) {
		ks.table.SetUsed(e, ks.now-g.RedisIdle.Milliseconds())
	}
}

// sinceGrant is how long ago a key would have got its default TTL, going by its deadline.
// Redis took that for a use of the key, and so cannot confirm a longer idle time.
func (ks *Keyspace) sinceGrant(e shadow.Entry) time.Duration {
	const never = time.Duration(math.MaxInt64)
	if e.Deadline() == 0 {
		return never
	}
	ttl, ok := ks.defaultTTL(e)
	since := ttl - time.Duration(e.Deadline()-ks.now)*time.Millisecond
	if !ok || since < -mismatchMilliseconds*time.Millisecond {
		return never
	}
	return max(since, 0)
}
