package conversation

import (
	"crypto/sha1"
	"fmt"
	"slices"

	"example.com/ebb/internal/testkit/testconn"
)

const (
	counts = "return(redis.call('INCR',KEYS[1]))"
	// loaded is known to clients by its hash.
	loaded = "return(redis.call('RPUSH',KEYS[1],ARGV[1]))"
)

// scriptKeys are all that the scripts write.
var scriptKeys = []string{"k:n", "k:list", "k:text"}

// resendable scripts do nothing before their first write, so they must succeed even if Redis refuses them at first.
var resendable = []string{
	"EVAL " + counts + " 1 k:n",
	"EVAL SHEBANG 1 k:n",
	"EVAL redis.call('GET',KEYS[1])redis.call('INCR',KEYS[1])" + counts + " 1 k:n",
	"EVAL return(redis.call('SET',KEYS[1],ARGV[1])) 1 k:text V",
	fmt.Sprintf("EVALSHA %x 1 k:list V", sha1.Sum([]byte(loaded))),
	"MULTI;EVAL " + counts + " 1 k:n;RPUSH k:list N;EXEC",
}

// otherScriptWork would show if it ran twice, or out of order.
var otherScriptWork = phrases(`
	EVAL redis.call('PUBLISH','ch:a',redis.call('STRLEN',KEYS[1]))return(redis.call('INCR',KEYS[1])) 1 k:n
	EVAL redis.call('INCR',KEYS[1])return{err=ARGV[1]} 1 k:n OOM|EVAL redis.call('INCR',KEYS[1])error{err=ARGV[1]} 1 k:n OOM
	EVAL return(redis.pcall('INCR',KEYS[1])) 1 k:list|EVAL_RO return(redis.call('GET',KEYS[1])) 1 k:n|EVALSHA 0000 0
	GET k:n|INCR k:n|LPOP k:list|DEL k:text|HELLO 3|HELLO 2`)

// RecordScripts is like Record, with clients that run scripts and one that hears
// what they publish. The replay is for a stage with Overfill, where they must go
// as they went on a server with room.
func (s *Stage) RecordScripts(seed uint64, turns int) *Conversation {
	s.tb.Helper()
	const subscriber, overfillEvery = clients - 1, 12
	r := s.beginPlain(seed)
	a := r.author
	r.scope.keys = scriptKeys
	first := &turn{client: subscriber}
	r.say(first, testconn.Commands("SCRIPT LOAD "+loaded, "SUBSCRIBE ch:a"))
	r.finish(first)
	for i := range turns {
		t := &turn{client: a.IntN(subscriber), overfilled: i%overfillEvery == 0}
		text := a.phrase(resendable)
		if !t.overfilled {
			text = ""
			for range 1 + a.IntN(5) {
				text += a.phrase(slices.Concat(resendable, otherScriptWork))
			}
		}
		r.say(t, text)
		r.finish(t)
	}
	return r.end(seed)
}
