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
