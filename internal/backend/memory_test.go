package backend

import (
	"strings"
	"testing"

	"example.com/ebb/internal/testkit/flood"
	"example.com/ebb/internal/testkit/testredis"
)

func TestMeasureTellsBuffersFromDataAtOnce(t *testing.T) {
	const replies, tolerance = 32 << 20, 1 << 20
	s := testredis.Start(t)
	c := open(t, Options{Address: s.Addr()})
	s.Do("set", "k", strings.Repeat("v", 1000))
	defer flood.Unread(t, s.Addr(), strings.Repeat("GET k\r\n", 2*replies/1000)).Close()
	testredis.Eventually(t, "Redis holds the replies", func() bool {
		r, err := c.Measure(t.Context(), Query{Clients: true, Keys: true})
		if err != nil || r.Buffers == nil || r.Keys.Keys != 1 {
			t.Fatalf("the reading is %+v, %v", r, err)
		}
		if data := r.Counted - r.Buffers.Bytes - r.Startup; data > tolerance || data < -tolerance {
			t.Fatalf("%d bytes pass for data, beside buffers of %d", data, r.Buffers.Bytes)
		}
		return r.Buffers.Bytes > replies
	})
}

func TestMeasureDoesWithoutClientList(t *testing.T) {
	s := testredis.Start(t, "--maxmemory", "1")
	s.Do("acl", "setuser", "ebb", "on", ">pw", "+info")
	if s.Client.Set(t.Context(), "k", 1, 0).Err() == nil {
		t.Fatal("a full Redis took a write")
	}
	r, err := open(t, Options{Address: "redis://ebb:pw@" + s.Addr()}).Measure(t.Context(), Query{Clients: true, Errors: true})
	if err != nil || r.Buffers != nil || r.Keys != nil || r.Limit != 1 || r.LimitUnknown || r.Errors.OOMReplies != 1 {
		t.Errorf("the reading is %+v, %v", r, err)
	}
	if _, err := open(t, Options{Address: "redis://ebb:wrong@" + s.Addr()}).Measure(t.Context(), Query{}); Classify(err) != LoginFailed {
		t.Errorf("with a wrong password: %v", err)
	}
}

func TestAnAbsentLimitIsUnknown(t *testing.T) {
	for text, want := range map[string]bool{"used_memory:1\r\n": true, "used_memory:1\r\nmaxmemory:0\r\n": false} {
		if info, err := parseInfo(text); err != nil || info.Memory.LimitUnknown != want {
			t.Errorf("%q gives %+v, %v", text, info.Memory, err)
		}
	}
}

func TestErrorStatsTellAScriptsErrorFromARefusal(t *testing.T) {
	s := testredis.Start(t)
	c := open(t, Options{Address: s.Addr()})
	after := func(script string) ErrorStats {
		s.Do("config", "resetstat")
		if s.Client.Eval(t.Context(), script, nil).Err() == nil {
			t.Fatalf("%s did not fail", script)
		}
		r, err := c.Measure(t.Context(), Query{Errors: true})
		if err != nil || !r.Errors.CountsOOM || !r.Errors.CountsRejected || r.Errors.Received == 0 || r.Errors.Sent == 0 {
			t.Fatalf("the stats are %+v, %v", r.Errors, err)
		}
		return *r.Errors
	}
	if stats := after("return redis.error_reply('OOM of my own')"); stats.OOMReplies != 1 || stats.Rejected != 0 {
		t.Errorf("after a script's own error: %+v", stats)
	}
	s.Do("config", "set", "maxmemory", 1)
	if stats := after("redis.call('set', 'k', 'v')"); stats.OOMReplies != 1 || stats.Rejected != 1 {
		t.Errorf("after a refusal in a script: %+v", stats)
	}
}

func TestErrorStatsMayBeOffOrAbsent(t *testing.T) {
	for _, text := range []string{"", "# Errorstats\r\nerrorstat_ERRORSTATS_DISABLED:count=1\r\n"} {
		if stats := parseErrorStats(text); stats.CountsOOM || stats.CountsRejected {
			t.Errorf("%q gives %+v", text, stats)
		}
	}
}
