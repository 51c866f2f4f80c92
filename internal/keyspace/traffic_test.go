package keyspace

import (
	"strings"
	"testing"

	"example.com/ebb/policy"
)

func TestTrafficBalancesOnceAllIsGone(t *testing.T) {
	r := newRig(t, under(policy.AllKeysLRU))
	r.do("SET !a "+strings.Repeat("v", 1000), "+")
	added, _ := r.Traffic()
	r.do("SET !a "+strings.Repeat("v", 1000), "+")
	if again, _ := r.Traffic(); added < 1000 || again != added {
		t.Fatalf("writing added %d bytes, and overwriting %d", added, again-added)
	}
	r.do("EXPIRE !a 10", ":1")
	r.do("RPUSH !b x y", ":2")
	r.do("RENAME !b !longer-name-of-the-list", "+")
	r.do("DEL !a", ":1")
	r.do("FLUSHALL", "+")
	if added, freed := r.Traffic(); added != freed {
		t.Errorf("%d bytes added, %d freed", added, freed)
	}
}

func TestOnlyGuessedSizesGetLeewayInProportion(t *testing.T) {
	const length = 10_000
	value := strings.Repeat("v", length)
	r := newRig(t, under(policy.AllKeysLRU))
	do := func(request, reply string) func() { return func() { r.do(request, reply) } }
	evict := func() { r.settleAs(r.Victims(Overall, 1, 1), Evicted) }
	for _, step := range []struct {
		name    string
		run     func()
		guessed bool
	}{
		{"a new string", do("SET !a "+value, "+"), false},
		{"a longer string", do("SET !a "+value+value, "+"), false},
		{"deleting a string", do("DEL !a", ":1"), false},
		{"a string with a TTL", do("SETEX !a 100 "+value, "+"), false},
		{"evicting a string", evict, false},
		{"a new list", do("RPUSH !b "+value, ":1"), true},
		{"deleting a list", do("DEL !b", ":1"), true},
		{"a new hash", do("HSET !b field "+value, ":1"), true},
		{"evicting a hash", evict, true},
		{"appending to a string", do("APPEND !c "+value, ":20000"), true},
	} {
		before := r.Stats().Flow.Leeway
		step.run()
		if got := r.Stats().Flow.Leeway - before; step.guessed && got < length || !step.guessed && got != stringLeewayBytes {
			t.Errorf("%s got a leeway of %d bytes", step.name, got)
		}
	}
}
