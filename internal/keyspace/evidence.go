package keyspace

import (
	"bytes"
	"maps"
	"slices"

	"example.com/ebb/internal/keyspace/effect"
	"example.com/ebb/policy"
	"example.com/ebb/shadow"
)

// Queues and locks come and go, so a walk of the table can miss them, and their
// names need not tell what they are. The traffic does. It leaves evidence here, in
// fixed memory, until a caller takes it.
const (
	// sightingSlots are kept for each role, so that locks cannot crowd out queues.
	sightingSlots = 64
	// maxSightedName is the length of the longest name that is kept.
	maxSightedName = 512
)

// A Sighting is a key that no rule keeps, and that a client has used as a queue or as a lock.
type Sighting struct {
	Role   effect.Role
	DB     int
	Key    []byte
	Type   shadow.Type
	HasTTL bool

	hash uint64
}

type evidence struct {
	sightings [effect.Lock][sightingSlots]Sighting
	// matched has the index of each protect rule that a key matched as it left.
	matched map[int]bool
	scratch []int
}

// TakeEvidence returns a sample of the sightings since the last call or change of
// settings, and the protect rules that matched keys which have left the table since.
func (ks *Keyspace) TakeEvidence() (sightings []Sighting, matched []int) {
	ks.lock()
	defer ks.unlock()
	for role := range ks.evidence.sightings {
		for i := range sightingSlots {
			if slot := &ks.evidence.sightings[role][i]; slot.Role != effect.NoRole {
				s := *slot
				s.Key, slot.Role = bytes.Clone(s.Key), effect.NoRole
				sightings = append(sightings, s)
			}
		}
	}
	matched = slices.Collect(maps.Keys(ks.evidence.matched))
	clear(ks.evidence.matched)
	return sightings, matched
}

func (ks *Keyspace) sight(s *step) {
	slot := &ks.evidence.sightings[s.Role-effect.Queue][s.hash%sightingSlots]
	seen := slot.Role != effect.NoRole && slot.hash == s.hash
	if seen || len(s.Key) > maxSightedName {
		return
	}
	if s.tracked && ks.engine.Protected(s.entry) {
		return
	}
	keyType, hasTTL := effect.TypeWritten(s.call.Command, s.call.Description), s.tracked && s.entry.Deadline() != 0
	config := ks.engine.Config()
	match := config.Rules.Match(s.DB, s.Key, keyType)
	if match.Rank != policy.RankLast && config.MayEvict(match, hasTTL, true) {
		*slot = Sighting{Role: s.Role, DB: s.DB, Key: append(slot.Key[:0], s.Key...), Type: keyType, HasTTL: hasTTL, hash: s.hash}
	}
}

// noteMatches is told of a key that is leaving the table.
func (ks *Keyspace) noteMatches(e shadow.Entry) {
	if !ks.engine.Protected(e) {
		return
	}
	ev := &ks.evidence
	if ev.matched == nil {
		ev.matched = map[int]bool{}
	}
	ev.scratch = ks.rules.Load().AppendProtecting(ev.scratch[:0], ks.table.DB(e), e.Name(), e.Type())
	for _, rule := range ev.scratch {
		ev.matched[rule] = true
	}
}
