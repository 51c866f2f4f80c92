package keyspace

import (
	"runtime"
	"strings"
	"time"

	"example.com/ebb/policy"
	"example.com/ebb/shadow"
)

// sliceVictims is the number of victims chosen under one lock. Each takes a sample.
const sliceVictims = 64

// A Victim is a key chosen for eviction.
type Victim struct {
	DB  int
	Key string
	// Size is what its eviction should free: of Redis's memory for the overall
	// budget, and of the quota's bytes for a quota.
	Size int64
	// Idle is how long the key should have gone unused. If Redis has seen it used
	// since, it stays. Zero turns that check off.
	Idle time.Duration
	// Volatile forbids removing the key unless Redis has a TTL for it.
	Volatile bool
	// KeepTypes forbids removing the key if Redis has it as one of these types.
	KeepTypes policy.Types
	// MayShareIdle marks a key whose idle time in Redis may be that of other keys too.
	MayShareIdle bool
	// Way is how it is to leave. Note is that of a stub, or of a key whose value may be on the
	// disk already. Whoever spills the key sets its Place.
	Way  Way
	Note shadow.Note

	// Outcome is for whoever evicts to fill in, with RedisIdle if it is InUse and
	// RedisType if it is KeptType.
	Outcome   Outcome
	RedisIdle time.Duration
	RedisType shadow.Type
	// RedisLength is that of a value which has Changed so as not to fit.
	RedisLength int64
	// Hash is for whoever spills the key to keep its Keyspace.Hash in.
	Hash uint64

	policy, quota string
	// recorded and idle are the key's size and idle time in the table.
	recorded int64
	idle     time.Duration
	// spilledBytes is as in Info.
	spilledBytes int64
	// lruAge is that of its budget, and isCache whether it was chosen as cache.
	lruAge  time.Duration
	isCache bool
	version uint32
	// swaps is the length of eviction.swaps when the key was chosen.
	swaps int
}

// Recorded is the key's size in the table.
func (v *Victim) Recorded() int64 { return v.recorded }

// Outcome is what became of a Victim.
type Outcome uint8

// The outcomes.
const (
	// Skipped means that the key was left alone.
	Skipped Outcome = iota
	// Evicted means that ebb removed the key.
	Evicted
	// Missing means that Redis did not have the key.
	Missing
	// Persistent means that the key stayed because it has no TTL.
	Persistent
	// InUse means that the key stayed because it was used around ebb.
	InUse
	// Unknown means that the key may or may not have been removed.
	Unknown
	// WouldEvict means that a dry run would have removed the key.
	WouldEvict
	// Exempt means that Redis keeps the key from eviction: it is blessed, or in a
	// database that ebb may not select.
	Exempt
	// KeptType means that the key stayed because of its type.
	KeptType
	// Spilled means that a stub has taken the place of the key's value.
	Spilled
	// Changed means that the key stayed because its value is not what the table took it for.
	Changed
)

// eviction follows the victims that are out, so that each is found again even if
// its database was swapped meanwhile.
type eviction struct {
	out   int
	swaps [][2]int
	// exempted is set once any victim has been Exempt.
	exempted bool
}

func (ev *eviction) swapped(a, b int) {
	if ev.out > 0 {
		ev.swaps = append(ev.swaps, [2]int{a, b})
	}
}

// takeBack returns the database that a victim is in now.
func (ev *eviction) takeBack(v *Victim) (db int) {
	db = v.DB
	for _, swap := range ev.swaps[min(v.swaps, len(ev.swaps)):] {
		if db == swap[0] || db == swap[1] {
			db = swap[0] + swap[1] - db
		}
	}
	ev.out--
	if ev.out == 0 {
		ev.swaps = nil
	}
	return db
}

// Victims picks distinct keys in a quota, or Overall, until they add up to bytes
// or number maxKeys. Each must be passed to Settle, once, and is not picked again
// until then. They replace what spare holds, whose memory is used again.
func (ks *Keyspace) Victims(spare []Victim, quota int, bytes int64, maxKeys int) []Victim {
	b := batch{quota: quota, bytes: bytes, maxKeys: maxKeys, victims: spare[:0]}
	for b.wantsMore() && ks.choose(&b) {
		if b.wantsMore() {
			runtime.Gosched() // Let the data path have the lock.
		}
	}
	return b.victims
}

// A batch is a call of Victims under way.
type batch struct {
	quota, maxKeys int
	// bytes is what is still wanted.
	bytes   int64
	victims []Victim
	// names holds the victims' keys, which spares an allocation for each.
	names strings.Builder
}

func (b *batch) wantsMore() bool { return b.bytes > 0 && len(b.victims) < b.maxKeys }

func (b *batch) add(v *Victim, name []byte) {
	const namesBytes = 4 << 10
	if b.names.Cap()-b.names.Len() < len(name) {
		b.names.Reset()
		expected := int(min(b.bytes/max(v.Size, 1)+1, int64(b.maxKeys)))
		b.names.Grow(max(min(expected*len(name), namesBytes), len(name)))
	}
	b.names.Write(name)
	v.Key = b.names.String()[b.names.Len()-len(name):]
	b.victims, b.bytes = append(b.victims, *v), b.bytes-v.Size
}

// lruAge is how long exact LRU would keep an idle key in a quota, or Overall. It is
// zero until that has needed a victim.
func (ks *Keyspace) lruAge(quota int) time.Duration {
	age, known := ks.engine.LRUAge(quota, ks.now)
	if !known {
		return 0
	}
	return time.Duration(max(age, 1)) * time.Millisecond
}

// choose adds one slice of victims, and reports whether there may be more.
func (ks *Keyspace) choose(b *batch) (more bool) {
	ks.lock()
	defer ks.unlock()
	config := ks.engine.Config()
	if b.quota >= len(config.Rules.Quotas()) {
		return false // The rules have changed since the caller looked.
	}
	p := config.PolicyFor(b.quota)
	v, byUse := Victim{Volatile: p.Volatile(), policy: p.String(), swaps: len(ks.eviction.swaps)}, p.RanksByUse()
	for n := 0; n < sliceVictims && b.wantsMore(); n++ {
		e, ok := ks.engine.Victim(b.quota, ks.now)
		if !ok {
			return false
		}
		if b.quota == Overall && ks.startup.holdsBack(e, ks.now) {
			return false
		}
		v.DB, v.Size, v.recorded, v.idle, v.version = ks.table.DB(e), footprint(e), e.Size(), ks.idle(e), e.Version()
		v.lruAge, v.isCache = ks.lruAge(b.quota), ks.engine.RanksAsCache(e)
		v.spilledBytes = ks.spilledSize(e)
		if config.Rules.Types() != 0 {
			v.KeepTypes = config.Rules.Match(v.DB, e.Name(), shadow.TypeUnknown).Types
		}
		if byUse {
			v.Idle = min(ks.requiredIdle(e), ks.sinceGrant(e))
			v.MayShareIdle = ks.mayBeSharedInteger(e)
		}
		if b.quota != Overall {
			v.Size, v.quota = e.Size(), config.Rules.Quotas()[b.quota].Glob
		}
		ks.chooseWay(&v, e)
		ks.reserveIfWithheld(e)
		ks.mark(e, evicting, 0)
		ks.eviction.out++
		b.add(&v, e.Name())
	}
	return true
}
