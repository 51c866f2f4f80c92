package proxy_test

import (
	"fmt"
	"regexp"
	"strings"
	"testing"
	"time"

	"example.com/ebb/internal/testkit/testconn"
	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/proxy"
)

func TestClientSharesAgainAfterALoan(t *testing.T) {
	t.Parallel()
	r := start(t, proxy.Options{})
	c := r.dialShared()
	for _, lines := range [][]string{
		{"MULTI", "SET k 1", "EXEC"}, {"MULTI", "DISCARD"}, {"WATCH k", "UNWATCH"}, {"WATCH k", "MULTI", "GET", "EXEC"},
		{"FLUSHDB"}, {"BLPOP q 0.01"}, {"SET k " + strings.Repeat("v", 1<<20)},
	} {
		for i, line := range lines {
			if c.Do(line); i < len(lines)-1 {
				r.awaitLinks(1, 1)
			}
		}
		r.awaitLinks(1, 0)
	}
	c.Want("BLPOP q 0.01", "*-1") // A client that blocks again is a worker.
	c.Want("PING", "+PONG")
	if s := r.Stats(); s.PrivateLinks != 1 {
		t.Errorf("a worker has %d links of its own", s.PrivateLinks)
	}
}

func TestShortClientsReuseConnections(t *testing.T) {
	t.Parallel()
	r := start(t, proxy.Options{Observer: nopObserver{}})
	r.redis.Do("ACL", "SETUSER", "app", "on", ">pw", "~*", "+@all")
	n := r.connectionsFor(func() {
		for i := range 1000 {
			c := r.dial()
			c.Want("AUTH app pw", "+OK")
			c.Want("SELECT 1", "+OK")
			c.Send("GET n", "MULTI", "INCR n", "EXEC", "EVAL return(1) 0")
			c.Expect("$", "+OK", "+QUEUED", fmt.Sprintf("*1\r\n:%d\r\n", i+1), ":1")
			_ = c.Close()
		}
	})
	if t.Logf("1,000 clients cost Redis %d connections", n); n > 50 {
		t.Error("want at most 50")
	}
}

func TestACrowdTakesTurnsOnFewConnections(t *testing.T) {
	t.Parallel()
	r := start(t, proxy.Options{Observer: nopObserver{}})
	r.redis.Do("ACL", "SETUSER", "app", "on", ">pw", "~*", "+@all")
	clients := make([]*testconn.Conn, 400)
	n := r.connectionsFor(func() {
		for i := range clients {
			clients[i] = r.dial()
		}
		for i, c := range clients {
			c.Send([]string{"AUTH app pw", "AUTH app wrong"}[i%2])
		}
		for i, c := range clients {
			c.Expect([]string{"+OK", "-WRONGPASS"}[i%2])
			c.Send("WATCH k", "MULTI", "INCR n", "EXEC")
		}
		for _, c := range clients {
			c.Expect("+OK", "+OK", "+QUEUED", "*1")
		}
	})
	if n > int64(len(clients))/2 {
		t.Errorf("%d clients cost Redis %d connections", len(clients), n)
	}
	clients[0].Want("ACL WHOAMI", "$3\r\napp")
	clients[1].Want("ACL WHOAMI", "$7\r\ndefault")
}

func TestReusedConnectionHasNothingOfItsLastClient(t *testing.T) {
	t.Parallel()
	for name, args := range map[string][]string{"with RESET": nil, "without": {"--rename-command", "RESET", ""}} {
		t.Run(name, func(t *testing.T) {
			r := start(t, proxy.Options{}, args...)
			r.redis.Do("ACL", "SETUSER", "app", "on", ">pw", "~*", "+@all")
			for _, next := range [][]string{nil, {"HELLO 3 AUTH app pw", "SELECT 3"}} {
				first := r.dial()
				first.Send("HELLO 3 AUTH app pw SETNAME earlier", "CLIENT SETINFO LIB-NAME earlier", "SELECT 3")
				first.Expect("%", "", "+OK")
				second := r.dialShared(next...)
				first.Want("UNWATCH", "+OK")
				second.Do("CLIENT GETREDIR") // It now keeps the connection that the first has borrowed.
				info := second.Do("CLIENT INFO")
				if own := r.redis.Client.ClientList(t.Context()).Val(); regexp.MustCompile(`earlier.* cmd=client.info`).MatchString(own) {
					t.Errorf("after %q, Redis has:\n%s", next, own)
				}
				fresh := strings.Contains(info, " db=0 ") && strings.Contains(info, " user=default ") && strings.Contains(info, " resp=2")
				if strings.Contains(info, "earlier") || fresh != (next == nil) {
					t.Errorf("after %q, CLIENT INFO is %s", next, info)
				}
			}
			r.redis.Do("CONFIG", "SET", "requirepass", "secret")
			r.dial().Want("MULTI", "-NOAUTH")
			r.dial().Want("GET k", "-NOAUTH")
			r.redis.Do("ACL", "SETUSER", "app", "off")
			r.dial().Want("AUTH app pw", "-WRONGPASS")
		})
	}
}

func TestTransactionsOutliveTheirPassword(t *testing.T) {
	t.Parallel()
	r := start(t, proxy.Options{})
	r.redis.Do("ACL", "SETUSER", "app", "on", ">old", "~*", "+@all")
	a, b := r.dialShared("AUTH app old"), r.dialShared("AUTH app old")
	a.Want("UNWATCH", "+OK")
	r.redis.Do("ACL", "SETUSER", "app", ">new", "<old")
	r.dialShared() // A newcomer must not take the last link with that login.
	a.Want("MULTI", "+OK")
	b.Send("WATCH k")
	a.Want("EXEC", "*0")
	b.Expect("+OK")
}

func TestFirstPopOutlivesItsPassword(t *testing.T) {
	t.Parallel()
	r := start(t, proxy.Options{})
	r.redis.Do("ACL", "SETUSER", "app", "on", ">old", "~*", "+@all")
	popper, writers := r.dialShared("AUTH app old"), make([]*testconn.Conn, 8)
	for i := range writers {
		writers[i] = r.dialShared("AUTH app old")
	}
	// A writer's WAIT may then need every link that is logged in.
	for _, c := range writers {
		c.Want("MULTI", "+OK")
	}
	for _, c := range writers {
		c.Send("INCR n", "EXEC")
		c.Expect("+QUEUED", "*1")
	}
	r.redis.Do("ACL", "SETUSER", "app", ">new", "<old")
	popper.Want("BLPOP q 0.01", "*-1")
}

func TestTransactionHearsOfABusyScript(t *testing.T) {
	t.Parallel()
	r := start(t, proxy.Options{}, "--busy-reply-threshold", "10")
	looper, other := r.dialShared("SELECT 9"), r.dialShared("SELECT 9")
	looper.SendRaw("EVAL 'while true do end' 0\r\n")
	testredis.Eventually(t, "Redis to be busy", func() bool { return strings.HasPrefix(other.Do("GET k"), "-BUSY") })
	other.Send("MULTI", "INCR n")
	other.Expect("+OK", "-BUSY")
	r.dial().Want("SCRIPT KILL", "+OK")
	looper.Expect("-ERR")
	other.Want("EXEC", "-EXECABORT")
}

func writeOnALoan(c *testconn.Conn) {
	c.Send("WATCH k", "MULTI", "INCR n", "EXEC")
	c.Expect("+OK", "+OK", "+QUEUED", "*1")
}

func TestWaitCoversWritesOnLinksThatWereGivenBack(t *testing.T) {
	t.Parallel()
	r, replica := startReplicated(t)
	replica.Freeze()
	clients := []*testconn.Conn{r.dialShared(), r.dialShared(), r.dialShared()}
	writeOnALoan(clients[0])
	writeOnALoan(clients[1])
	r.dialShared().Want("SUBSCRIBE c", "*3") // It must not keep the link that they wrote on.
	clients[2].Send("WATCH k", "MULTI", "INCR n", "EXEC", "WAIT 1 30")
	clients[2].Expect("+OK", "+OK", "+QUEUED", "*1", ":0")
	clients[0].Want("WAIT 1 30", ":0")
	replica.Thaw()
	for _, c := range clients {
		c.Want("WAIT 1 0", ":1")
	}
}

func TestClientIsToldWhenNoFileIsLeft(t *testing.T) {
	t.Parallel()
	r := start(t, proxy.Options{MaxConnections: 5})
	a, b, c := r.dialShared(), r.dialShared(), r.dialShared()
	a.Want("WATCH k", "+OK")
	b.Want("WATCH k", "-ERR max number of clients reached: ebb has no file left")
	b.ExpectClosed()
	testredis.Eventually(t, "its file to be free", func() bool { return r.Stats().Clients == 2 })
	c.Want("WATCH k", "+OK")
}

func TestTransactionOfAClientThatLeftReachesNoOther(t *testing.T) {
	t.Parallel()
	r := start(t, proxy.Options{})
	next := r.dialShared()
	for _, lines := range [][]string{{"WATCH k"}, {"MULTI", "SELECT 1", "INCR left"}, {"WATCH k", "MULTI", "GET"}} {
		leaver := r.dialShared()
		for _, line := range lines {
			leaver.Do(line)
		}
		_ = leaver.Close()
		r.awaitLinks(1, 0)
		r.redis.Do("INCR", "k")
		next.Want("MULTI", "+OK") // Sent apart, it borrows a connection.
		next.Send("EXISTS k left", "EXEC")
		next.Expect("+QUEUED", "*1\r\n:1")
	}
}

func TestPausedWritesOnLoansHoldUpNobodyElse(t *testing.T) {
	t.Parallel()
	r := start(t, proxy.Options{})
	reader, writers := r.dialShared(), make([]*testconn.Conn, 300)
	for i := range writers {
		writers[i] = r.dialShared()
	}
	r.redis.Do("CLIENT", "PAUSE", "60000", "WRITE")
	writers[0].Send("FLUSHDB") // From Redis 7.4 on it blocks its connection, as it does here.
	awaitInfo(t, r, "blocked_clients", 1)
	r.awaitLinks(1, 1)
	reader.Want("PING", "+PONG")

	for _, c := range writers[1:] {
		c.Send("WATCH k", "MULTI", "DEL k", "EXEC")
	}
	testredis.Eventually(t, "transactions to wait", func() bool { return r.redis.InfoInt("blocked_clients") > 40 })
	r.dial().Want("GET k", "$-1")
	if n := r.redis.InfoInt("blocked_clients"); n == int64(len(writers)) {
		t.Error("a newcomer waited until every transaction had a connection")
	}
	r.redis.Do("CLIENT", "UNPAUSE")
	for _, c := range writers[1:] {
		c.Expect("+OK", "+OK", "+QUEUED", "*1")
	}
}

// A slowGate holds each EXEC for a moment.
type slowGate struct{}

func (slowGate) Admit(w *proxy.Write) proxy.Verdict {
	return proxy.Verdict{Hold: w.Command == "exec" && w.Waited < 30*time.Millisecond}
}

func (slowGate) Settle([]uint64) {}

func TestACrowdWhoseTransactionsAreHeldStillTakesTurns(t *testing.T) {
	t.Parallel()
	r := start(t, proxy.Options{Observer: nopObserver{}, Gate: slowGate{}})
	clients := make([]*testconn.Conn, 300)
	for i := range clients {
		clients[i] = r.dialShared()
	}
	n := r.connectionsFor(func() {
		for _, c := range clients {
			c.Send("MULTI", "INCR n", "EXEC")
		}
		for _, c := range clients {
			c.Expect("+OK", "+QUEUED", "*1")
		}
	})
	if n > int64(len(clients))/2 {
		t.Errorf("%d clients cost Redis %d connections", len(clients), n)
	}
}

func TestSubscribersHoldUpNoNewcomer(t *testing.T) {
	t.Parallel()
	r := start(t, proxy.Options{Observer: nopObserver{}})
	for _, line := range []string{"SUBSCRIBE news", "PSUBSCRIBE n*", "SSUBSCRIBE news", "UNSUBSCRIBE", "MONITOR"} {
		c := r.dial()
		c.Do(line)
		if n := r.StartingLoans(); n != 0 {
			t.Fatalf("after the reply to %s, %d loans count as starting", line, n)
		}
		_ = c.Close()
	}
	crowd := make([]*testconn.Conn, 2000)
	for i := range crowd {
		crowd[i] = r.dial()
		crowd[i].Send("SUBSCRIBE crowd")
	}
	for _, c := range crowd {
		c.Expect("*3\r\n$9\r\nsubscribe")
	}
	r.dial().Want("PUBLISH crowd hello", ":2000")
}
