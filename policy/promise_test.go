package policy

import (
	"container/list"
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"
)

// An exactLRU is the reference: the slow, obvious cache that the promise is about.
type exactLRU struct {
	budget, bytes int64
	order         list.List // of *lruKey, the latest used first
	keys          map[string]*list.Element
}

type lruKey struct {
	name                 string
	size, used, deadline int64
}

func (l *exactLRU) use(k lruKey) {
	l.remove(k.name)
	l.keys[k.name] = l.order.PushFront(&k)
	l.bytes += k.size
	for l.bytes > l.budget {
		l.remove(l.order.Back().Value.(*lruKey).name)
	}
}

func (l *exactLRU) remove(name string) {
	if at, ok := l.keys[name]; ok {
		l.bytes -= l.order.Remove(at).(*lruKey).size
		delete(l.keys, name)
	}
}

func (l *exactLRU) age(now int64) int64 { return now - l.order.Back().Value.(*lruKey).used }

// A stream is one kind of traffic in a mix.
type stream struct {
	kind   streamKind
	prefix string
	// Sizes are spread logarithmically from smallest over some doublings.
	smallest, doublings float64
	weight              float64
	ttl                 int64
	// popular draws the ids of a cache, and count numbers the keys of other kinds.
	popular *rand.Zipf
	count   int
}

type streamKind int

const (
	cacheAside streamKind = iota
	writtenBlind
	writtenAfterMiss
	addedAfterMiss
	parked
	streamKinds
)

// A race gives the same traffic to the adaptive policy and to exact LRU.
type race struct {
	*cache
	random  *rand.Rand
	streams []*stream
	quota   int
	lru     exactLRU
	// due has the keys that expire in each millisecond.
	due map[int64][]string
	// earlyCache and state count the victims that LRU still had, and all that were state.
	earlyCache, state int
	// disk is nil unless some victims are spilled.
	disk *raceDisk
}

// newRace draws a mix of one or two caches and up to four kinds of state.
func newRace(t *testing.T, seed uint64) *race {
	random := rand.New(rand.NewPCG(seed, 19))
	config, quota := DefaultConfig(AllKeysAdaptive), Overall
	if seed%3 == 0 {
		config.Rules, quota = rules(t, nil, "*"), 0
	}
	r := &race{cache: newCache(t, config), random: random, quota: quota, due: map[int64][]string{}}
	r.lru = exactLRU{budget: 1 << 20, keys: map[string]*list.Element{}}
	shapes := []string{"%s:", ":1:%s:", "app:v2:%s-", "tenant:41:%s_"}
	shape := shapes[random.IntN(len(shapes))]
	for i, word := range []string{"page", "query", "login", "once", "upload", "token"}[:3+random.IntN(4)] {
		s := &stream{prefix: fmt.Sprintf(shape, word), smallest: 100 * math.Exp2(3*random.Float64()), doublings: 4 * random.Float64()}
		if i == 0 || i == 1 && seed%2 == 0 {
			s.weight, s.popular = 1, rand.NewZipf(random, 1.01+random.Float64()/4, 1+50*random.Float64(), 30_000)
			s.ttl = []int64{0, 0, 3000}[random.IntN(3)]
		} else {
			s.kind = writtenBlind + streamKind(random.IntN(int(streamKinds-writtenBlind)))
			s.weight = math.Exp2(-2 - 6*random.Float64())
			s.doublings += float64(random.IntN(2)) * 3
		}
		r.streams = append(r.streams, s)
	}
	return r
}

func (r *race) step() {
	r.now++
	for _, name := range r.due[r.now] {
		r.expire(name)
	}
	delete(r.due, r.now)
	for _, s := range r.streams {
		if r.random.Float64() < s.weight {
			r.request(s)
		}
	}
}

func (r *race) expire(name string) {
	if at, ok := r.lru.keys[name]; ok && at.Value.(*lruKey).deadline == r.now {
		r.lru.remove(name)
	}
	if e, ok := r.table.Find(0, []byte(name)); ok && e.Deadline() == r.now {
		r.Remove(e, r.now)
	}
}

func (r *race) request(s *stream) {
	id := s.count
	if s.kind == cacheAside {
		id = int(s.popular.Uint64())
	}
	s.count++
	k := lruKey{name: key(s.prefix, id), used: r.now}
	k.size = int64(s.smallest * math.Exp2(s.doublings*rand.New(rand.NewPCG(uint64(id), 1)).Float64()))
	if s.ttl > 0 {
		k.deadline = r.now + s.ttl
		r.due[k.deadline] = append(r.due[k.deadline], k.name)
	}
	readsFirst := s.kind != writtenBlind && s.kind != parked
	if !readsFirst || !r.get(k.name) {
		r.write(s, k)
	}
	if r.disk != nil {
		r.restore(k)
	}
	if at, ok := r.lru.keys[k.name]; ok {
		k.deadline = at.Value.(*lruKey).deadline
	}
	r.lru.use(k)
	if taken := key(s.prefix, id-5); s.kind == parked && id%2 == 0 {
		r.lru.remove(taken)
		if e, ok := r.table.Find(0, []byte(taken)); ok {
			r.Remove(e, r.now)
		}
	}
	for r.table.Totals().Bytes > r.lru.budget {
		r.evictOne()
	}
}

func (r *race) write(s *stream, k lruKey) {
	insert := r.Insert
	if s.kind == addedAfterMiss {
		insert = r.Add
	}
	e, err := insert(0, []byte(k.name), r.hash(k.name), r.now)
	if err != nil {
		r.tb.Fatal(err)
	}
	r.table.SetSize(e, k.size)
	r.table.SetDeadline(e, k.deadline)
}

func (r *race) evictOne() {
	e, ok := r.Victim(r.quota, r.now)
	if !ok {
		r.tb.Fatal("no victim")
	}
	if r.disk != nil && r.spill(e) {
		return
	}
	name, idle := string(e.Name()), e.Idle(r.now)
	_, lruHasIt := r.lru.keys[name]
	promised := r.lru.age(r.now)
	if !r.isCacheAside(name) {
		r.state++
	} else if lruHasIt && !e.Spilled() && r.Config().Policy.Adaptive() {
		r.earlyCache++
		promised /= 10
	}
	if lruHasIt && idle < promised*4/5 {
		r.tb.Errorf("%s went after %d ms, at an LRU age of %d", name, idle, r.lru.age(r.now))
	}
	r.Evict(e, r.now)
}

func (r *race) isCacheAside(name string) bool {
	for _, s := range r.streams {
		if strings.HasPrefix(name, s.prefix) {
			return s.kind == cacheAside
		}
	}
	return false
}

// restart replaces the engine by one that knows only what a scan would tell it.
func (r *race) restart() {
	old := r.cache
	r.cache = newCache(r.tb, old.Config())
	r.now = old.now
	all := old.table.Sample(nil, old.groups.all(Overall, candidate, everyClass), old.table.Len(), r.random)
	r.random.Shuffle(len(all), func(i, j int) { all[i], all[j] = all[j], all[i] })
	for _, found := range all {
		e, err := r.Discover(0, found.Name(), r.hash(string(found.Name())), r.now-found.Idle(r.now))
		if err != nil {
			r.tb.Fatal(err)
		}
		r.table.SetSize(e, found.Size())
		r.table.SetDeadline(e, found.Deadline())
		if found.Spilled() {
			r.SetSpilled(e, true)
		}
	}
	if r.disk != nil {
		r.offerDisk()
	}
}

func TestStateStaysAsLongAsUnderExactLRU(t *testing.T) {
	const steps = 30_000
	state, earlyCache := 0, 0
	for seed := uint64(1000); seed < 1012; seed++ {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			r := newRace(t, seed)
			for i := 0; i < steps && !t.Failed(); i++ {
				if i == steps*2/3 {
					r.restart()
				}
				r.step()
			}
			age, _ := r.LRUAge(r.quota, r.now)
			within(t, "the LRU age over the exact one", float64(age)/float64(r.lru.age(r.now)), 0.8, 1.4)
			state, earlyCache = state+r.state, earlyCache+r.earlyCache
		})
	}
	// The promise would be empty if the policy were plain LRU, or never took state.
	within(t, "cache evicted before LRU would", earlyCache, 10_000, math.MaxInt)
	within(t, "state evicted", state, 10_000, math.MaxInt)
}
