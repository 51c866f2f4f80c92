package proxy_test

import (
	"strconv"
	"testing"

	"example.com/ebb/internal/testkit/testconn"
	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/proxy"
)

// startReplicated returns a proxy, and a replica that syncs through it.
func startReplicated(t *testing.T) (*rig, *testredis.Server) {
	t.Helper()
	r := start(t, proxy.Options{}, "--repl-diskless-sync-delay", "0")
	replica := testredis.Start(t, "--replicaof", "127.0.0.1", r.addr[len("127.0.0.1:"):])
	c := r.dial()
	c.Want("SET synced 1", "+OK")
	c.Want("WAIT 1 0", ":1")
	return r, replica
}

func TestWaitTellsEachSharerTheTruth(t *testing.T) {
	t.Parallel()
	r, replica := startReplicated(t)
	replica.Freeze()
	clients := []*testconn.Conn{r.dialShared(), r.dialShared(), r.dialShared(), r.dialShared()}
	for i, c := range clients {
		c.Want("SET k"+strconv.Itoa(i)+" 1", "+OK")
	}
	clients[0].Want("WAIT 1 30", ":0")
	// The link that carried the others' writes is retired now.
	clients[1].Want("WAIT 1 30", ":0")
	clients[2].Send("DEL nothing", "WAIT 1 30", "WAIT 1 30", "WAIT one 30")
	clients[2].Expect(":0", ":0", ":0", "-ERR value is not an integer")
	clients[3].Send("MULTI", "WAIT 1 0", "SET k3 2 NX", "EXEC", "WAIT 1 30")
	clients[3].Expect("+OK", "+QUEUED", "+QUEUED", "*2\r\n:0\r\n$-1", ":0")

	for _, c := range clients {
		c.Send("WAIT 1 0", "PING")
	}
	r.dialShared().Want("GET k0", "$1")
	replica.Thaw()
	for i, c := range clients {
		c.Expect(":1\r\n", "+PONG")
		replica.Do("GET", "k"+strconv.Itoa(i))
	}
}

func TestRetiredLinkClosesOnceNoWaitNeedsIt(t *testing.T) {
	t.Parallel()
	r := start(t, proxy.Options{})
	waiter, other := r.dialShared(), r.dialShared()
	other.Want("SET a 1", "+OK")
	waiter.Send("SET b 1", "WAIT 0 0")
	waiter.Expect("+OK", ":0")
	r.awaitLinks(2, 1)
	waiter.Want("SET b 2", "+OK")
	other.Want("SET a 2", "+OK")
	r.awaitLinks(1, 1)
}

func TestWaitAsksALinkThatAnotherClientHasBorrowed(t *testing.T) {
	t.Parallel()
	r, _ := startReplicated(t)
	for name, borrow := range map[string]func(other *testconn.Conn){
		"to watch":         func(other *testconn.Conn) { other.Want("WATCH k", "+OK") },
		"and left in it":   func(other *testconn.Conn) { other.Want("MULTI", "+OK"); _ = other.Close() },
		"and waits itself": func(other *testconn.Conn) { other.Send("WATCH k", "MULTI", "INCR n", "EXEC", "WAIT 1 0") },
	} {
		writer, other := r.dialShared(), r.dialShared()
		writeOnALoan(writer)
		borrow(other)
		if reply := writer.Do("WAIT 1 0"); reply != ":1\r\n" {
			t.Errorf("borrowed %s: WAIT gave %q", name, reply)
		}
		_, _ = writer.Close(), other.Close()
	}
}
