package latency

import (
	"fmt"
	"time"

	"example.com/ebb/internal/admin/api"
	"example.com/ebb/internal/units"
)

// reason says in a sentence why the sample was slow.
func (v *verdict) reason() string {
	s, b := v.sample, v.blocker
	if v.kind.cause == api.CauseBehind {
		return behindReason(b)
	}
	switch v.kind {
	case executed:
		return fmt.Sprintf("Redis spent %s on it, and served nobody else meanwhile.", short(s.logged))
	case moved:
		return fmt.Sprintf("Its request and its reply are %s.", units.Bytes(s.bytes))
	case flooded:
		return "Its client sent so many commands at once that they queued."
	case heldForMemory:
		return fmt.Sprintf("ebb held it, or a write before it in its pipeline, for %s until there was room.", short(s.timing.Held))
	case heldForRebuild:
		return fmt.Sprintf("ebb held it for %s while another client rebuilt the value.", short(s.timing.Held))
	case onDisk:
		return fmt.Sprintf("It waited %s for a spilled value.", short(s.timing.Disk))
	case forked:
		if b.culprit != nil {
			return fmt.Sprintf("Redis took %s to fork, for %s from %s.", short(b.took), b.culprit.Command, b.culprit.Client)
		}
		return fmt.Sprintf("Redis took %s to fork, as it does to save or to feed a replica.", short(b.took))
	case stoodStill:
		return fmt.Sprintf("Redis stood still for %s in a command that takes no time. Its machine may be short of CPU, or swapping.", short(b.took))
	case farAway:
		return fmt.Sprintf("No round trip to Redis took under %s, and Redis was not seen to be busy.", short(v.floor))
	case saturated:
		return "Redis's main thread was fully used, but by no one command that ebb knows of."
	case unlogged:
		return "It may have been slow itself, or have waited for another. SLOWLOG would tell, but ebb has none that covers it."
	default:
		return "Nothing that ebb can see explains it. Redis, the network or ebb's own process was held up."
	}
}

func behindReason(b *blocker) string {
	if b.kind == flooded {
		return fmt.Sprintf("It waited behind a flood of %s from %s.", b.culprit.Command, b.culprit.Client)
	}
	return fmt.Sprintf("It waited behind %s from %s.", b.culprit.Command, b.culprit.Client)
}

func short(d time.Duration) string {
	if d < time.Second {
		return fmt.Sprintf("%.1f ms", 1000*d.Seconds())
	}
	return fmt.Sprintf("%.2f s", d.Seconds())
}
