package conversation

import (
	"strconv"
	"strings"
)

// Each client writes only its own key, OWN, since the order in which paused
// writes go on is not defined.
var (
	pausedWrites = phrases(`
		INCR OWN|INCR OWN|GET OWN;INCR OWN;GET OWN|INCR OWN;INCR OWN|DEL OWN|MULTI;INCR OWN;GET OWN;EXEC
		EVAL return(redis.call('INCR',KEYS[1])) 1 OWN|EVAL return(1) 0|PUBLISH C N|PFCOUNT none`)
	unpausedReads = phrases(`
		GET OWN|GET k:0|GET k:1|MGET k:0 k:1 k:2 k:3|EXISTS k:2;STRLEN k:3|PING|DBSIZE|HELLO 3|HELLO 2|AUTH alice alice-pw
		MULTI;GET k:0;GET OWN;EXEC|EVAL_RO return(redis.call('GET',KEYS[1])) 1 k:1|CLIENT SETNAME N;CLIENT GETNAME`)
)

// RecordPauses is like Record, with clients that read, write and give up while
// Redis pauses writes. A pause lasts until it is ended, so a read that it holds
// up is never answered.
func (s *Stage) RecordPauses(seed uint64, pauses int) *Conversation {
	s.tb.Helper()
	r := s.beginPlain(seed)
	for range pauses {
		for range r.author.IntN(4) {
			r.speakOfOwnKey(r.author.IntN(clients), pausedWrites)
		}
		r.pause()
	}
	return r.end(seed)
}

func (r *recorder) pause() {
	a := r.author
	r.scope.paused = true
	r.command([]string{"CLIENT PAUSE 3600000 WRITE"})
	for range 3 + a.IntN(8) {
		client := a.IntN(clients)
		switch waits := r.waits(client); {
		case waits && r.othersAreFree(client):
			// Only a lone write is sure to be dropped: Redis may have others on the same connection.
			r.finish(r.hangUp(&turn{client: client}))
		case waits:
		case a.chance(30):
			r.speakOfOwnKey(client, pausedWrites)
		default:
			r.speakOfOwnKey(client, unpausedReads)
		}
	}
	r.scope.paused = false
	r.command([]string{"CLIENT UNPAUSE"})
}

func (r *recorder) speakOfOwnKey(client int, list []string) {
	// Valkey 9.1 leaves a command unanswered if it read only its start along with a paused one.
	t := &turn{client: client, whole: r.scope.paused}
	own := strings.ReplaceAll(pick(r.author, list), "OWN", "k:"+strconv.Itoa(client))
	r.say(t, r.author.phrase([]string{own}))
	r.finish(t)
}
