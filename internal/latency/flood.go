package latency

import (
	"cmp"
	"slices"
	"sync/atomic"
	"time"

	"example.com/ebb/proxy"
)

// A flood leaves nothing in SLOWLOG. It shows among the slow commands that nothing else
// explains: most are from applications that have very many under way at once, and Redis is
// answering them at full speed. A pipeline that meets a stall fails the last test.
const (
	// A flooder has on average leastDepth slow commands under way, and all together floodDepth.
	leastDepth, floodDepth = 200, 900
	// floodShare is their least part of the slow commands.
	floodShare = 2.0 / 3
	// Redis counts as at full speed if it takes at most fullSpeed for each command. On a busy
	// machine sustainedSpeed will do, if the queue has been renewed leastTurnover times without a break.
	fullSpeed, sustainedSpeed = 5 * time.Microsecond, 100 * time.Microsecond
	leastTurnover             = 2.5
	// A connection takes part if it has one part in connectionShare of its application's busiest.
	// Clients without names on one host are one application.
	connectionShare = 10
)

// A crowd is some samples, with their sums.
type crowd struct {
	samples []*sample
	count   uint64
	waited  time.Duration
}

func (c *crowd) add(s *sample) {
	c.samples = append(c.samples, s)
	c.count += s.count
	c.waited += s.waited
}

func (c *crowd) sort() {
	slices.SortFunc(c.samples, func(a, b *sample) int { return cmp.Compare(a.began, b.began) })
}

// covered is the time after a moment for which any of them waited, and when the last wait ended.
func (c *crowd) covered(after int64) (total time.Duration, end int64) {
	c.sort()
	end = after
	for _, s := range c.samples {
		total += time.Duration(max(s.done-max(s.began, end), 0))
		end = max(end, s.done)
	}
	return total, end
}

func (c *crowd) depth() float64 {
	total, _ := c.covered(0)
	return float64(c.waited) / float64(max(total, 1))
}

// A streak is the time for which very many commands have been under way without a break.
type streak struct {
	count          uint64
	waited, lasted time.Duration
	end            int64
}

// extend takes the next round's crowd, which must not be empty, and returns by how much the streak has grown.
func (s *streak) extend(c *crowd, gap time.Duration) (grown time.Duration) {
	c.sort()
	first := c.samples[0]
	clockWentBack := first.done < s.end-blockedPatience
	if first.began > s.end+int64(gap) || clockWentBack {
		*s = streak{}
	}
	grown, s.end = c.covered(s.end)
	s.count += c.count
	s.waited += c.waited
	s.lasted += grown
	return grown
}

// sustained reports whether Redis keeps working the queue off, and it keeps filling.
func (s *streak) sustained() bool {
	depth := float64(s.waited) / float64(max(s.lasted, 1))
	return float64(s.count) >= leastTurnover*depth && s.lasted <= time.Duration(s.count)*sustainedSpeed
}

// busiest returns those of the connections that have a fair part of the commands.
func (c *crowd) busiest() (part crowd) {
	counts := map[*proxy.Client]uint64{}
	var most uint64
	for _, s := range c.samples {
		counts[s.client] += s.count
		most = max(most, counts[s.client])
	}
	for _, s := range c.samples {
		if counts[s.client] >= most/connectionShare {
			part.add(s)
		}
	}
	return part
}

// findFloods returns verdicts on the samples that are part of a flood, and the other samples.
func (j *judge) findFloods(samples []*sample, ev *evidence) (verdicts []verdict, others []*sample) {
	var all uint64
	byApplication := map[string]*crowd{}
	for _, s := range samples {
		all += s.count
		if s.mixed {
			continue
		}
		name := applicationOf(s.client)
		if byApplication[name] == nil {
			byApplication[name] = new(crowd)
		}
		byApplication[name].add(s)
	}
	var flooders []crowd
	var flood crowd
	for _, c := range byApplication {
		if c.count < leastDepth || c.depth() < leastDepth {
			continue
		}
		part := c.busiest()
		flooders = append(flooders, part)
		for _, s := range part.samples {
			flood.add(s)
		}
	}
	if flood.depth() < floodDepth || float64(flood.count) < floodShare*float64(all) {
		return nil, samples
	}
	grown := j.streak.extend(&flood, ev.threshold)
	lasted, _ := flood.covered(0)
	if lasted > time.Duration(flood.count)*fullSpeed && !j.streak.sustained() {
		return nil, samples
	}

	perCommand := ev.server.load * float64(grown) / float64(all)
	for _, c := range flooders {
		b := j.addBlocker(c.asBlocker())
		for _, s := range c.samples {
			s.blocker = b
			verdicts = append(verdicts, verdict{sample: s, kind: flooded, blocker: b, cost: time.Duration(perCommand * float64(s.count))})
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
