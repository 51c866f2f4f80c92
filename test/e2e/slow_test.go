package e2e

import (
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"syscall"
	"testing"

	"example.com/ebb/internal/admin/api"
	"example.com/ebb/internal/backend"
	"example.com/ebb/internal/testkit/must"
	"example.com/ebb/internal/testkit/testconn"
	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/internal/wire"
	"example.com/ebb/test/harness"
)

// slowScript keeps Redis busy for several times the threshold.
const slowScript = `for i = 1, 2e7 do end return 1 -- hunter2`

func dialNamed(t *testing.T, address, name string) *testconn.Conn {
	t.Helper()
	c := testconn.Dial(t, address)
	c.Want("CLIENT SETNAME "+name, "+OK")
	return c
}

func runSlowScript(c *testconn.Conn, key string) {
	c.SendRaw(string(wire.AppendCommand(nil, "EVAL", slowScript, "1", key, "hunter2")))
	c.Expect(":1")
}

func awaitSlowLog(t *testing.T, e *harness.Ebb, state api.SlowLogState) api.Slow {
	t.Helper()
	return awaitReply(t, e, "/slow", func(r api.Slow) bool { return r.SlowLog.State == state })
}

func awaitSlow(t *testing.T, e *harness.Ebb, holds func(api.SlowCommand) bool) api.SlowCommand {
	t.Helper()
	list := awaitReply(t, e, "/slow?limit=1000", func(r api.Slow) bool { return slices.ContainsFunc(r.Commands, holds) }).Commands
	return list[slices.IndexFunc(list, holds)]
}

func TestSlowCommandsAreListedWithTheirClients(t *testing.T) {
	t.Parallel()
	s := testredis.Start(t)
	e := harness.Serve(t, s)
	awaitSlowLog(t, e, api.SlowLogOK)
	dialNamed(t, e.Addr, "idle")
	through := dialNamed(t, e.Addr, "reports")
	runSlowScript(through, "a\x1b[2J")
	got := awaitSlow(t, e, func(c api.SlowCommand) bool { return c.Command == "eval" })
	want := api.Request{Command: "eval", Key: `a\x1b[2J`, Client: "reports", Address: through.LocalAddr().String()}
	if got.Request != want || got.Cause != api.CauseCommand || got.RedisSeconds < 0.01 || got.Seconds < got.RedisSeconds {
		t.Errorf("the entry is %+v", got)
	}

	around := testconn.Dial(t, s.Addr())
	runSlowScript(around, "b")
	got = awaitSlow(t, e, func(c api.SlowCommand) bool { return c.Key == "b" })
	if got.Client != around.LocalAddr().String() || !got.Direct || got.Cause != api.CauseCommand {
		t.Errorf("the entry from around ebb is %+v", got)
	}

	ask := func(args ...string) harness.Result { return harness.Run(t, append(args, "--admin", e.Admin)...) }
	expectPrinted(t, ask("slow"), 0, "CAUSE", "reports", `a\x1b[2J`, "(direct)", "!\x1b", "!hunter2")
	expectPrinted(t, ask("slow", "--cause", "disk"), 0, "No command has taken over 10ms with the cause disk.")
	expectPrinted(t, ask("slow", "--cause", "me"), 2, "--cause must be command, behind")
	expectPrinted(t, ask("clients", "--by", "latency"), 0, "REDIS TIME", "reports", "idle")
	expectPrinted(t, ask("clients", "--by", "size"), 2, "--by must be slow, ops")
	var clients api.Clients
	must.Succeed(t, json.Unmarshal([]byte(ask("clients", "--json").Stdout), &clients))
	at := slices.IndexFunc(clients.Clients, func(c api.ClientUsage) bool { return c.Name == "reports" })
	if at < 0 || clients.Clients[at].Connections != 1 || clients.Clients[at].SlowSeconds < 0.01 {
		t.Errorf("the clients are %+v", clients)
	}
	for _, route := range []string{"/slow?limit=0", "/slow?cause=", "/clients?by=name", "/clients?window=1s"} {
		if code, body := e.Get(route); code != http.StatusBadRequest {
			t.Errorf("%s gives %d %s", route, code, body)
		}
	}
	awaitReply(t, e, "/status", func(r api.Status) bool {
		through.Want("PING", "+PONG")
		return r.Latency.P50Seconds > 0 && r.Latency.P99Seconds >= r.Latency.P50Seconds
	})
	_, metrics := e.Get("/metrics")
	if !strings.Contains(metrics, "ebb_client_latency_seconds_count") || strings.Contains(metrics, `ebb_slow_commands_total{cause="command"} 0`) {
		t.Errorf("the metrics are\n%s", metrics)
	}
}

func TestSlowCommandsShowNoValueOrPassword(t *testing.T) {
	t.Parallel()
	s := testredis.Start(t, "--slowlog-log-slower-than", "0", "--slowlog-max-len", "1000")
	file := tempFile(t, "slow-threshold: 1h")
	e := harness.Serve(t, s, "--config", file)
	awaitSlowLog(t, e, api.SlowLogOK)
	must.Write(t, file, "slow-threshold: 1us")
	e.Signal(syscall.SIGHUP)
	awaitReply(t, e, "/slow", func(r api.Slow) bool { return r.ThresholdSeconds == 1e-6 })

	for _, address := range []string{e.Addr, s.Addr()} {
		c := testconn.Dial(t, address)
		for _, line := range []string{
			"ACL SETUSER app on >hunter2 ~* +@all", "AUTH app hunter2", "HELLO 2 AUTH app hunter2", "AUTH hunter2",
			"CONFIG SET masterauth hunter2", "SET k hunter2", "APPEND k hunter2", "ECHO hunter2", "PUBLISH news hunter2", "hunter2",
			"CONFIG hunter2", "EVAL return('hunter2') 0 hunter2", "SCRIPT LOAD return('hunter2')", "SLOWLOG GET 1",
			fmt.Sprintf("MIGRATE 127.0.0.1 %d absent 0 1 AUTH2 app hunter2", s.Port()),
			fmt.Sprintf("MIGRATE 127.0.0.1 %d  0 1 AUTH hunter2 KEYS absent", s.Port()),
			"RPUSH list" + strings.Repeat(" hunter2", 50),
		} {
			c.Do(line)
			// A busy list keeps only the latest of a kind.
			if _, body := e.Get("/slow?limit=1000"); strings.Contains(body, "hunter2") {
				t.Fatalf("after %s, /slow has %s", line, body)
			}
		}
		awaitReply(t, e, "/slow?limit=1000", func(r api.Slow) bool {
			runSlowScript(c, "last:"+address)
			return slices.ContainsFunc(r.Commands, func(got api.SlowCommand) bool { return got.Key == "last:"+address })
		})
	}
	_, slow := e.Get("/slow?limit=1000")
	_, clients := e.Get("/clients")
	if all := slow + clients + e.Log(); strings.Contains(all, "hunter2") {
		t.Errorf("the secret is in %s", all)
	}
}

func TestWithoutSlowLogNobodyIsBlamed(t *testing.T) {
	t.Parallel()
	for state, c := range map[api.SlowLogState]struct{ rights, threshold, note string }{
		api.SlowLogDenied: {" -slowlog|get", "10000", "ACL SETUSER ebb +slowlog|get"},
		api.SlowLogOff:    {"", "-1", "SLOWLOG is off"},
		api.SlowLogCoarse: {"", "600000000", "no command under 10m0s"},
	} {
		s := testredis.Start(t, "--slowlog-log-slower-than", c.threshold)
		s.DoLine("ACL SETUSER ebb on >pw " + backend.ACLRules + c.rights)
		e := harness.Start(t, harness.Options{Args: []string{"--backend", "redis://ebb:pw@" + s.Addr()}})
		e.AwaitReady()
		awaitReply(t, e, "/slow", func(r api.Slow) bool { return r.SlowLog.State == state && strings.Contains(r.SlowLog.Note, c.note) })
		runSlowScript(dialNamed(t, e.Addr, "reports"), "k")
		got := awaitSlow(t, e, func(c api.SlowCommand) bool { return c.Command == "eval" })
		if got.Cause != api.CauseBackend || got.Client != "reports" {
			t.Errorf("%s: the entry is %+v", state, got)
		}
		if status := e.Status(); status.Warns("slowlog") || status.Warns("denies") {
			t.Errorf("%s: the warnings are %q", state, status.Warnings)
		}
		if now := s.Client.ConfigGet(t.Context(), "slowlog-log-slower-than").Val(); now["slowlog-log-slower-than"] != c.threshold {
			t.Errorf("%s: Redis's setting is now %v", state, now)
		}
	}
}
