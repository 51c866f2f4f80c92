package latency

import "time"

// Commands that take no time to run are a flood if most of the slow ones are from applications
// that have very many under way at once, and Redis is answering them at full speed.
// A pipeline that meets a stall fails the last test.
const (
	// A flooder has on average leastDepth slow commands under way, and all together floodDepth.
	leastDepth, floodDepth = 200, 900
	// floodShare is their least part of the slow commands.
	floodShare = 2.0 / 3
	// Redis counts as at full speed if it takes at most fullSpeed for each command. On a busy
	// machine sustainedSpeed will do, if the queue has been renewed leastTurnover times without a break.
	fullSpeed, sustainedSpeed = 5 * time.Microsecond, 100 * time.Microsecond
	leastTurnover             = 2.5
)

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
	clockWentBack := first.done < s.end-blockedTimeout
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

func (j *judge) floodsByNumber(all *crowd, ev *evidence) (floods []flood) {
	var together crowd
	for name, c := range all.split(senderName) {
		if name == severalSenders || c.count < leastDepth || c.depth() < leastDepth {
			continue
		}
		part := c.busiest()
		floods = append(floods, flood{crowd: part})
		for _, s := range part.samples {
			together.add(s)
		}
	}
	if together.depth() < floodDepth || float64(together.count) < floodShare*float64(all.count) {
		return nil
	}
	grown := j.streak.extend(&together, ev.threshold)
	lasted, _ := together.covered(0)
	if lasted > time.Duration(together.count)*fullSpeed && !j.streak.sustained() {
		return nil
	}
	for i := range floods {
		floods[i].perCommand = time.Duration(ev.server.load * float64(grown) / float64(all.count))
	}
	return floods
}
