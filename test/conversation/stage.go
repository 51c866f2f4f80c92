package conversation

import (
	"fmt"
	"net"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"example.com/ebb/internal/testkit/testconn"
	"example.com/ebb/internal/testkit/testredis"
)

// pollPause is how long to sleep before looking again at what clients have heard.
const pollPause = 100 * time.Microsecond

// A Stage is a server that conversations are held with.
type Stage struct {
	// Addr is where clients connect: the server, unless it is set to a proxy.
	Addr string
	// MaxAge is how long that proxy may miss what the server is told directly.
	MaxAge time.Duration
	// Overfill takes the server past its memory limit, for the turns of RecordScripts that ask for it.
	Overfill func() (undo func())

	tb      testing.TB
	server  *testredis.Server
	control *testconn.Conn
	peers   [clients]*peer
	// ids are those that clients have heard in this conversation, in order.
	ids []string
	// sent and received count the bytes of the control connection and of peers
	// that are gone, as the server counts them.
	sent, received int
}

// NewStage starts a server.
func NewStage(tb testing.TB) *Stage {
	tb.Helper()
	server := testredis.StartWith(tb, testredis.Options{Config: "user admin on >admin-pw ~* &* +@all\n"})
	s := &Stage{Addr: server.Addr(), tb: tb, server: server, control: testconn.Dial(tb, server.Addr())}
	s.order("AUTH admin admin-pw")
	return s
}

// Backend is the URL for ebb's own connection, with a user that stays as it is.
func (s *Stage) Backend() string { return "redis://admin:admin-pw@" + s.server.Addr() }

// Server is the stage's server. Nothing else may talk to it during a recording.
func (s *Stage) Server() *testredis.Server { return s.server }

// closedOverLimit counts the clients that the server has closed for the size of their unsent replies.
func (s *Stage) closedOverLimit() int {
	return strings.Count(s.server.Log(), "for overcoming of output buffer limits")
}

// order runs commands straight on the server, and returns the last reply.
func (s *Stage) order(lines ...string) (reply string) {
	s.tb.Helper()
	for _, line := range lines {
		if reply = s.control.Do(line); reply[0] == '-' {
			s.tb.Fatalf("%s: %s", line, reply)
		}
		s.sent += len(testconn.Commands(line))
		s.received += len(reply)
	}
	return reply
}

// census sums up what a turn has left behind on the server.
func (s *Stage) census(of scope) string {
	blocked := field(s.order("INFO clients"), "blocked_clients")
	if of.paused {
		blocked = min(blocked, 1)
	}
	digest := "DEBUG DIGEST"
	if of.keys != nil {
		digest = "DEBUG DIGEST-VALUE " + strings.Join(of.keys, " ")
	}
	return fmt.Sprintf("%d blocked, %d subscribed, %d tracking and data %q", blocked,
		strings.Count(s.order("CLIENT LIST TYPE pubsub"), " laddr="), s.tracking(), s.order(digest))
}

// tracking counts the connections that track keys, less the one that feeds ebb's cache.
func (s *Stage) tracking() (n int) {
	for line := range strings.Lines(s.order("CLIENT LIST")) {
		if strings.Contains(listed(line, "flags"), "t") && listed(line, "user") != "admin" {
			n++
		}
	}
	return n
}

func field(info, name string) int {
	_, text, _ := strings.Cut(info, "\n"+name+":")
	text, _, _ = strings.Cut(text, "\r")
	n, _ := strconv.Atoi(text)
	return n
}

// peer returns a client's connection, which is new if the last one was closed.
func (s *Stage) peer(client int) *peer {
	s.tb.Helper()
	if s.peers[client] == nil {
		conn, err := net.Dial("tcp", s.Addr)
		if err != nil {
			s.tb.Fatal(err)
		}
		s.peers[client] = &peer{conn: conn.(*net.TCPConn)}
		go s.peers[client].listen()
	}
	return s.peers[client]
}

// endTurn forgets what the clients have heard, and those that are closed.
func (s *Stage) endTurn(t *turn) {
	for i, p := range s.peers {
		if p == nil {
			continue
		}
		if s.received += p.forget(); t.closed[i] {
			_ = p.conn.Close()
			s.peers[i] = nil
		}
	}
}

// A peer is a client's connection, which is always read from.
type peer struct {
	conn *net.TCPConn

	mu     sync.Mutex
	heard  []byte
	seen   int // how much of heard the last look returned
	closed bool
}

func (p *peer) addr() string { return p.conn.LocalAddr().String() }

func (p *peer) listen() {
	buf := make([]byte, 32<<10)
	for open := true; open; {
		n, err := p.conn.Read(buf)
		open = err == nil
		p.mu.Lock()
		p.heard, p.closed = append(p.heard, buf[:n]...), !open
		p.mu.Unlock()
	}
}

// say ignores a failure, since a closing is found by reading.
func (p *peer) say(text string) {
	_ = p.conn.SetWriteDeadline(time.Now().Add(testredis.Timeout))
	_, _ = p.conn.Write([]byte(text))
}

// look returns what has come in this turn. A nil peer has heard nothing.
func (p *peer) look() (heard string, closed bool) {
	if p == nil {
		return "", false
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.seen = len(p.heard)
	return string(p.heard), p.closed
}

// forget drops what was last looked at, and returns its length. Whatever has
// come since then counts against the next turn.
func (p *peer) forget() int {
	p.mu.Lock()
	defer p.mu.Unlock()
	n := p.seen
	p.heard, p.seen = p.heard[n:], 0
	return n
}
