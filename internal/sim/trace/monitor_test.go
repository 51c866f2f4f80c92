package trace

import (
	"fmt"
	"strings"
	"testing"
)

var opNames = [...]string{"fetch", "read", "write", "add", "replace", "update", "reshape", "expire", "delete", "flush"}

// describe reads commands, separated by semicolons, as MONITOR output.
func describe(t *testing.T, commands string) string {
	t.Helper()
	var text strings.Builder
	for command := range strings.SplitSeq(commands, ";") {
		fmt.Fprintf(&text, "1000.000000 [0 unix:/run/redis.sock] \"%s\"\n", strings.Join(strings.Fields(command), `" "`))
	}
	var described []string
	for _, r := range mustRead(t, text.String()) {
		described = append(described, fmt.Sprintf("%s %s %d %v", opNames[r.Op], r.Key, r.Size, r.TTL))
	}
	return strings.Join(described, "; ")
}

func TestMonitorCommands(t *testing.T) {
	for commands, want := range map[string]string{
		"MGET a b":                 "fetch a 0 0s; fetch b 0 0s",
		"MSET a xx b yyy":          "write a 2 0s; write b 3 0s",
		"SET a xx NX PX 1500":      "write a 2 1.5s",
		"SET a xx XX EXAT 1060":    "replace a 2 1m0s",
		"SET a xx EX soon; SET a":  "",
		"SETEX a 5 xx; GET a":      "write a 2 5s; fetch a 2 5s",
		"HSET h f vv; HGETALL h":   "reshape h 3 0s; fetch h 3 0s",
		"INCR n; PEXPIRE n 10":     "update n 0 0s; expire n 0 10ms",
		"EXPIRE a -1":              "delete a 0 0s",
		"SET a xx; DEL a; GET a":   "write a 2 0s; delete a 0 0s; read a 0 0s",
		"GETEX a EX 5":             "fetch a 0 0s; expire a 0 5s",
		"GETDEL a":                 "read a 0 0s; delete a 0 0s",
		"PING; EXISTS a; FLUSHALL": "flush  0 0s",
		`SET a\"\x41\\ \xff\r\n`:   `write a"A\ 3 0s`,
	} {
		if got := describe(t, commands); got != want {
			t.Errorf("%s\n got %s\nwant %s", commands, got, want)
		}
	}
}

func TestMonitorRecallsEarlierCommands(t *testing.T) {
	for commands, want := range map[string]string{
		"GET a; SET a xxx NX EX 5; GET a":              "fetch a 0 0s; write a 3 5s; fetch a 3 5s",
		"SET a x; SETNX a xxx; GET a":                  "write a 1 0s; add a 3 0s; fetch a 1 0s",
		"SETEX a 5 x; SET a xxx KEEPTTL XX; GET a":     "write a 1 5s; replace a 3 5s; fetch a 3 5s",
		"SET a xxx KEEPTTL":                            "write a 3 0s",
		"DEL a; SET a x XX; EXPIRE a 5; GET a":         "delete a 0 0s; replace a 1 0s; expire a 0 5s; read a 0 0s",
		"HSET h f vv; HSET h g vv f v; HGET h f":       "reshape h 3 0s; reshape h 5 0s; fetch h 5 0s",
		"HSET h f v g v; HSETNX h f vvv; HDEL h g x":   "reshape h 4 0s; reshape h 4 0s; reshape h 2 0s",
		"HSET h f vv; DEL h; HSET h f vv; HSET i f vv": "reshape h 3 0s; delete h 0 0s; reshape h 3 0s; reshape i 3 0s",
		"RPUSH l xx; RPUSH l xx; LLEN l":               "update l 2 0s; update l 2 0s; fetch l 4 0s",
	} {
		if got := describe(t, commands); got != want {
			t.Errorf("%s\n got %s\nwant %s", commands, got, want)
		}
	}
}

func TestMonitorCountsWhatItSkips(t *testing.T) {
	r, err := NewReader(strings.NewReader(monitorSample+`1700000002.0 [0 lua] "PING"`), nil)
	if err != nil {
		t.Fatal(err)
	}
	if requests, _ := r.Read(nil, 10); len(requests) != 3 || r.Skipped() != 1 {
		t.Errorf("read %d and skipped %d, want 3 and 1", len(requests), r.Skipped())
	}
}

func TestEvictionsByEbbAreNotDeletes(t *testing.T) {
	// Each command begins with its client.
	for commands, want := range map[string]string{
		"e evalsha 1f 2 a b unlink x; lua INFO replication; lua unlink a b; c DEL c":     "c",
		"e evalsha 1f 1 a del; lua INFO replication; lua del a; c eval s 1 b; lua del b": "b",
		"c evalsha 1f 1 a del; lua del a; lua INFO replication; lua del b":               "ab",
		"e info; e pttl a; e object idletime a; c del b; e multi; e unlink a; c del a":   "ba",
		"e ping ebb-evicts; c del a; e unlink b c; e del d":                              "ad",
		"e evalsha 1f 1 a -7303742161859024513; lua DEL a; c del b":                      "b",
		"e info; e type a; e pttl a; e object idletime a; c del a":                       "a",
	} {
		var text strings.Builder
		for command := range strings.SplitSeq(commands, ";") {
			words := strings.Fields(command)
			fmt.Fprintf(&text, "1.0 [0 %s] \"%s\"\n", words[0], strings.Join(words[1:], `" "`))
		}
		var deleted string
		for _, r := range mustRead(t, text.String()) {
			deleted += string(r.Key)
		}
		if deleted != want {
			t.Errorf("%s deleted %q, want %q", commands, deleted, want)
		}
	}
}
