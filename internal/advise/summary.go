package advise

import (
	"cmp"
	"slices"
	"time"

	"example.com/ebb/internal/checkup"
	"example.com/ebb/internal/config"
	"example.com/ebb/internal/prefix"
	"example.com/ebb/internal/preset"
	"example.com/ebb/internal/printable"
	"example.com/ebb/internal/scan"
	"example.com/ebb/policy"
	"example.com/ebb/shadow"
)

const (
	maxBiggest, maxHot = 10, 5
	// hotCounter is the least LFU counter of a hot key. With Redis's defaults it
	// takes some 600 uses to reach, and falls by one for each idle minute.
	hotCounter = 16
)

// horizons are the times within which expiring keys are counted.
var horizons = [...]struct {
	name   string
	within time.Duration
}{{"a minute", time.Minute}, {"an hour", time.Hour}, {"a day", 24 * time.Hour}}

// A summary sums up keys in bounded memory.
type summary struct {
	rules      policy.Config
	recognizer preset.Recognizer
	sample     preset.Sample
	prefixes   prefixTree

	total    Usage
	types    [shadow.TypeOther + 1]Usage
	expiring [len(horizons)]Usage
	// lasting counts the keys without a TTL that the present settings could evict.
	lasting          Usage
	biggest, hottest []Key
	counters         int64
	// unreadable counts the keys that the backend would not describe.
	unreadable int64
}

func newSummary(c *config.Config) (*summary, error) {
	rules, err := c.Eviction()
	return &summary{rules: rules}, err
}

func (c *summary) add(p *scan.Key) {
	if !p.HasEssentials() {
		c.unreadable++
	}
	key := p.Key
	key.AtRisk = checkup.AtRisk(c.rules, key, true)
	c.recognizer.Add(key)
	c.sample.Add(key)

	usage := Usage{Keys: 1, Bytes: key.Bytes}
	if key.StubBytes > 0 {
		usage.SpilledKeys, usage.SpilledBytes = 1, key.Bytes
	}
	if key.HasTTL {
		usage.TTLKeys, usage.TTLBytes = 1, key.Bytes
		for i, h := range horizons {
			if p.TTLMilliseconds <= h.within.Milliseconds() {
				c.expiring[i].add(usage)
			}
		}
	} else if key.AtRisk {
		c.lasting.add(usage)
	}
	c.total.add(usage)
	c.types[key.Type].add(usage)
	c.prefixes.add(key.DB, key.Name, key.Type, usage)

	row := Key{raw: string(key.Name), DB: key.DB, Type: p.TypeName, Bytes: key.Bytes, HasTTL: key.HasTTL, Counter: p.Frequency}
	c.biggest = keepTop(c.biggest, row, maxBiggest, func(k Key) int64 { return k.Bytes })
	c.counters += p.Frequency
	// The remedies are for what GET and the hash commands read.
	if p.Frequency >= hotCounter && (key.Type == shadow.TypeString || key.Type == shadow.TypeHash) {
		c.hottest = keepTop(c.hottest, row, maxHot, func(k Key) int64 { return k.Counter })
	}
}

// keepTop adds a key to a list that holds those with the highest scores above zero, in order.
func keepTop(top []Key, key Key, limit int, score func(Key) int64) []Key {
	at := len(top)
	for at > 0 && score(top[at-1]) < score(key) {
		at--
	}
	// SCAN may return a key twice.
	if at == limit || score(key) == 0 || slices.ContainsFunc(top, func(k Key) bool { return k.raw == key.raw && k.DB == key.DB }) {
		return top
	}
	key.Name = printable.Escape(key.raw)
	return slices.Insert(top[:min(len(top), limit-1)], at, key)
}

func (c *summary) report(srv server) *Report {
	r := &Report{
		Server: srv.Server, Version: srv.Version, UsedBytes: srv.Memory.Allocated,
		MaxMemory: srv.Memory.Limit, MaxMemoryPolicy: srv.Memory.Policy,
		Usage: c.total, Prefixes: c.prefixes.list(), Biggest: c.biggest,
	}
	if c.total.Keys > 0 {
		r.TTLShare = float64(c.total.TTLKeys) / float64(c.total.Keys)
	}
	for keyType, usage := range c.types {
		if usage.Keys > 0 {
			r.Types = append(r.Types, Type{shadow.Type(keyType).String(), usage})
		}
	}
	slices.SortStableFunc(r.Types, func(a, b Type) int { return cmp.Compare(b.Bytes, a.Bytes) })
	for i, h := range horizons {
		r.Expiring = append(r.Expiring, Expiring{int64(h.within.Seconds()), c.expiring[i].Keys, c.expiring[i].Bytes})
	}
	for _, key := range c.hottest {
		// A key is hot only beside the others: its counter is twice their mean.
		if key.Counter*(c.total.Keys-1) >= 2*(c.counters-key.Counter) {
			r.Hot = append(r.Hot, HotKey{key, remedies(key)})
		}
	}
	return r
}

// remedies are the lines of a config file that would shield a hot key.
func remedies(key Key) []string {
	list := ": " + printable.GlobList(prefix.Quote(key.raw))
	if key.HasTTL {
		return []string{"local-cache" + list, "stampede-guard" + list}
	}
	return []string{"local-cache" + list}
}
