package e2e

import (
	"fmt"
	"net"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"

	"example.com/ebb/internal/backend"
	"example.com/ebb/internal/testkit/must"
	"example.com/ebb/internal/testkit/testconn"
	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/test/harness"
)

// serveSpilled starts an ebb that spills to dir, and has it spill n keys k:0, k:1 and so on.
func serveSpilled(t *testing.T, server *testredis.Server, dir string, n int, flags ...string) (ebb *harness.Ebb, keys []string) {
	t.Helper()
	ebb = harness.Serve(t, server, harness.SpillFlags(dir, flags...)...)
	return ebb, spillValues(ebb, server, n)
}

func spillValues(ebb *harness.Ebb, server *testredis.Server, n int) (keys []string) {
	ebb.AwaitSpilling(true)
	keys = ebb.WriteValues(ebb.Client, "k:", n)
	ebb.SpillKeys(server.Client, keys)
	return keys
}

func TestCommandsOnNamesLeaveValuesOnDisk(t *testing.T) {
	t.Parallel()
	server := testredis.Start(t)
	ebb, keys := serveSpilled(t, server, t.TempDir(), 4)
	c := testconn.Dial(t, ebb.Addr)
	c.Send("EXISTS k:0", "TTL k:0", "EXPIRE k:0 7200", "TOUCH k:0", "SET k:0 new NX", "SET k:1 new EX 7200", "DEL k:2", "MSET k:3 new")
	c.Expect(":1", ":3", ":1", ":1", "$-1", "+OK", ":1", "+OK")
	must.Succeed(t, ebb.HaveType(server.Client, keys[:1], "set"))
	if hits := ebb.SpillStatus().Hits; hits != 0 {
		t.Errorf("%d values were read from the disk", hits)
	}
	ebb.WantValues(ebb.Client, keys[:1])
}

func TestScanByTypeTakesSpilledKeysForStrings(t *testing.T) {
	t.Parallel()
	server := testredis.Start(t)
	ebb := harness.Serve(t, server, harness.SpillFlags(t.TempDir())...)
	ebb.AwaitSpilling(true)
	ctx, client := t.Context(), ebb.NewClient(&redis.Options{DB: 2})
	spilled := ebb.WriteValues(client, "k:v:spilled:", 100)
	ebb.SpillKeys(server.NewClient(2), spilled)
	want := map[string][]string{"string": slices.Concat(spilled, ebb.WriteValues(client, "k:v:resident:", 50))}
	for i := range 50 {
		set, list := fmt.Sprint("k:v:set:", i), fmt.Sprint("k:v:list:", i)
		must.Succeed(t, client.SAdd(ctx, set, 1, 2).Err())
		must.Succeed(t, client.RPush(ctx, list, 1).Err())
		want["SET"], want["list"] = append(want["SET"], set), append(want["list"], list)
	}
	for kind, names := range want {
		for _, count := range []int64{0, 7, 5000} {
			var got []string
			scan := client.ScanType(ctx, 0, "k:v:*", count, kind).Iterator()
			for scan.Next(ctx) {
				got = append(got, scan.Val())
			}
			must.Succeed(t, scan.Err())
			wantSameNames(t, fmt.Sprint("TYPE ", kind, " COUNT ", count), got, names)
		}
	}

	for name, pipe := range map[string]redis.Pipeliner{"pipeline": client.Pipeline(), "transaction": client.TxPipeline()} {
		pipe.Set(ctx, "k:v:"+name, 1, 0)
		strings, sets := pipe.ScanType(ctx, 0, "k:v:*", 5000, "string"), pipe.ScanType(ctx, 0, "k:v:*", 5000, "set")
		pipe.Del(ctx, "k:v:"+name)
		_, err := pipe.Exec(ctx)
		must.Succeed(t, err)
		got, _ := strings.Val()
		wantSameNames(t, "strings in a "+name, got, slices.Concat(want["string"], []string{"k:v:" + name}))
		got, _ = sets.Val()
		wantSameNames(t, "sets in a "+name, got, want["SET"])
	}
	must.Succeed(t, ebb.HaveType(server.NewClient(2), spilled, "set"))

	c, direct := testconn.Dial(t, ebb.Addr), testconn.Dial(t, server.Addr())
	for _, bad := range []string{"SCAN x TYPE string", "SCAN 0 TYPE string COUNT 0", "SCAN 0 TYPE set NOSUCH 1", "SCAN 0 TYPE"} {
		c.Want(bad, direct.Do(bad))
	}
}

func wantSameNames(t *testing.T, what string, got, want []string) {
	t.Helper()
	got = slices.Compact(slices.Sorted(slices.Values(got)))
	if !slices.Equal(got, slices.Sorted(slices.Values(want))) {
		t.Errorf("%s: got these %d names, want %d: %.500s", what, len(got), len(want), strings.Join(got, " "))
	}
}

func TestSpilledKeysKeepToTheClientsRights(t *testing.T) {
	t.Parallel()
	server := testredis.Start(t)
	server.DoLine("ACL SETUSER admin on >pw ~* &* +@all")
	server.DoLine("ACL SETUSER reader on >pw %R~k:1 +get +mget +append")
	ebb, keys := serveSpilled(t, server, t.TempDir(), 3, "--backend", "redis://admin:pw@"+server.Addr())
	around := testredis.Connect(t, &redis.Options{Addr: server.Addr(), Username: "admin", Password: "pw"})
	server.DoLine("ACL SETUSER default off")

	c, direct := testconn.Dial(t, ebb.Addr), testconn.Dial(t, server.Addr())
	wantRedisErrors := func(lines ...string) {
		t.Helper()
		for _, line := range lines {
			want := direct.Do(line)
			if !strings.HasPrefix(want, "-NO") {
				t.Fatalf("%s: Redis says %q", line, want)
			}
			c.Want(line, want)
		}
	}
	wantRedisErrors("GET k:0", "MULTI", "MGET k:1 k:2", "SCAN 0 TYPE string")
	must.Succeed(t, ebb.HaveType(around, keys, "set"))

	direct.Want("AUTH reader pw", "+OK")
	c.Send("AUTH reader pw", "GET k:1")
	c.Expect("+OK", "$1000\r\n"+harness.ValueOf("k:1"))
	wantRedisErrors("GET k:0", "MGET k:1 k:2", "APPEND k:1 x", "STRLEN k:1", "SCAN 0 TYPE string")
	ebb.WantValues(ebb.NewClient(&redis.Options{Username: "admin", Password: "pw"}), keys)
}

func TestWithoutSpillRightsKeysAreEvicted(t *testing.T) {
	t.Parallel()
	server := testredis.Start(t)
	server.DoLine("ACL SETUSER ebb on >pw " + backend.ACLRules)
	ebb := harness.Serve(t, server, harness.SpillFlags(t.TempDir(), "--backend", "redis://ebb:pw@"+server.Addr())...)
	testredis.Eventually(t, "the refusal is reported", func() bool { return ebb.Finds("spill-refused") })
	keys := ebb.WriteValues(ebb.Client, "k:", 20)
	ebb.PushOut(ebb.Client, "the keys are evicted", func() error { return ebb.HaveType(server.Client, keys, "none") })
	if spill := ebb.SpillStatus(); spill.Spilling || spill.SpilledKeys > 0 {
		t.Errorf("the status is %+v", spill)
	}
	c := testconn.Dial(t, ebb.Addr)
	c.Send("SADD k:set 1 2", "SCARD k:set", "SCAN 0 MATCH k:set COUNT 5000 TYPE set")
	c.Expect(":2", ":2", "*2\r\n$1\r\n0\r\n*1\r\n$5\r\nk:set")

	c.Want("DEL k:set", ":1")
	server.DoLine("ACL SETUSER ebb " + backend.SpillRights)
	ebb.WantValues(ebb.Client, spillValues(ebb, server, 20))
}

// A key that a client's claim outlived could never be spilled again.
func TestClientsThatHangUpLeaveNoClaims(t *testing.T) {
	t.Parallel()
	server := testredis.Start(t)
	requests := []string{
		testconn.Commands("GET k:0", "GET k:1"),
		testconn.Commands("MULTI", "GET k:2", "EXEC", "GET k:3"),
		testconn.Commands("MULTI", "GET k:4"),
		testconn.Commands("WATCH k:5", "MULTI", "GET k:6") + "*2\r\n",
		testconn.Commands("GET k:7", "BLPOP none 0", "GET k:8"),
		testconn.Commands("APPEND k:9 " + strings.Repeat("x", 600_000))[:590_000],
		testconn.Commands("SCAN 0 TYPE string", "GET k:10"),
	}
	ebb, keys := serveSpilled(t, server, t.TempDir(), 12, "--io-threads", "1")
	for _, reset := range []bool{true, false} {
		for _, request := range requests {
			c := testconn.Dial(t, ebb.Addr)
			c.Want("EXISTS none", ":0")
			c.SendRaw(request)
			if tcp, ok := c.Conn.(*net.TCPConn); ok && reset {
				must.Succeed(t, tcp.SetLinger(0))
			}
			must.Succeed(t, c.Close())
		}
		ebb.WantValues(ebb.Client, keys)
		ebb.SpillKeys(server.Client, keys)
	}

	// One that has only finished sending still gets its replies.
	c := testconn.Dial(t, ebb.Addr)
	c.Send("APPEND k:11 x", "STRLEN k:10")
	if tcp, ok := c.Conn.(*net.TCPConn); ok {
		must.Succeed(t, tcp.CloseWrite())
	}
	c.Expect(integer(1001), integer(1000))
	c.ExpectClosed()
}

func TestKeysThatNoCommandNamesAreErrorsOrMisses(t *testing.T) {
	t.Parallel()
	server := testredis.Start(t)
	ebb, keys := serveSpilled(t, server, t.TempDir(), 2)
	c := testconn.Dial(t, ebb.Addr)
	c.Send("RPUSH ids 1 0", "SORT ids GET k:*", "EVAL return(redis.call('GET','k:0')) 0")
	c.Expect(":2", "*2\r\n$-1\r\n$-1\r\n", "-WRONGTYPE")

	around := testconn.Dial(t, server.Addr())
	testredis.Eventually(t, "readers around ebb are reported", func() bool {
		around.Send("GET k:0", "APPEND k:0 x", "MGET k:1", "EXISTS k:1")
		around.Expect("-WRONGTYPE", "-WRONGTYPE", "*1\r\n$-1\r\n", ":1")
		return ebb.Finds("spill-readers-around")
	})
	ebb.WantValues(ebb.Client, keys)
}

func TestWritesAroundEbbOutrankTheDisk(t *testing.T) {
	t.Parallel()
	server := testredis.Start(t)
	ebb, _ := serveSpilled(t, server, t.TempDir(), 6)
	for _, line := range []string{"SET k:0 new", "DEL k:1", "PEXPIREAT k:2 1", "RENAME k:3 k:4", "DEL k:5", "SADD k:5 1 2"} {
		server.DoLine(line)
	}
	c := testconn.Dial(t, ebb.Addr)
	c.Send("GET k:0", "GET k:1", "GET k:2", "GET k:3", "GET k:4", "SCARD k:5")
	c.Expect("$3\r\nnew", "$-1", "$-1", "$-1", "$-1", ":2")
}

// A swap around ebb puts stubs where its table has none.
func TestReadsOfUnknownStubsGoAgain(t *testing.T) {
	t.Parallel()
	server := testredis.Start(t)
	ebb, keys := serveSpilled(t, server, t.TempDir(), 50)
	c := testconn.Dial(t, ebb.Addr)
	c.Want("SELECT 1", "+OK")
	server.DoLine("SWAPDB 0 1")
	var reads []string
	for _, key := range keys {
		reads = append(reads, "GET "+key)
	}
	c.Send(reads...)
	for _, key := range keys {
		c.Expect("$" + strconv.Itoa(len(harness.ValueOf(key))) + "\r\n" + harness.ValueOf(key))
	}
}
