package policy

import (
	"math"
	"math/bits"

	"example.com/ebb/shadow"
)

// initialCounter gives a new key time to be used before it ranks last.
const initialCounter = 5

const millisPerMinute = 60_000

// Frequency is the key's LFU counter, as Redis's OBJECT FREQ would give it. It is
// kept under every policy.
func (en *Engine) Frequency(e shadow.Entry, now int64) int {
	// Like Redis, count the turns of the minute, not whole minutes of idleness:
	// a key that is used every few seconds must decay too.
	minutes := now/millisPerMinute - (now-e.Idle(now))/millisPerMinute
	if minutes == 0 || en.config.LFUDecayMinutes == 0 {
		return int(e.Counter())
	}
	return int(max(int64(e.Counter())-minutes/int64(en.config.LFUDecayMinutes), 0))
}

// touch records a use in the clock and in the counter, which grows ever less
// readily and so approximates a logarithm of the uses.
func (en *Engine) touch(e shadow.Entry, now int64) {
	counter := en.Frequency(e, now)
	if counter < math.MaxUint8 {
		odds := uint64(max(counter-initialCounter, 0))*uint64(en.config.LFULogFactor) + 1
		if draw, _ := bits.Mul64(en.random.Uint64(), odds); draw == 0 {
			counter++
		}
	}
	e.SetCounter(uint8(counter))
	en.table.SetUsed(e, now)
}
