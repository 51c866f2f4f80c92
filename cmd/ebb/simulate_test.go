package main

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func simulateText(t *testing.T, text string, args ...string) (code int, stdout, stderr string) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "trace")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	var out, errs strings.Builder
	code = run(t.Context(), append([]string{"simulate", path}, args...), &out, &errs)
	return code, out.String(), errs.String()
}

// loopOfThree misses always under LRU with room for two keys, and is longer than one chunk.
var loopOfThree = strings.Repeat("a 30\nb 30\nc 30\n", 12_000)

func TestSimulateJSON(t *testing.T) {
	code, stdout, stderr := simulateText(t, loopOfThree, "--maxmemory", "299,100%", "--maxmemory-policy", "ALLKEYS-LRU", "--json")
	type result struct {
		Budget    int     `json:"maxmemory_bytes"`
		Requests  int     `json:"requests"`
		Misses    int     `json:"misses"`
		MissRatio float64 `json:"miss_ratio"`
	}
	var got struct {
		result
		Results []result `json:"results"`
	}
	if err := json.Unmarshal([]byte(stdout), &got); err != nil || code != exitDone || stderr != "" || len(got.Results) != 2 {
		t.Fatalf("exit %d, %v\n%s%s", code, err, stdout, stderr)
	}
	if want := (result{299, 36_000, 36_000, 1}); got.result != want || got.Results[0] != want {
		t.Errorf("got %+v, want %+v first", got, want)
	}
	if want := (result{300, 36_000, 3, 3.0 / 36_000}); got.Results[1] != want {
		t.Errorf("got %+v, want %+v", got.Results[1], want)
	}
}

func TestSimulateMessages(t *testing.T) {
	const abc = "a 30\nb 30\nc 30\na 30\nb 30\nc 30\n"
	const capture = `1.0 [0 lua] "MGET" "filled" "never" "never"
1.1 [0 lua] "SET" "filled" "v"
`
	for _, test := range []struct {
		text, args string
		code       int
		want       string
	}{
		{abc, "--maxmemory 90 --key-overhead 0", exitDone, "allkeys-lfu       3      50.00%"},
		{abc, "--maxmemory 100 --maxmemory-policy volatile-lru", exitDone, "use --ttl"},
		{abc + "d\n", "--maxmemory 1mb", exitDone, "line 7 has no size"},
		{abc + "d x\n", "--maxmemory 1mb", exitFailed, `trace: line 7: size "x"`},
		{capture, "--maxmemory 1mb", exitDone, "2 of 3 reads are of keys that the capture never writes"},
		{capture, "--maxmemory 1mb --json", exitDone, `"unwritten_reads": 2`},
		{"", "--maxmemory 1mb", exitFailed, "holds no requests"},
		{abc, "", exitUsage, "--maxmemory is required"},
		{abc, "--maxmemory 0", exitUsage, `--maxmemory "0"`},
		{abc, "--maxmemory NaN%", exitUsage, `--maxmemory "NaN%"`},
		{abc, "--maxmemory 1mb --maxmemory-policy lru", exitUsage, "allkeys-lru"},
		{abc, "--maxmemory 1mb --maxmemory-samples 999", exitUsage, "999"},
		{abc, "--maxmemory 1mb --rate 0", exitUsage, "--rate 0"},
		{abc, "--maxmemory 1mb --ttl -1s", exitUsage, "--ttl -1s"},
		{abc, "--maxmemory 1mb --key-overhead -1", exitUsage, "--key-overhead"},
	} {
		code, stdout, stderr := simulateText(t, test.text, strings.Fields(test.args)...)
		if code != test.code || !strings.Contains(stdout+stderr, test.want) {
			t.Errorf("%s: exit %d, want %d and %q in\n%s%s", test.args, code, test.code, test.want, stdout, stderr)
		}
	}
}
