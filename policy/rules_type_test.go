package policy

import (
	"math/rand/v2"
	"slices"
	"testing"

	"example.com/ebb/shadow"
)

func TestRulesByTypeAgreeWithTryingEachRule(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	word := func(alphabet string) string {
		text := make([]byte, 1+random.IntN(3))
		for i := range text {
			text[i] = alphabet[random.IntN(len(alphabet))]
		}
		return string(text)
	}
	for range 2000 {
		protect := make([]Pattern, random.IntN(6))
		for i := range protect {
			protect[i] = Pattern{Glob: word("ab*"), Type: shadow.Type(random.IntN(4))}
		}
		quota := Quota{Pattern: Pattern{Glob: word("ab*")}, Bytes: 1}
		rules, err := NewRules(protect, []Quota{quota})
		if err != nil {
			t.Fatal(err)
		}
		name, keyType := []byte(word("ab")), shadow.Type(random.IntN(4))
		want, all := Match{Quota: Overall}, []int(nil)
		for i, p := range protect {
			if !NewGlob(p.Glob).Match(name) {
				continue
			}
			if p.Type != shadow.TypeUnknown {
				want.Types |= 1 << p.Type
			}
			if p.Type == shadow.TypeUnknown || p.Type == keyType {
				all = append(all, i)
				want.Protected, want.ProtectedBy = true, all[0]
			}
		}
		if NewGlob(quota.Glob).Match(name) {
			want.Quota = 0
		}
		got, gotAll := rules.Match(0, name, keyType), rules.AppendProtecting(nil, 0, name, keyType)
		if got != want || !slices.Equal(gotAll, all) {
			t.Fatalf("%v on the %s %q: %+v by %v, want %+v by %v", protect, keyType, name, got, gotAll, want, all)
		}
	}
}

func TestProtectionFollowsAKeysType(t *testing.T) {
	config := DefaultConfig(AllKeysLRU)
	config.Rules, _ = NewRules([]Pattern{{Glob: "*", Type: shadow.TypeList}}, nil)
	table := shadow.New(shadow.Options{})
	en, err := New(table, config, 1)
	if err != nil {
		t.Fatal(err)
	}
	defer en.Clear()
	name := []byte("k")
	e, err := en.Insert(0, name, table.Hash(0, name), 1)
	if err != nil {
		t.Fatal(err)
	}
	for _, keyType := range []shadow.Type{shadow.TypeString, shadow.TypeList, shadow.TypeHash, shadow.TypeList, shadow.TypeUnknown} {
		en.SetType(e, keyType)
		if _, offered := en.Victim(Overall, 2); offered == (keyType == shadow.TypeList) {
			t.Errorf("as a %s the key is a victim: %t", keyType, offered)
		}
	}
}
