package policy

import (
	"fmt"
	"time"
)

// A Strategy is a way to find expired keys.
type Strategy string

// The strategies.
const (
	// Deadline asks the table which keys are due, so that none lingers.
	Deadline Strategy = "deadline"
	// Sampled draws random keys with a TTL, as Redis does.
	Sampled Strategy = "sampled"
	// Lazy looks for nothing.
	Lazy Strategy = "lazy"
)

// The bounds of Expiry's numbers, which are Redis's.
const (
	MaxHz     = 500
	MaxEffort = 10
)

// Expiry configures a Cycle.
type Expiry struct {
	Strategy Strategy
	// Hz is the number of regular cycles in a second.
	Hz int
	// Effort is Redis's active-expire-effort.
	Effort int
}

// Validate reports the first setting that is out of range.
func (x Expiry) Validate() error {
	switch {
	case x.Strategy != Deadline && x.Strategy != Sampled && x.Strategy != Lazy:
		return fmt.Errorf("unknown expire-strategy %q: use %s, %s or %s", string(x.Strategy), Deadline, Sampled, Lazy)
	case x.Hz < 1 || x.Hz > MaxHz:
		return fmt.Errorf("hz is %d: use 1 to %d", x.Hz, MaxHz)
	case x.Effort < 1 || x.Effort > MaxEffort:
		return fmt.Errorf("active-expire-effort is %d: use 1 to %d", x.Effort, MaxEffort)
	}
	return nil
}

func (x Expiry) period() time.Duration { return time.Second / time.Duration(x.Hz) }

func (x Expiry) regularLength() time.Duration {
	return x.period() * time.Duration(25+2*(x.Effort-1)) / 100
}

func (x Expiry) fastLength() time.Duration {
	return time.Duration(1000+250*(x.Effort-1)) * time.Microsecond
}

func (x Expiry) keysPerLoop() int { return 20 + 5*(x.Effort-1) }

// toleratedShare is the share of expired keys that is not worth searching for.
func (x Expiry) toleratedShare() float64 { return float64(10-(x.Effort-1)) / 100 }
