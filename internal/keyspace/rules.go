package keyspace

import (
	"example.com/ebb/internal/keyspace/effect"
	"example.com/ebb/policy"
	"example.com/ebb/proxy"
	"example.com/ebb/shadow"
)

// Match reports, without locking, which rules cover a key whatever its type.
func (ks *Keyspace) Match(db int, key []byte) policy.Match {
	return ks.rules.Load().Match(db, key, shadow.TypeUnknown)
}

// A Cover is how the rules stand on a key that a command is about to write.
type Cover struct {
	Protected bool
	// MayBeProtected reports that this depends on a type which the command does not show.
	MayBeProtected bool
	// Quota is an index or Overall, and Hard reports that it binds protected keys too.
	Quota int
	Hard  bool
}

// Cover applies the rules, without locking, to a key as a command will leave it.
func (ks *Keyspace) Cover(w *proxy.Write, db int, key []byte) Cover {
	rules, written := ks.rules.Load(), shadow.TypeUnknown
	if rules.Types() != 0 {
		written = effect.TypeWritten(w.Command, w.Description)
	}
	m := rules.Match(db, key, written)
	return Cover{
		Protected: m.Protected, MayBeProtected: m.Types != 0 && written == shadow.TypeUnknown,
		Quota: m.Quota, Hard: ks.isHard(m.Quota),
	}
}

func (ks *Keyspace) isHard(quota int) bool {
	hard := *ks.hard.Load()
	return quota != Overall && quota < len(hard) && hard[quota]
}

// Rule names the rule that applies to a key, such as "protect GLOB". Of several it
// takes the first of protect, evict-last, quota and cache. It is empty if there is none.
func (ks *Keyspace) Rule(db int, key []byte) string {
	rules := ks.rules.Load()
	info, _ := ks.Lookup(db, key)
	switch m := rules.Match(db, key, info.Type); {
	case m.Protected:
		return "protect " + rules.Protected()[m.ProtectedBy].String()
	case m.Rank == policy.RankLast:
		return "evict-last " + rules.Rankings()[m.RankedBy].String()
	case m.Quota != Overall:
		return "quota " + rules.Quotas()[m.Quota].String()
	case m.Rank == policy.RankCache:
		return "cache " + rules.Rankings()[m.RankedBy].String()
	default:
		return ""
	}
}

func (ks *Keyspace) protectsByType(db int, key []byte, t shadow.Type) bool {
	rules := ks.rules.Load()
	return rules.Types().Has(t) && rules.Match(db, key, t).Protected
}

// setType is the one way in which a key's type changes.
func (ks *Keyspace) setType(e shadow.Entry, t shadow.Type) {
	if e.Type() == t {
		return
	}
	ks.engine.SetType(e, t)
	ks.reserveIfWithheld(e)
}

// reserveIfWithheld is for a key that may have lost its protection.
func (ks *Keyspace) reserveIfWithheld(e shadow.Entry) {
	if flagsOf(e)&withheld != 0 {
		ks.engine.Reserve(e)
	}
}
