package trace

import (
	"fmt"
	"strings"
	"testing"
)

var opNames = [...]string{"fetch", "read", "write", "add", "replace", "update", "expire", "delete", "flush"}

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
		"SET a xx NX PX 1500":      "add a 2 1.5s",
		"SET a xx XX EXAT 1060":    "replace a 2 1m0s",
		"SET a xx EX soon; SET a":  "",
		"SETEX a 5 xx; GET a":      "write a 2 5s; fetch a 2 5s",
		"HSET h f vv; HGETALL h":   "update h 3 0s; fetch h 3 0s",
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

func TestMonitorCountsWhatItSkips(t *testing.T) {
	r, err := NewReader(strings.NewReader(monitorSample + `1700000002.0 [0 lua] "PING"`))
	if err != nil {
		t.Fatal(err)
	}
	if requests, _ := r.Read(nil, 10); len(requests) != 3 || r.Skipped() != 1 {
		t.Errorf("read %d and skipped %d, want 3 and 1", len(requests), r.Skipped())
	}
}
