package conversation

import (
	"math/rand/v2"
	"strings"
	"time"

	"example.com/ebb/internal/testkit/testconn"
	"example.com/ebb/internal/testkit/testredis"
)

// nudges are tried in order after a client has spoken, until one draws a reply.
// So each turn ends in something that a replay can wait for, even if the client
// has switched replies off.
var nudges = []string{"PING", "PING", "CLIENT REPLY ON", "RESET"}

// A recorder holds one conversation straight with a server.
type recorder struct {
	*Stage

	author author
	turns  []turn
	// scope is that of the turns to come.
	scope scope
	// blocked has the clients that must not speak, for the order in which their
	// commands would run is not defined.
	blocked [clients]bool
	// readBefore and writtenBefore are what the server's counts of bytes exceed ours by.
	readBefore, writtenBefore int
	// overLimitBefore is the server's closedOverLimit at the start.
	overLimitBefore int
}

// Record makes up a conversation of about the given length from seed, and holds
// it straight with the stage's server.
func (s *Stage) Record(seed uint64, turns int) *Conversation {
	s.tb.Helper()
	a := author{rand.New(rand.NewPCG(seed, 0))}
	r := s.begin(a.opening())
	r.author = a
	for range turns {
		r.takeTurn(a.IntN(clients))
	}
	return r.end(seed)
}

// RecordVisits is like Record, with clients that connect, log in, say a little and
// leave, and one that stays. Each asks for its state, to find any of an earlier one's.
func (s *Stage) RecordVisits(seed uint64, visits int) *Conversation {
	s.tb.Helper()
	a := author{rand.New(rand.NewPCG(seed, 0))}
	r := s.begin(a.opening())
	r.author = a
	for range visits {
		if a.chance(4) {
			r.command(a.orders())
		}
		t := &turn{client: a.IntN(clients)}
		text := a.errand()
		if r.peers[t.client] == nil {
			text = a.introduction() + text
		}
		r.say(t, text)
		if r.nudge(t); t.client > 0 && a.chance(60) {
			r.hangUp(t)
		}
		r.finish(t)
	}
	return r.end(seed)
}

// A Line is the bytes that one of the clients, counted from 0, sends in a turn.
type Line struct {
	Client int
	Says   string
}

// RecordScript is like Record, for a conversation that is given. It starts on an
// empty server with the users alice and bob, and with no password.
func (s *Stage) RecordScript(lines ...Line) *Conversation {
	s.tb.Helper()
	r := s.beginPlain(0)
	for _, line := range lines {
		t := &turn{client: line.Client}
		r.say(t, line.Says)
		r.finish(t)
	}
	return r.end(0)
}

func (s *Stage) begin(opening []string) *recorder {
	s.ids = nil
	r := &recorder{Stage: s, overLimitBefore: s.closedOverLimit()}
	r.readBefore, r.writtenBefore, _ = r.traffic()
	r.command(opening)
	return r
}

// beginPlain begins with no password for the default user, and no keyspace events.
func (s *Stage) beginPlain(seed uint64) *recorder {
	r := s.begin(opening("nopass", ""))
	r.author = author{rand.New(rand.NewPCG(seed, 0))}
	return r
}

func (r *recorder) end(seed uint64) *Conversation {
	for client, p := range r.peers {
		if p != nil {
			r.finish(r.hangUp(&turn{client: client}))
		}
	}
	return &Conversation{seed: seed, turns: r.turns, overLimit: r.closedOverLimit() > r.overLimitBefore}
}

func (r *recorder) takeTurn(client int) {
	t := &turn{client: client}
	switch odds := r.author.IntN(100); {
	case odds < 2:
		r.command(r.author.orders())
		return
	case r.blocked[client] && odds >= 30:
		return
	case r.blocked[client]:
		r.hangUp(t)
	case odds < 5:
		r.blocked[client] = !r.say(t, r.author.blocking())
	case odds < 6:
		r.say(t, r.author.intrusion())
	case odds < 9:
		r.say(t, r.author.pipeline())
		r.hangUp(t)
	case odds < 14:
		r.failToLogIn(t)
	default:
		greeting := ""
		if r.peers[client] == nil {
			greeting = r.author.greeting()
		}
		r.say(t, greeting+r.author.speech())
		r.nudge(t)
	}
	r.finish(t)
}

func (r *recorder) failToLogIn(t *turn) {
	r.say(t, r.author.pipeline())
	if !r.say(t, r.author.phrase(failedLogins)) || strings.HasSuffix(t.heard[t.client], "+QUEUED\r\n") {
		r.say(t, testconn.Commands("RESET"))
	}
	r.nudge(t)
}

func (r *recorder) command(orders []string) {
	t := &turn{orders: orders}
	r.order(orders...)
	r.settle(t)
	r.finish(t)
}

// say sends text, and reports whether that drew a reply or a closing.
func (r *recorder) say(t *turn, text string) bool {
	if t.closed[t.client] {
		return true
	}
	before := len(t.heard[t.client])
	t.says += text
	text = r.resolve(text)
	r.sent += len(text)
	r.peer(t.client).say(text)
	r.settle(t)
	return len(t.heard[t.client]) > before || t.closed[t.client]
}

func (r *recorder) nudge(t *turn) {
	for _, line := range nudges {
		if r.say(t, testconn.Commands(line)) {
			return
		}
	}
	r.hangUp(t) // a mangled request has swallowed them all
}

func (r *recorder) hangUp(t *turn) *turn {
	if !t.closed[t.client] {
		t.hangsUp = true
		_ = r.peers[t.client].conn.CloseWrite()
		r.settle(t)
	}
	return t
}

func (r *recorder) finish(t *turn) {
	for i, heard := range t.heard {
		t.heard[i] = r.blur(heard)
		r.blocked[i] = r.blocked[i] && !t.closed[i] && !endsBlock.MatchString(heard)
	}
	t.scope, t.census = r.scope, r.census(r.scope)
	r.turns = append(r.turns, *t)
	r.endTurn(t)
}

// waits reports whether the server has blocked or paused a client.
func (r *recorder) waits(client int) bool {
	if r.peers[client] == nil {
		return false
	}
	for row := range strings.Lines(r.order("CLIENT LIST")) {
		if listed(row, "addr") == r.peers[client].addr() {
			return strings.Contains(listed(row, "flags"), "b")
		}
	}
	return false
}

// traffic returns by how much the server's counts of bytes read and written
// exceed ours, and its number of clients but for the control connection.
func (r *recorder) traffic() (read, written, connected int) {
	received := r.received
	info := r.order("INFO clients stats")
	return field(info, "total_net_input_bytes") - r.sent, field(info, "total_net_output_bytes") - received,
		field(info, "connected_clients") - 1
}

// settle waits until, by the server's own counts and twice running, it has read
// all that was sent and the clients have all that it wrote.
func (r *recorder) settle(t *turn) {
	r.tb.Helper()
	deadline := time.Now().Add(testredis.Timeout)
	for lastHeard := -1; ; {
		read, written, connected := r.traffic()
		heard, open := 0, 0
		for i, p := range r.peers {
			t.heard[i], t.closed[i] = p.look()
			if heard += len(t.heard[i]); p != nil && !t.closed[i] {
				open++
			}
		}
		spoken := t.closed[t.client] || read == r.readBefore && !t.hangsUp
		switch settled := spoken && written-r.writtenBefore == heard && connected == open; {
		case settled && heard == lastHeard:
			r.readBefore = read // a closed client's input may have gone unread
			return
		case settled:
			lastHeard = heard
		case time.Now().After(deadline):
			r.tb.Fatalf("the server never settled after %s", abridge(t.says))
		default:
			lastHeard = -1
			time.Sleep(pollPause)
		}
	}
}
