package proxy_test

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"

	"example.com/ebb/internal/testkit/testconn"
	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/proxy"
)

func TestClientsShareOnlyWithTheSameLogin(t *testing.T) {
	t.Parallel()
	r := start(t, proxy.Options{})
	r.redis.Do("ACL", "SETUSER", "reader", "on", ">pw", "~*", "+@read", "+@connection")
	for i := range 3 {
		r.dialShared(fmt.Sprintf("CLIENT SETNAME app%d", i)).Want("SET k 0", "+OK")
		r.dialShared("SELECT 1").Want("GET k", "$-1")
		r.dialShared("HELLO 3").Want("GET none", "_")
		r.dialShared("AUTH reader pw").Want("SET k 1", "-NOPERM")
	}
	r.awaitLinks(4, 0)
}

func TestHandshakesOfClientLibrariesKeepSharing(t *testing.T) {
	t.Parallel()
	r := start(t, proxy.Options{})
	c := r.dial()
	c.Send("HELLO 3 SETNAME app", "CLIENT SETINFO LIB-NAME t", "CLIENT MAINT_NOTIFICATIONS on", "SELECT 2", "PING")
	c.Expect("%", "", "-ERR", "+OK", "+PONG")
	for range 20 {
		c.Want("SELECT 2", "+OK")
		c.Want("XREAD STREAMS s 0", "_")
	}
	r.awaitLinks(1, 0)
}

func TestOwnLinkGetsTheClientsState(t *testing.T) {
	t.Parallel()
	r := start(t, proxy.Options{})
	r.redis.Do("ACL", "SETUSER", "app", "on", ">pw", "~*", "+@all", "-client|setname")
	c := r.dialShared("HELLO 3 AUTH app pw SETNAME worker", "SELECT 5")
	r.awaitLinks(1, 0)
	info := c.Do("CLIENT INFO")
	for _, want := range []string{"=", " name=worker ", " db=5 ", " user=app ", " resp=3"} {
		if !strings.Contains(info, want) {
			t.Errorf("CLIENT INFO lacks %q: %s", want, info)
		}
	}
}

func TestACrowdOfNewcomersNeedsOneLoginCheck(t *testing.T) {
	t.Parallel()
	r := start(t, proxy.Options{})
	crowd := func(reply string) (connections int64) {
		before := r.redis.InfoInt("total_connections_received")
		clients := make([]*testconn.Conn, 50)
		for i := range clients {
			clients[i] = r.dial()
		}
		for _, c := range slices.Backward(clients) {
			c.Want("GET k", reply)
		}
		return r.redis.InfoInt("total_connections_received") - before
	}
	if n := crowd("$-1"); n > 10 {
		t.Errorf("50 newcomers cost Redis %d connections", n)
	}
	r.redis.Do("CONFIG", "SET", "requirepass", "secret")
	crowd("-NOAUTH")
}

func TestNewcomerCannotRideOnAnOldLogin(t *testing.T) {
	t.Parallel()
	r := start(t, proxy.Options{})
	anonymous := r.dialShared()
	r.redis.Do("CONFIG", "SET", "requirepass", "first")
	anonymous.Want("SET k 1", "+OK")
	r.dial().Want("GET k", "-NOAUTH")

	early := r.dialShared("AUTH first")
	r.redis.Do("CONFIG", "SET", "requirepass", "second")
	late := r.dial()
	late.Send("AUTH first", "GET k")
	late.Expect("-WRONGPASS", "-NOAUTH")

	// Neither login can be repeated on a new link, but each has left a spare.
	anonymous.Want("MULTI", "+OK")
	early.Want("MULTI", "+OK")
}

func TestAChangedPasswordCostsNoSharerItsConnection(t *testing.T) {
	t.Parallel()
	r := start(t, proxy.Options{})
	r.redis.Do("ACL", "SETUSER", "app", "on", ">old", "~*", "+@all")
	r.redis.Do("SETRANGE", "large", 5<<20, "x")
	var clients [5]*testconn.Conn
	for i := range clients {
		clients[i] = r.dialShared("AUTH app old", "SELECT 0", "CLIENT SETNAME kept")
	}
	r.redis.Do("ACL", "SETUSER", "app", ">new", "<old")

	// So large a reply retires the shared link, whose successor cannot log in.
	clients[0].Want("GET large", "$5242881")
	clients[1].Want("PING", "+PONG")
	clients[2].Send("AUTH app new", "CLIENT GETNAME")
	clients[2].Expect("+OK", "$4\r\nkept")
	clients[3].Send("HELLO 3 AUTH app new", "GET none", "MULTI")
	clients[3].Expect("%", "_", "+OK")
	clients[4].Want("AUTH app wrong", "-WRONGPASS")
	clients[1].Want("PING", "+PONG")
}

func TestNobodySharesWhereRepliesAreLimited(t *testing.T) {
	t.Parallel()
	r := start(t, proxy.Options{})
	clients := []*testconn.Conn{r.dialShared(), r.dialShared()}
	if err := r.SetBackend(proxy.Backend{LimitsReplies: true}); err != nil {
		t.Fatal(err)
	}
	for _, c := range clients {
		c.Want("PING", "+PONG")
	}
	r.awaitLinks(0, 2)
}

func TestABlockedClientMayWriteItsWholePipeline(t *testing.T) {
	t.Parallel()
	const writes = 16_000
	r := start(t, proxy.Options{})
	c := r.dial()
	c.SendRaw(testconn.Commands("BLPOP q 0") + strings.Repeat(testconn.Commands("SET k "+strings.Repeat("v", 2000)), writes))
	r.dial().Want("RPUSH q job", ":1")
	c.Expect("*2")
	c.Expect(slices.Repeat([]string{"+OK"}, writes)...)
}

func TestDeletedUserLosesEvenIdleClients(t *testing.T) {
	t.Parallel()
	r := start(t, proxy.Options{})
	r.redis.Do("ACL", "SETUSER", "app", "on", ">pw", "~*", "+@all")
	idle, other := r.dialShared("AUTH app pw"), r.dialShared()
	r.redis.Do("ACL", "DELUSER", "app")
	idle.ExpectClosed()
	other.Want("PING", "+PONG")
}

func TestOneClientsInputCostsNoOtherItsConnection(t *testing.T) {
	t.Parallel()
	r := start(t, proxy.Options{}, "--proto-max-bulk-len", "1mb")
	bystander := r.dialShared()
	for input, reply := range map[string]string{
		"*1\r\n+PING\r\n":                       "-ERR Protocol error: expected '$', got '+'",
		"*x\r\n":                                "-ERR Protocol error: invalid multibulk length",
		"*2\r\n$3\r\nGET\r\n$2000000\r\n":       "-ERR Protocol error: invalid bulk length",
		"*2\r\n$3\r\nGET\r\n$600000000\r\n":     "-ERR Protocol error: invalid bulk length",
		"GET \"k\r\n":                           "-ERR Protocol error: unbalanced quotes",
		"POST / HTTP/1.1\r\nHost: x\r\n\r\n":    "",
		"QUIT\r\nPING\r\n":                      "+OK",
		"*2\r\n$4\r\nECHO\r\n$1\r\naXYQUIT\r\n": "any",
	} {
		c := r.dialShared()
		c.SendRaw(input)
		if reply == "any" { // servers differ on whether this is an error
			for open := true; open; {
				_, open = c.Next()
			}
		} else if reply != "" {
			c.Expect(reply)
		}
		c.ExpectClosed()
		bystander.Want("PING", "+PONG")
	}
}

func TestBlockedClientHoldsUpNobody(t *testing.T) {
	inEachVariant(t, func(t *testing.T, v variant) {
		r := v.start(t, proxy.Options{})
		waiter, leaver, other := r.dialShared(), r.dialShared(), r.dialShared()
		leaver.Send("BLPOP q 0")
		awaitInfo(t, r, "blocked_clients", 1)
		_ = leaver.Close()
		awaitInfo(t, r, "blocked_clients", 0)

		waiter.Send("GET k", "XREAD BLOCK 0 STREAMS s $", "PING")
		awaitInfo(t, r, "blocked_clients", 1)
		other.Want("XADD s 1-1 f v", "$3")
		waiter.Expect("$-1", "*1", "+PONG")
	})
}

func TestBusyScriptCanBeKilled(t *testing.T) {
	t.Parallel()
	r := start(t, proxy.Options{}, "--busy-reply-threshold", "10")
	looper, other, waiter := r.dialShared("SELECT 1"), r.dialShared("SELECT 1"), r.dialShared("SELECT 1")
	// The spares that the other two have left go to clients that keep them.
	for range 2 {
		keeper := r.dialShared("SELECT 0")
		keeper.Send("SELECT 1", "CLIENT GETREDIR")
		keeper.Expect("+OK", ":")
	}
	looper.SendRaw("EVAL 'while true do end' 0\r\n")
	testredis.Eventually(t, "Redis to say that it is busy", func() bool { return strings.HasPrefix(other.Do("GET k"), "-BUSY") })
	waiter.Send("CLIENT GETREDIR") // A new link of its own cannot select a database yet.
	testredis.Eventually(t, "its link to be dialled", func() bool { return r.Stats().PrivateLinks == 3 })
	r.dial().Want("SCRIPT KILL", "+OK")
	looper.Expect("-ERR")
	waiter.Reply()
	if info := waiter.Do("CLIENT INFO"); !strings.Contains(info, " db=1 ") {
		t.Errorf("CLIENT INFO is %q, want database 1", info)
	}
}

func TestEveryClientGetsItsOwnRepliesInOrder(t *testing.T) {
	inEachVariant(t, func(t *testing.T, v variant) {
		const clients, rounds, depth = 20, 30, 8
		r := v.start(t, proxy.Options{Threads: 2, Observer: nopObserver{}})
		var all sync.WaitGroup
		for i := range clients {
			c := r.dial()
			all.Go(func() {
				for round := range rounds {
					var lines, want []string
					if round == i { // each changes links at a different moment
						lines, want = []string{"CLIENT GETREDIR"}, []string{":"}
					}
					for j := range depth {
						lines = append(lines, fmt.Sprintf("INCRBY n%d %d", i, i))
						want = append(want, fmt.Sprintf(":%d\r\n", i*(round*depth+j+1)))
					}
					c.Send(lines...)
					c.Expect(want...)
				}
			})
		}
		all.Wait()
	})
}
