package sizing

import (
	"time"

	"golang.org/x/time/rate"
)

const (
	// stepsPerSecond caps the work, a step being one sample in one simulation. An
	// eviction there takes as long as evictionSteps more.
	stepsPerSecond, evictionSteps = 100_000, 6
	// burstSteps may be saved up, so that a short spike costs no precision.
	burstSteps = 5 * stepsPerSecond
	// rateDecrease is what a rate is multiplied by when it has to fall.
	rateDecrease = 0.75
	// The simulations nearest the budget sample at the throttle's rate, and the
	// others at that rate over fullRate. At fullRate all of them take every key.
	fullRate   sampleRate = 4
	lowestRate sampleRate = 1.0 / (1 << 20)
	// A sample cannot grow without starting again, since the keys that join it
	// have no history. It restarts at rateIncrease times the rate once the work
	// of a whole calmPeriod would have fitted at that rate.
	calmPeriod   = 5 * time.Minute
	rateIncrease = 4
)

// A throttle is a token bucket that holds the simulations to a fixed share of a
// core. When it runs out, it lowers the sampling rate.
type throttle struct {
	rate   sampleRate
	bucket *rate.Limiter
	// spent counts the steps since calmFrom.
	spent    float64
	calmFrom time.Time
}

func (p *throttle) start(now time.Time) {
	if p.rate == 0 {
		p.rate = fullRate
	}
	p.setTokens(now, burstSteps)
	p.spent, p.calmFrom = 0, now
}

func (p *throttle) setTokens(now time.Time, steps int) {
	p.bucket = rate.NewLimiter(stepsPerSecond, burstSteps) // It starts full.
	p.bucket.AllowN(now, burstSteps-steps)
}

// take reports whether there were tokens for the steps. If not, it has lowered
// the rate and added a quarter of a second's tokens, to try the new rate on.
func (p *throttle) take(now time.Time, steps int) bool {
	p.spent += float64(steps)
	if p.bucket.AllowN(now, steps) {
		return true
	}
	p.rate = max(p.rate*rateDecrease, lowestRate)
	p.setTokens(now, stepsPerSecond/4)
	return false
}

// relax raises the rate after a calm period, and reports whether it did.
func (p *throttle) relax(now time.Time) bool {
	elapsed := now.Sub(p.calmFrom)
	if elapsed < calmPeriod {
		return false
	}
	calm := p.spent*rateIncrease < elapsed.Seconds()*stepsPerSecond
	p.spent, p.calmFrom = 0, now
	if !calm || p.rate >= 1 {
		return false
	}
	p.rate = min(p.rate*rateIncrease, fullRate)
	return true
}
