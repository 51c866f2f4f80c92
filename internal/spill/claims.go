package spill

import (
	"example.com/ebb/internal/keyspace"
	"example.com/ebb/proxy"
	"example.com/ebb/shadow"
)

// A claim is all that is going on with one key. A key that nobody needs has none.
type claim struct {
	// requests counts those that have claimed the key, and are not answered.
	requests int
	// swap is set while the key's value is being exchanged for a stub. It only tells which
	// victim that is for, since a key can be in a second batch before the first is settled.
	swap *keyspace.Victim
	// restored is the length of the value that has come back for the requests.
	restored int64
	// job is nil unless the key is being looked at or restored, or a request waits for the swap.
	job *job
}

var _ proxy.Restorer = (*Spiller)(nil)

// Active implements proxy.Restorer.
func (s *Spiller) Active() bool { return s.active.Load() }

// Claim implements proxy.Restorer.
func (s *Spiller) Claim(db int, key []byte, need proxy.Need, ready func()) (hash uint64, pending bool) {
	hash = s.opts.Keys.Hash(db, key)
	s.mu.Lock()
	defer s.mu.Unlock()
	c := s.claims[hash]
	c.requests++
	switch {
	case c.swap != nil && c.job == nil:
		c.job = newJob(db, string(key), hash)
	case c.swap != nil:
	case !need.Value || s.onReplica():
		s.claims[hash] = c
		return hash, false
	case c.job == nil:
		place, maybeStub := s.opts.Keys.FindStub(db, key, hash)
		if !maybeStub && !need.Doubt {
			s.claims[hash] = c
			return hash, false
		}
		c.job = newJob(db, string(key), hash)
		c.job.Place, c.job.wanted = place, true
		s.advance(c.job)
	}
	c.job.wanted = c.job.wanted || need.Value
	c.job.waiters = append(c.job.waiters, waiter{ready, need.Write})
	s.claims[hash] = c
	return hash, true
}

// Release implements proxy.Restorer.
func (s *Spiller) Release(hashes []uint64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, hash := range hashes {
		c := s.claims[hash]
		c.requests--
		if c.requests == 0 {
			s.pinned, c.restored = s.pinned-c.restored, 0
		}
		s.setClaim(hash, c)
	}
	s.crowded = s.crowded && s.pinned > crowdedBytes
}

// pin counts a value that has just been restored, for as long as requests keep it in Redis.
func (s *Spiller) pin(j *job) {
	if c := s.claims[j.hash]; c.requests > 0 {
		s.pinned, c.restored = s.pinned+j.Length, c.restored+j.Length
		s.claims[j.hash] = c
	}
}

func (s *Spiller) setClaim(hash uint64, c claim) {
	if c == (claim{}) {
		delete(s.claims, hash)
	} else {
		s.claims[hash] = c
	}
}

// WrongType implements proxy.Restorer. A replica gets stubs from its primary at any
// time, so there any key that may have been a string is taken for one.
func (s *Spiller) WrongType(db int, key []byte) (stuck bool) {
	s.around.seen.Add(1)
	if key == nil {
		return false
	}
	info, _ := s.opts.Keys.Lookup(db, key)
	if !s.onReplica() {
		return info.SpilledBytes > 0
	}
	mayBeStub := info.Type == shadow.TypeUnknown || info.Type == shadow.TypeString || info.Type == shadow.TypeSet
	return mayBeStub && s.covers(db, key)
}

// beginSwaps marks the victims for the disk that no request has claimed. The others are in
// use, and stay. The same slice must go to endSwaps.
func (s *Spiller) beginSwaps(victims []keyspace.Victim) {
	for v := range going(victims, keyspace.ToDisk) {
		v.Hash = s.opts.Keys.Hash(v.DB, []byte(v.Key))
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	for v := range going(victims, keyspace.ToDisk) {
		if _, claimed := s.claims[v.Hash]; claimed {
			v.Outcome = keyspace.Changed
		} else {
			s.claims[v.Hash] = claim{swap: v}
		}
	}
}

// endSwaps lets the requests go on that have come for victims meanwhile. The table must know their outcomes.
func (s *Spiller) endSwaps(victims []keyspace.Victim) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for v := range going(victims, keyspace.ToDisk) {
		c := s.claims[v.Hash]
		if c.swap != v {
			continue
		}
		c.swap = nil
		s.setClaim(v.Hash, c)
		j := c.job
		if j == nil {
			continue
		}
		var maybeStub bool
		j.Place, maybeStub = s.opts.Keys.FindStub(v.DB, []byte(v.Key), v.Hash)
		if maybeStub && j.wanted {
			s.advance(j)
		} else {
			s.finish(j)
		}
	}
}
