package budget

// However little unsized writes have added, a reading is due as if this many filled the slack.
const unsizedPerSlack = 128

// A forecast is what writes are expected to add, going by the latest ones.
type forecast struct {
	// amplification is the bytes that Redis grows by for each byte charged.
	amplification float64
	// unsizedCost is what an unsized write adds on top. That is trusted for only window
	// of them between two readings.
	unsizedCost, window int64
	// unsizedGrow reports that memory keeps growing while unsized writes run.
	unsizedGrow bool
	// copyCost is the most that a copying write has added, if copyKnown. They are priced
	// apart, since an average with cheap scripts would hide them.
	copyCost  int64
	copyKnown bool
}

// pricesFor returns prices at which the window's unsized writes use up some credit, or fewer do.
func (f *forecast) pricesFor(credit int64) prices {
	window := max(f.window, firstUnsized)
	roundedUp := (credit + window - 1) / window
	return prices{byte: max(f.amplification, 1), unsized: max(f.unsizedCost, roundedUp)}
}

// unsizedPerReading is how many unsized writes call for a reading of the budget, in case they
// have begun to add far more.
func unsizedPerReading(credit int64, budget limit) int64 {
	return max(credit/(budget.slack()/unsizedPerSlack)/2, 1)
}

// roomPrices are for a share of the room under Redis's limit. After a quiet spell, one
// copying write may take all of it.
func (f *forecast) roomPrices(share int64) prices {
	p := f.pricesFor(share)
	p.copy = share
	if f.copyKnown {
		p.copy = f.copyCost
	}
	return p
}
