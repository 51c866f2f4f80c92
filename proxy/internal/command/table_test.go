package command_test

import (
	"bytes"
	"slices"
	"strings"
	"testing"

	"example.com/ebb/internal/testkit/testconn"
	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/internal/wire"
	"example.com/ebb/proxy/internal/command"
)

func split(line string) [][]byte { return bytes.Split([]byte(line), []byte(" ")) }

// keysOf lists a request's keys, with a * after each that it may change.
func keysOf(table *command.Table, line string) []string {
	words := split(line)
	spec, _ := table.Lookup(words)
	var keys []string
	for _, run := range spec.KeyRuns(nil, words, len(words)) {
		for i := run.First; i <= run.Last; i += run.Step {
			if keys = append(keys, string(words[i])); run.Written {
				keys[len(keys)-1] += "*"
			}
		}
	}
	return keys
}

// tables returns the built-in table and those learned in each protocol.
func tables(t *testing.T, c *testconn.Conn) map[string]*command.Table {
	t.Helper()
	all := map[string]*command.Table{"built in": command.Builtin()}
	for _, protocol := range []string{"3", "2"} {
		c.Do("HELLO " + protocol)
		table, err := command.Learn([]byte(c.Do("COMMAND")))
		if err != nil {
			t.Fatal(err)
		}
		all["RESP"+protocol] = table
	}
	return all
}

func TestKeysAgreeWithTheServer(t *testing.T) {
	c := testconn.Dial(t, testredis.Start(t).Addr())
	all := tables(t, c)
	for line, want := range map[string]string{
		"get a":                             "a",
		"MSET a 1 b 2":                      "a* b*",
		"OBJECT Freq a":                     "a",
		"COPY a b":                          "a b*",
		"BLPOP a b 0":                       "a* b*",
		"EVAL s 2 a b c":                    "a* b*",
		"EVAL_RO s 1 a b":                   "a",
		"ZUNIONSTORE d 2 a b WEIGHTS 1 2":   "d* a b",
		"BLMPOP 0 2 a b LEFT":               "a* b*",
		"XREAD COUNT 1 streams a b 0 0":     "a b",
		"XREADGROUP GROUP g c STREAMS a >":  "a*",
		"GEORADIUS a 1 1 1 m STORE d":       "a d*",
		"SORT a BY store GET store STORE d": "a d*",
		"SORT a LIMIT 0 1 GET store":        "a",
		"MIGRATE h 1 a 0 0":                 "a*",
		"MIGRATE h 1  0 0 AUTH pw KEYS a b": "a* b*",
		"EVAL s 5 a":                        "",
		"EVAL s -1 a":                       "",
		"EVAL s 9223372036854775807 a":      "",
		"MGET":                              "",
		"GET a b":                           "",
		"SPUBLISH channel m":                "",
		"SSUBSCRIBE channel":                "",
		"NOSUCH a":                          "",
	} {
		for name, table := range all {
			if got := strings.Join(keysOf(table, line), " "); got != want {
				t.Errorf("%s, %s: got %q, want %q", line, name, got, want)
			}
		}
		if want == "" {
			continue
		}
		reply, _, _ := wire.Decode([]byte(c.Do("COMMAND GETKEYS " + line)))
		if got := reply.Strings(); !slices.Equal(got, strings.Fields(strings.ReplaceAll(want, "*", ""))) {
			t.Errorf("%s: the server finds %q, the test expects %q", line, got, want)
		}
	}
}

func TestOnlyStatelessCommandsAreShared(t *testing.T) {
	all := tables(t, testconn.Dial(t, testredis.Start(t).Addr()))
	for want, lines := range map[command.Sharing]string{
		command.Shared: "GET,SET,HSET,XADD,PING,PUBLISH,SCAN,INFO,OBJECT FREQ,PUBSUB CHANNELS,CLIENT MAINT_NOTIFICATIONS,XREAD STREAMS s 0," +
			"EVAL,EVAL_RO,FCALL,CLIENT ID",
		command.Handshake: "AUTH,HELLO,SELECT,RESET,CLIENT SETNAME,CLIENT SETINFO",
		command.Urgent:    "SCRIPT KILL,FUNCTION KILL",
		command.Lent: "MULTI,EXEC,DISCARD,WATCH,UNWATCH,BLPOP,BZMPOP,FLUSHDB,FLUSHALL," +
			"XREAD BLOCK 0 STREAMS s 0,XREAD block\x00x 0 STREAMS s 0",
		command.Private: "WAIT,WAITAOF,SUBSCRIBE,SSUBSCRIBE,MONITOR,SYNC,PSYNC,ASKING," +
			"READONLY,CLIENT KILL,CLIENT TRACKING,CLIENT REPLY,CLIENT NOSUCH,NOSUCH,SCRIPT DEBUG," +
			"DEBUG,MIGRATE,RESTORE-ASKING,POST,Host:,CLUSTER SYNCSLOTS",
	} {
		for line := range strings.SplitSeq(lines, ",") {
			for name, table := range all {
				if spec, _ := table.Lookup(split(line)); spec.SharingFor(split(line)) != want {
					t.Errorf("%q, %s: sharing is %d, want %d", line, name, spec.SharingFor(split(line)), want)
				}
			}
		}
	}
}

func TestNameWithNULIsNotExact(t *testing.T) {
	for line, want := range map[string]string{"GET\x00x k": "get", "CONFIG set\x00 dir x": "config|set"} {
		if spec, exact := command.Builtin().Lookup(split(line)); spec.Name != want || exact {
			t.Errorf("%q: got %q, exact %v", line, spec.Name, exact)
		}
	}
}

func TestAMalformedReplyLeavesTheBuiltInTable(t *testing.T) {
	table, err := command.Learn([]byte("*1\r\n*2\r\n$4\r\neval\r\n:-3\r\n"))
	if err != nil {
		t.Fatal(err)
	}
	if got := strings.Join(keysOf(table, "EVAL s 1 a"), " "); got != "a*" {
		t.Errorf("the keys of EVAL are %q", got)
	}
	if _, err := command.Learn([]byte("-NOPERM no\r\n")); err == nil {
		t.Error("an error reply was taken for a table")
	}
}
