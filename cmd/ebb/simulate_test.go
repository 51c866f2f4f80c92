package main

import (
	"encoding/json"
	"fmt"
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

func TestSimulateKeepsWhatIsProtectedOrDear(t *testing.T) {
	var text strings.Builder
	for i := range 20_000 {
		fmt.Fprintf(&text, "dear:%d 300\ncheap:%d 30\n", i%20, i%100)
	}
	dearMisses := func(args ...string) float64 {
		_, stdout, stderr := simulateText(t, text.String(), append(args, "--maxmemory", "12000", "--json", "--cache", "*",
			"--maxmemory-policy", "allkeys-adaptive", "--rebuild-time", "dear:*=1s", "--rebuild-time", "*=0s")...)
		var got struct {
			Seconds float64 `json:"miss_seconds"`
		}
		if err := json.Unmarshal([]byte(stdout), &got); err != nil {
			t.Fatal(err, stderr)
		}
		return got.Seconds
	}
	plain, protected, weighted := dearMisses(), dearMisses("--protect", "dear:*"), dearMisses("--minimize", "time")
	if plain <= 20 || protected != 20 || weighted != 20 {
		t.Errorf("20 dear keys missed %v times, %v if protected, and %v by time", plain, protected, weighted)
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
		{abc + "d x\n", "--maxmemory 1mb", exitFailed, "trace: line 7: the size is"},
		{capture, "--maxmemory 1mb", exitDone, "2 of 3 reads are of keys that the capture never writes"},
		{capture, "--maxmemory 1mb --json", exitDone, `"unwritten_reads": 2`},
		{capture + `1.2 [0 lua] "GET" "fi`, "--maxmemory 1mb", exitDone, "the last line, 3, is cut short"},
		{"0 a 30\n1500 a 30\n", "--maxmemory 1mb", exitFailed, "give --columns"},
		{"0 a 30\n900 a 30\n1500 a 30\n", "--maxmemory 100% --ttl 1s --columns time:ms,key,size --json", exitDone, `"misses": 2,`},
		{abc, "--maxmemory 1mb --columns key,weight", exitUsage, "column 2 is unknown"},
		{"", "--maxmemory 1mb", exitFailed, "holds no requests"},
		{abc, "--maxmemory 1mb --rebuild-time a=1.5s", exitDone, "1.500 s"},
		{abc, "--maxmemory 1mb --rebuild-time a=1s", exitDone, "2 misses are of keys that no --rebuild-time matches"},
		{abc, "--maxmemory 1mb --rebuild-time a=1s --rebuild-time *=250ms --json", exitDone, `"miss_seconds": 1.5,`},
		{abc, "--maxmemory 1mb --rebuild-time a=100", exitUsage, "with its unit"},
		{abc, "--maxmemory 1mb --rebuild-time a*=1s,b*=2s", exitUsage, "repeat the flag"},
		{abc, "--maxmemory 1mb --minimize time", exitUsage, "give --rebuild-time"},
		{abc, "--maxmemory 1mb --minimize bytes", exitUsage, "want misses or time"},
		{abc, "--maxmemory 1mb --protect=a --protect=a,b", 0, `--protect "a,b" matches no key`},
		{abc, "--maxmemory 1mb --minimize time --rebuild-time *=1s --maxmemory-policy allkeys-lru", 0, "only the adaptive policies"},
		{abc, "--maxmemory 1mb --protect=", exitUsage, "want a Redis glob"},
		{abc, "--maxmemory 1mb --spill a", exitUsage, "give --spill-size"},
		{abc, "--maxmemory 1mb --spill-size 0", exitUsage, `--spill-size "0"`},
		{abc, "--maxmemory 1mb --spill-size 10%", exitUsage, `--spill-size "10%"`},
		{abc, "--maxmemory 1mb --spill-size 1gb --spill=", exitUsage, "want a Redis glob"},
		{abc, "--maxmemory 1mb --spill-size 1gb --spill x", exitDone, `--spill "x" matches no key`},
		{abc, "--maxmemory 200 --spill-size 1gb", exitDone, "nothing was spilled"},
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
