package policy

import "unsafe"

const (
	// priorHits is the evidence, in hits, that it takes to depart from a prior.
	priorHits = 4.0
	// firstRate is the prior of the youngest bucket, in hits per tick. Each next
	// prior follows the rate before it, falling a little slower than age rises.
	firstRate  = 0.1 / ageOffset
	priorSlope = 1.3
	// neighbourWeight is the share of its evidence that a cell lends to the ages
	// on either side.
	neighbourWeight = 0.5
	// familyBias is added to a key's value, as a share, for each doubling of its
	// reads. It decides where rates are too like to tell, as when a scan begins.
	familyBias = 0.15
	// negligible evidence is dropped, before it fades into slow denormal floats.
	negligible = 1e-9
)

// A curve has a number for each age bucket.
type curve [ageBuckets]float64

// A tally is the evidence on some keys: by age, how often they were read, and
// for how many ticks they were there to be read.
type tally struct{ hits, exposure curve }

// A model learns, for each class and age, the rate at which keys are read, and
// from that what it is worth to hold one.
type model struct {
	tallies [classes]*tally // nil until there is evidence
	// values are in hits per tick. A class without evidence shares its family's.
	values   [classes]*curve
	own      [classes]*curve
	families [families]curve
}

func newModel() *model {
	m := &model{}
	for f := range m.families {
		for b := range ageBuckets {
			m.families[f][b] = 1 / edgeOf(b)
		}
	}
	for c := range m.values {
		m.values[c] = &m.families[c/classesPerFamily]
	}
	return m
}

func (m *model) tally(class uint8) *tally {
	if m.tallies[class] == nil {
		m.tallies[class], m.own[class] = new(tally), new(curve)
	}
	return m.tallies[class]
}

func (m *model) bytes() int64 {
	n := unsafe.Sizeof(*m)
	for _, t := range m.tallies {
		if t != nil {
			n += unsafe.Sizeof(*t) + unsafe.Sizeof(curve{})
		}
	}
	return int64(n)
}

// rebuild derives the values from the evidence, then scales that by keep. Each
// level of detail starts from the rates of the one above, so a rare class is
// taken to be like its family until it shows otherwise.
func (m *model) rebuild(keep float64) {
	var all tally
	var byFamily [families]tally
	for c, t := range m.tallies {
		if t != nil {
			all.add(t)
			byFamily[c/classesPerFamily].add(t)
		}
	}
	overall := all.baseRates()
	for f := range byFamily {
		familyRates := byFamily[f].rates(&overall)
		bias := 1 + familyBias*float64(readDoublings(f))
		m.families[f].appraise(&familyRates, bias)
		for c := f * classesPerFamily; c < (f+1)*classesPerFamily; c++ {
			if t := m.tallies[c]; t != nil {
				rates := t.rates(&familyRates)
				m.own[c].appraise(&rates, bias)
				m.values[c] = m.own[c]
				t.scale(keep)
			}
		}
	}
}

func (t *tally) add(other *tally) {
	for b := range ageBuckets {
		t.hits[b] += other.hits[b]
		t.exposure[b] += other.exposure[b]
	}
}

func (t *tally) scale(by float64) {
	for b := range ageBuckets {
		t.hits[b], t.exposure[b] = fade(t.hits[b], by), fade(t.exposure[b], by)
	}
}

func fade(evidence, by float64) float64 {
	if evidence < negligible {
		return 0
	}
	return evidence * by
}

func (t *tally) baseRates() (rates curve) {
	prior := firstRate
	for b := range rates {
		rates[b] = (t.hits[b] + priorHits) / (t.exposure[b] + priorHits/prior)
		prior = priorSlope * rates[b] * edgeOf(b) / edgeOf(b+1)
	}
	return rates
}

// rates scales the parent's by how many hits there were for each one it expected.
func (t *tally) rates(parent *curve) (rates curve) {
	for b := range rates {
		seen, expected := t.hits[b], t.exposure[b]*parent[b]
		for _, n := range [...]int{b - 1, b + 1} {
			if n >= 0 && n < ageBuckets {
				seen += neighbourWeight * t.hits[n]
				expected += neighbourWeight * t.exposure[n] * parent[n]
			}
		}
		rates[b] = parent[b] * (seen + priorHits) / (expected + priorHits)
	}
	return rates
}

// A stay is what comes of holding a key through some buckets, until it is read.
type stay struct{ hits, ticks float64 }

// stayFor is the stay in one bucket. The chance of a hit is 1-exp(-x), here to
// within 0.01 from five terms of the series for exp(x), which is far cheaper.
func stayFor(width, rate float64) stay {
	x := rate * width
	series := 1 + x*(1.0/2+x*(1.0/6+x*(1.0/24+x*(1.0/120))))
	ticks := width * series / (1 + x*series)
	return stay{rate * ticks, ticks}
}

// appraise sets each age's value to the best ratio of hits to ticks held, over
// all the ages at which one might give up on the key. Going from old to young, a
// stay takes in those after it for as long as they improve its ratio.
func (v *curve) appraise(rates *curve, bias float64) {
	var later [ageBuckets]stay
	n := 0
	for b := ageBuckets - 1; b >= 0; b-- {
		s := stayFor(edgeOf(b+1)-edgeOf(b), rates[b])
		for ; n > 0 && later[n-1].hits*s.ticks > s.hits*later[n-1].ticks; n-- {
			unread := 1 - s.hits
			s = stay{s.hits + unread*later[n-1].hits, s.ticks + unread*later[n-1].ticks}
		}
		later[n] = s
		n++
		v[b] = bias * s.hits / s.ticks
	}
}
