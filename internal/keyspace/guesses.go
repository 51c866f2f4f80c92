package keyspace

import "example.com/ebb/shadow"

// A reply does not show all that a write did to a collection: XADD with MAXLEN
// and LPUSH with LTRIM grow nothing. So what such writes add to a quota is a
// guess until a round of probes has passed over it, and no reason to evict.

// guessPatienceMilliseconds is how long a round may take before its guesses stand.
const guessPatienceMilliseconds = 1000

// guesses holds the unverified growth of each quota, by index.
type guesses struct {
	// asked is what the round under way will verify, and fresh what came since.
	asked, fresh map[int]int64
	// began is when the round under way did, or zero.
	began int64
}

func newGuesses() guesses { return guesses{asked: map[int]int64{}, fresh: map[int]int64{}} }

func (g *guesses) beginRound(now int64) {
	clear(g.asked)
	g.asked, g.fresh, g.began = g.fresh, g.asked, now
}

func (g *guesses) of(quota int, now int64) int64 {
	if g.began != 0 && now-g.began > guessPatienceMilliseconds {
		return 0
	}
	return g.asked[quota] + g.fresh[quota]
}

// guess records that a key is taken to have grown.
func (k *Keyspace) guess(e shadow.Entry, bytes int64) {
	if quota := k.engine.QuotaOf(e); quota != Overall {
		k.guesses.fresh[quota] += bytes
	}
}

// EndRound reports that every question of a round of Stale has been dealt with.
func (k *Keyspace) EndRound() {
	k.lock()
	defer k.unlock()
	clear(k.guesses.asked)
	k.guesses.began = 0
}
