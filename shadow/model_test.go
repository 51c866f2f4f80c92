package shadow

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

type modelKey struct {
	db   int
	name string
}

// facts is everything that the table keeps of a key.
type facts struct {
	size, deadline, idle int64
	group                Group
	history              History
	version              uint32
	counter, flags       uint8
	kind                 Type
	stale, seen          bool
}

const modelNow = 1 << 41

var modelDatabases = []int{0, 1, 15, 16, 70000}

// A model runs each operation on a Table and on a plain map.
type model struct {
	*testing.T
	table  *Table
	want   map[modelKey]facts
	random *rand.Rand
}

func factsOf(t *Table, e Entry) facts {
	return facts{
		e.Size(), e.Deadline(), e.Idle(modelNow), t.Group(e), e.History(), e.Version(),
		e.Counter(), e.Flags(), e.Type(), t.Stale(e), t.Seen(e),
	}
}

func TestTableAgreesWithAMap(t *testing.T) {
	for seed := range uint64(2) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			m := &model{t, newTable(t, Options{Seed: seed}), map[modelKey]facts{}, rand.New(rand.NewPCG(seed, 0))}
			for round := range 16 {
				// Rounds that mostly add alternate with rounds that mostly delete.
				for range 2500 {
					m.step(round%4 < 2)
				}
				m.disturb()
				m.compare()
			}
		})
	}
}

func (m *model) anyDB() int { return modelDatabases[m.random.IntN(len(modelDatabases))] }

func (m *model) step(growing bool) {
	n := m.random.IntN(400)
	key := modelKey{m.anyDB(), strings.Repeat("x", n%4*n%5*80) + fmt.Sprint(n)}
	hash := m.table.Hash(key.db, []byte(key.name))
	m.table.Prefetch([]HashedKey{{key.db, hash}})
	e, found := m.table.Lookup(key.db, []byte(key.name), hash)
	f, wanted := m.want[key]
	switch {
	case found != wanted:
		m.Fatalf("%v: found is %v", key, found)
	case found && !growing:
		m.table.Delete(e)
		delete(m.want, key)
	case found:
		m.want[key] = m.change(e, f)
	case growing:
		e = insert(m, m.table, key.db, key.name)
		m.table.SetUsed(e, modelNow)
		m.want[key] = m.change(e, facts{seen: true, version: m.table.Version()})
	}
	if m.random.IntN(100) == 0 {
		m.table.Maintain(m.random.IntN(50))
	}
}

func (m *model) change(e Entry, f facts) facts {
	t, r := m.table, m.random
	for range 3 {
		switch r.IntN(8) {
		case 0:
			f.size = r.Int64N(1 << 31)
			t.SetSize(e, f.size)
		case 1:
			f.deadline = r.Int64N(2) * (modelNow + r.Int64N(1000))
			t.SetDeadline(e, f.deadline)
		case 2:
			f.group = Group(r.IntN(3)) << 40
			t.SetGroup(e, f.group)
		case 3:
			f.stale = r.IntN(2) == 0
			t.SetStale(e, f.stale)
		case 4:
			f.idle, f.counter = r.Int64N(1<<39), uint8(r.Uint32())
			t.SetUsed(e, modelNow-f.idle)
			e.SetCounter(f.counter)
		case 5:
			f.history, f.flags = History{r.Uint32(), uint8(r.Uint32()), uint8(r.Uint32())}, uint8(r.Uint32())
			e.SetHistory(f.history)
			e.SetFlags(f.flags)
		case 6:
			f.kind = Type(r.IntN(int(TypeOther) + 1))
			e.SetType(f.kind)
		default:
			t.MarkSeen(e)
			t.Bump(e)
			f.seen, f.version = true, t.Version()
		}
	}
	return f
}

// disturb does something to many keys at once.
func (m *model) disturb() {
	a, b := m.anyDB(), m.anyDB()
	switch m.random.IntN(8) {
	case 0, 1:
		m.table.Flush(a)
		maps.DeleteFunc(m.want, func(k modelKey, _ facts) bool { return k.db == a })
	case 2:
		m.table.FlushAll()
		clear(m.want)
	case 3:
		m.table.Clear()
		clear(m.want)
	case 4:
		m.table.BeginScan()
		for k, f := range m.want {
			f.seen = false
			m.want[k] = f
		}
	default:
		m.table.Swap(a, b)
		swapped := map[modelKey]facts{}
		for k, f := range m.want {
			if k.db == a || k.db == b {
				k.db = a + b - k.db
			}
			swapped[k] = f
		}
		m.want = swapped
	}
}

func (m *model) compare() {
	t, due, limit := m.table, modelNow+m.random.Int64N(1000), 1+m.random.IntN(100)
	m.expect("Walk", func(facts) bool { return true },
		func(c Cursor, visit func(Entry)) Cursor { return t.Walk(c, limit, visit) })
	m.expect("WalkStale", func(f facts) bool { return f.stale },
		func(c Cursor, visit func(Entry)) Cursor { return t.WalkStale(c, limit, visit) })
	m.expect("WalkDue", func(f facts) bool { return f.deadline != 0 && f.deadline <= due },
		func(c Cursor, visit func(Entry)) Cursor { return t.WalkDue(c, due, limit, visit) })
	m.expect("Sample", func(f facts) bool { return f.deadline != 0 && f.group == 0 },
		func(_ Cursor, visit func(Entry)) Cursor {
			for _, e := range t.Sample(nil, Selection{Groups: []Group{0}, Volatile: true}, t.Len(), m.random) {
				visit(e)
			}
			return 0
		})

	var total Totals
	byDB, byGroup := map[int]Totals{}, map[Group]Totals{}
	for k, f := range m.want {
		one := Totals{Keys: 1, Bytes: f.size}
		if f.deadline != 0 {
			one.VolatileKeys, one.VolatileBytes = 1, f.size
		}
		total, byDB[k.db], byGroup[f.group] = total.Plus(one), byDB[k.db].Plus(one), byGroup[f.group].Plus(one)
	}
	equal(m, "totals", t.Totals(), total)
	equal(m, "count", t.Count(Selection{}), len(m.want))
	equal(m, "databases", fmt.Sprint(t.Databases()), fmt.Sprint(slices.Sorted(maps.Keys(byDB))))
	equal(m, "groups", fmt.Sprint(t.Groups()), fmt.Sprint(slices.Sorted(maps.Keys(byGroup))))
	for db, want := range byDB {
		equal(m, "database totals", t.DatabaseTotals(db), want)
	}
	for g, want := range byGroup {
		equal(m, "group totals", t.GroupTotals(g), want)
	}
}

// expect checks that a walk visits just the wanted keys, each once.
func (m *model) expect(what string, wanted func(facts) bool, step func(Cursor, func(Entry)) Cursor) {
	want := maps.Clone(m.want)
	maps.DeleteFunc(want, func(_ modelKey, f facts) bool { return !wanted(f) })
	visit := func(e Entry) {
		key := modelKey{m.table.DB(e), string(e.Name())}
		if f, ok := want[key]; !ok || f != factsOf(m.table, e) {
			m.Fatalf("%s gave %v with %+v; wanted is %v, with %+v", what, key, factsOf(m.table, e), ok, f)
		}
		delete(want, key)
	}
	for c := step(0, visit); c != 0; {
		c = step(c, visit)
	}
	equal(m, what+" missed", len(want), 0)
}
