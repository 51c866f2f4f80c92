package conversation

var (
	passwordChanges = phrases(`
		ACL SETUSER alice resetpass >alice-pw|ACL SETUSER alice resetpass >new-pw|ACL SETUSER alice >alice-pw >new-pw
		ACL SETUSER alice off|ACL SETUSER alice on|ACL SETUSER alice on|ACL SETUSER default resetpass >secret|ACL SETUSER default nopass`)
	passwordGuesses = phrases(`
		AUTH alice alice-pw|AUTH alice new-pw|HELLO 3 AUTH alice alice-pw|HELLO 2 AUTH alice new-pw|AUTH default secret`)
	// sharedWork needs no connection of the client's own, which a password that is gone could not open.
	sharedWork = phrases(`
		GET K|SET K N|INCR k:n;GET k:n|PING|MULTI;INCR k:n;GET K;EXEC|MULTI;SET K N;EXEC;GET K
		EVAL return(redis.call('INCR',KEYS[1])) 1 k:n|EVAL_RO return(redis.call('GET',KEYS[1])) 1 K
		MULTI;EVAL return(redis.call('INCR',KEYS[1])) 1 k:n;EXEC`)
)

// RecordPasswordChanges is like Record, with clients that log in and work while
// passwords come and go.
func (s *Stage) RecordPasswordChanges(seed uint64, turns int) *Conversation {
	s.tb.Helper()
	r := s.beginPlain(seed)
	a := r.author
	for range turns {
		// A transaction that comes in pieces needs a connection of its own.
		t := &turn{client: a.IntN(clients), whole: true}
		switch odds := a.IntN(100); {
		case odds < 12:
			r.command([]string{pick(a, passwordChanges)})
			continue
		case r.peers[t.client] == nil, odds < 20:
			r.say(t, a.phrase(passwordGuesses))
		case odds < 28:
			r.hangUp(t)
		default:
			r.say(t, a.phrase(sharedWork))
		}
		r.finish(t)
	}
	return r.end(seed)
}
