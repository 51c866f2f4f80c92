package link

import "time"

// samplesPerRound are enough that not all of them waited for a busy machine.
const samplesPerRound = 2000

// A Distance is the shortest time that Redis has lately taken to answer. The zero value is ready.
type Distance struct {
	// settled is of the last full round of samples, and shortest of the round under way.
	settled, shortest time.Duration
	samples           int
}

// Measure takes one round trip.
func (d *Distance) Measure(roundTrip time.Duration) {
	if d.samples == 0 || roundTrip < d.shortest {
		d.shortest = roundTrip
	}
	d.samples++
	if d.samples == samplesPerRound {
		d.settled, d.samples = d.shortest, 0
	}
}

// Settled is the distance, or zero until there are enough samples to be sure.
func (d *Distance) Settled() time.Duration { return d.settled }

// Guess is the distance, however few samples there are.
func (d *Distance) Guess() time.Duration {
	if d.settled == 0 {
		return d.shortest
	}
	return min(d.settled, d.shortest)
}
