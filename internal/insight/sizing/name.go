package sizing

import (
	"encoding/binary"
	"encoding/hex"

	"example.com/ebb/internal/preset"
	"example.com/ebb/policy"
	"example.com/ebb/shadow"
)

// The simulations apply the real cache's rules, but do not keep its names, which may
// be long. A simulated name is a letter for the key's kind, four for its prefix, two
// for its quota if it has one, and its hash.

// A label is what the policy makes of a real name: a kind, below 14 bits of its prefix.
type label uint16

// The kinds, which are policy's ranks and one more.
const (
	kindLetters = "ucls"
	stateKind   = 3
	kindBits    = 2

	hashDigits = 16
)

// simulatedRules give each letter of a kind its rank, and each quota its keys.
func simulatedRules(quotas []QuotaState) (*policy.Rules, error) {
	var simulated []policy.Quota
	for i, q := range quotas {
		glob := "?????" + string(appendQuota(nil, markOfQuota(i))) + ":*"
		simulated = append(simulated, policy.Quota{Pattern: policy.Pattern{Glob: glob}, Bytes: q.Limit, Policy: policy.Policy(q.Policy)})
	}
	return policy.NewRules(nil, simulated,
		policy.Ranking{Pattern: policy.Pattern{Glob: "c*"}, Rank: policy.RankCache},
		policy.Ranking{Pattern: policy.Pattern{Glob: "l*"}, Rank: policy.RankLast},
	)
}

func appendQuota(name []byte, q quotaMark) []byte {
	if q == noQuota {
		return name
	}
	return append(name, 'g'+byte(q/16), 'g'+byte(q%16))
}

func isSimulatedState(name []byte, _ shadow.Type) bool { return name[0] == kindLetters[stateKind] }

func labelOf(name []byte, rank policy.Rank) label {
	kind := label(rank)
	if rank == policy.RankUsual && preset.IsState(name, shadow.TypeUnknown) {
		kind = stateKind
	}
	return label(policy.PrefixOf(name)>>32)<<kindBits | kind
}

// appendName appends the simulated name of a key.
func appendName(name []byte, l label, q quotaMark, hash uint64) []byte {
	name = append(name, kindLetters[l%(1<<kindBits)])
	for shift := kindBits; shift < 16; shift += 4 {
		name = append(name, 'g'+byte(l>>shift%16))
	}
	name = appendQuota(name, q)
	var bytes [8]byte
	binary.BigEndian.PutUint64(bytes[:], hash)
	return hex.AppendEncode(append(name, ':'), bytes[:])
}

// hashOf reads a simulated name's hash.
func hashOf(name []byte) uint64 {
	var bytes [8]byte
	_, _ = hex.Decode(bytes[:], name[len(name)-hashDigits:]) // appendName wrote it.
	return binary.BigEndian.Uint64(bytes[:])
}
