package main

import (
	"encoding/json"
	"strings"
	"testing"
)

// largeLoop always misses under LRU with room for two of its values.
var largeLoop = strings.Repeat("a 5000\nb 5000\nc 5000\n", 100)

var largeLoopFlags = []string{"--maxmemory", "11000", "--maxmemory-policy", "allkeys-lru", "--spill-size", "1mb"}

func TestSimulateSpillTable(t *testing.T) {
	code, stdout, stderr := simulateText(t, largeLoop, largeLoopFlags...)
	const want = "With spill to 1.0 MiB of disk: MAXMEMORY POLICY MISSES MISS RATIO WITHOUT FROM DISK STUBS DISK WRITES " +
		"10.7 KiB allkeys-lru 3 1.00% 100.00% 99.00% 1 1.01x"
	if got := strings.Join(strings.Fields(stdout), " "); code != exitDone || stderr != "" || !strings.HasSuffix(got, want) {
		t.Errorf("exit %d\n%s%s", code, stdout, stderr)
	}
}

func TestSimulateSpillsOnlyWhatIsNamed(t *testing.T) {
	for glob, wantReads := range map[string]int{"*": 297, "a": 99, "x": 0} {
		_, stdout, stderr := simulateText(t, largeLoop, append([]string{"--json", "--spill", glob}, largeLoopFlags...)...)
		var got struct {
			Misses int `json:"misses"`
			Spill  struct {
				Misses int `json:"misses"`
				Disk   struct {
					Reads int `json:"reads"`
				} `json:"disk"`
			} `json:"spill"`
		}
		if err := json.Unmarshal([]byte(stdout), &got); err != nil {
			t.Fatal(err, stderr)
		}
		if got.Misses != 300 || got.Spill.Disk.Reads != wantReads || got.Spill.Misses != 300-wantReads {
			t.Errorf("--spill %s: %+v", glob, got)
		}
	}
}
