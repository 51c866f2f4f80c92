package conversation

import "fmt"

// hellos start a client off with its id.
var hellos = phrases(`HELLO 2|HELLO 3|HELLO 2 AUTH alice alice-pw|HELLO 3 AUTH alice alice-pw SETNAME N|HELLO 2 AUTH bob bob-pw SETNAME N`)

// selfRegards change or show what CLIENT LIST says of a client.
var selfRegards = phrases(`
	ECHO id;CLIENT ID|ECHO id;CLIENT ID|MULTI;ECHO id;CLIENT ID;EXEC|ECHO id;CLIENT GETREDIR|HELLO|HELLO 3|CLIENT GETNAME
	CLIENT INFO|CLIENT INFO|CLIENT LIST|CLIENT LIST|CLIENT LIST TYPE normal|CLIENT LIST TYPE pubsub|CLIENT LIST TYPE nonsense
	CLIENT SETNAME N|SELECT D|AUTH alice alice-pw|RESET|WATCH K|UNWATCH|SUBSCRIBE __redis__:invalidate|CLIENT TRACKING OFF
	GET k:1|GET k:1|SET k:1 N|SET k:1 N|CLIENT KILL USER bob|CLIENT KILL USER alice|CLIENT KILL TYPE pubsub`)

// aboutID and aboutAddr act on a client, who may be the speaker, or long gone.
var (
	aboutID = []string{
		"CLIENT KILL ID %s", "CLIENT KILL ID %s SKIPME no", "CLIENT KILL ID %s USER alice", "CLIENT LIST ID %s",
		"CLIENT UNBLOCK %s", "CLIENT UNBLOCK %s", "CLIENT UNBLOCK %s ERROR", "CLIENT UNBLOCK %s NONSENSE",
		"CLIENT TRACKING ON REDIRECT %s\r\nGET k:1\r\nECHO id\r\nCLIENT GETREDIR",
	}
	aboutAddr = []string{"CLIENT KILL ADDR %s", "CLIENT KILL %s", "CLIENT KILL ADDR %s TYPE normal"}
)

// RecordIdentities is like Record, with clients that ask who they are, and list,
// kill, unblock and redirect to each other.
func (s *Stage) RecordIdentities(seed uint64, turns int) *Conversation {
	s.tb.Helper()
	r := s.beginPlain(seed)
	a := r.author
	for range turns {
		t := &turn{client: a.IntN(clients)}
		other := a.IntN(clients)
		switch odds := a.IntN(100); {
		case r.peers[t.client] == nil:
			r.say(t, a.phrase(hellos))
		case r.waits(t.client):
			continue
		case odds < 7 && r.othersAreFree(t.client):
			r.say(t, a.blocking())
		case odds < 37:
			recent := max(0, len(r.ids)-1-a.IntN(clients+1))
			r.say(t, fmt.Sprintf(pick(a, aboutID)+"\r\n", fmt.Sprintf("<id %d>", recent)))
		case odds < 44 && r.peers[other] != nil:
			r.say(t, fmt.Sprintf(pick(a, aboutAddr)+"\r\n", fmt.Sprintf("<addr %d>", other)))
		default:
			r.say(t, a.phrase(selfRegards))
		}
		r.finish(t)
	}
	return r.end(seed)
}

// othersAreFree reports whether no other client waits.
func (r *recorder) othersAreFree(client int) bool {
	for other := range clients {
		if other != client && r.waits(other) {
			return false
		}
	}
	return true
}
