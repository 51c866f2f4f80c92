package budget

// prices turn a load into the bytes that it is expected to add to Redis.
type prices struct {
	// byte is for each byte charged, unsized for each unsized write, and copy for
	// each copying write on top of that.
	byte          float64
	unsized, copy int64
}

// atCharge prices writes at just what they were charged.
var atCharge = prices{byte: 1}

// known is the part that follows from the sizes of the requests.
func (p prices) known(l load) int64 { return int64(float64(l.bytes) * p.byte) }

// guessed is the part that only earlier writes give a hint of.
func (p prices) guessed(l load) int64 { return l.unsized*p.unsized + l.copies*p.copy }

func (p prices) of(l load) int64 { return p.known(l) + p.guessed(l) }

// A credit is the bytes that writers may add before the next reading. A write may go
// while any room is left, and so cross the ceiling. Above that it must fit in what
// eviction has earned.
type credit struct{ room, earned int64 }

func (c credit) size() int64 { return max(c.room, c.earned) }

// An account is how one limit stands since the last reading: the budget, a quota or
// Redis's own. It never changes, and what has been spent is read from a ledger. The
// zero account lets all writes pass.
type account struct {
	mode   mode
	credit credit
	prices prices
	// base is the admitted total from which writes spend the credit, and mark the
	// settled total that the reading covers.
	base, mark load
	// dueUnsized, unless zero, is the number of unsized writes that call for a reading at any price.
	dueUnsized int64
	// refusal is the error for writes while refusing, and freed the keyspace's count
	// of bytes freed by clients at the reading. Once that moves, there may be room.
	refusal string
	freed   int64
}

// open returns an account of the writes since the last reading. Only the runner may call it.
func (l *ledger) open(m mode, c credit, p prices) account {
	return account{mode: m, credit: c, prices: p, base: l.mark().plus(l.stalled()), mark: l.mark()}
}

// rations reports whether writes spend the credit.
func (a *account) rations() bool { return a.mode != open && a.mode != refusing }

// unmeasured is the writes that the reading may not cover.
func (a *account) unmeasured(l *ledger) load { return l.admitted().minus(a.base) }

// holds reports whether a write must wait for more credit. A write whose size is
// known does not wait for what is only guessed of others.
func (a *account) holds(l *ledger, write load) bool {
	if !a.rations() {
		return false
	}
	earlier := a.unmeasured(l)
	spent := a.prices.known(earlier)
	if write.unsized > 0 {
		spent += a.prices.guessed(earlier)
	}
	return spent >= a.credit.room && spent+a.prices.of(write) > a.credit.earned
}

// due reports whether answered writes have spent half of the credit, which calls for a new reading.
func (a *account) due(l *ledger) bool {
	if !a.rations() {
		return false
	}
	answered := l.settled().minus(a.mark)
	if a.dueUnsized > 0 && answered.unsized >= a.dueUnsized {
		return true
	}
	return a.prices.of(answered) >= max(a.credit.size()/2, 1)
}
