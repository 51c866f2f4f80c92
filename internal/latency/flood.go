package latency

import (
	"cmp"
	"slices"
	"sync/atomic"
	"time"

	"example.com/ebb/proxy"
)

// A flood is an application's commands that together fill Redis's time, though none is long
// enough for SLOWLOG. It is looked for among the slow commands that nothing else explains.
// Redis spends its time on running commands, which commandstats measures (flood_work.go),
// and on reading and answering them, which shows only in their number (flood_number.go).

// A flood has the samples of one application, and the time that Redis took for each command.
type flood struct {
	crowd

	perCommand time.Duration
}

// findFloods returns verdicts on the samples that are part of a flood, and the other samples.
func (j *judge) findFloods(samples []*sample, ev *evidence) (verdicts []verdict, others []*sample) {
	var all crowd
	for _, s := range samples {
		all.add(s)
	}
	floods := j.floodsByNumber(&all, ev)
	if len(floods) == 0 {
		floods = floodsByWork(&all, ev)
	}
	for _, f := range floods {
		b := j.addBlocker(f.asBlocker())
		for _, s := range f.samples {
			s.blocker = b
			verdicts = append(verdicts, verdict{sample: s, kind: flooded, blocker: b, cost: f.perCommand * time.Duration(s.count)})
		}
	}
	return verdicts, slices.DeleteFunc(samples, func(s *sample) bool { return s.blocker != nil && s.blocker.kind == flooded })
}

func (c *crowd) asBlocker() *blocker {
	took, end := c.covered(0)
	commonest := slices.MaxFunc(c.samples, func(a, b *sample) int { return cmp.Compare(a.count, b.count) })
	b := &blocker{
		kind: flooded, culprit: new(commonest.request()), from: c.samples[0].began, to: end, took: took,
		flooders: map[*proxy.Client]bool{}, delayed: new(atomic.Uint64),
	}
	for _, s := range c.samples {
		b.flooders[s.client] = true
	}
	return b
}
