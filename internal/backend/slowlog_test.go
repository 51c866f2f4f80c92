package backend

import (
	"strings"
	"testing"

	"example.com/ebb/internal/testkit/must"
	"example.com/ebb/internal/testkit/testredis"
)

func TestSlowLogGivesTheSizesOfWhatItCuts(t *testing.T) {
	s := testredis.Start(t, "--slowlog-log-slower-than", "0")
	c := openAs(t, s, "")
	must.Succeed(t, c.Ping(t.Context()))
	s.DoLine("RPUSH " + strings.Repeat("k", 300) + strings.Repeat(" v", 100))
	entries, err := c.SlowLog(t.Context(), 100)
	must.Succeed(t, err)
	first, last := entries[0], entries[len(entries)-1]
	if last.Count != 102 || len(last.Words) != loggedWords-1 || last.Lengths[1] != 300 || len(last.Words[1]) != loggedBytes {
		t.Errorf("the last entry is %+v", last)
	}
	if first.ID >= last.ID || last.Own {
		t.Errorf("the entries run from %+v to %+v", first, last)
	}
	for _, e := range entries {
		if string(e.Words[0]) == "ping" && e.Own {
			return
		}
	}
	t.Errorf("ebb's own PING is not among %+v", entries)
}

func TestADeniedSlowLogSetsOffNoSurvey(t *testing.T) {
	c := openAs(t, testredis.Start(t), "-slowlog|get")
	if _, err := c.SlowLog(t.Context(), 1); !Unavailable(err) || c.Denials() != 0 {
		t.Errorf("the error is %v, after %d denials", err, c.Denials())
	}
	if denied, err := c.Denied(t.Context()); err != nil || len(denied) > 0 {
		t.Errorf("Denied gives %v, %v", denied, err)
	}
}
