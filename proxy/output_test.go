package proxy_test

import (
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"example.com/ebb/internal/testkit/testconn"
	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/proxy"
)

func TestClientMayWriteAWholePipelineFirst(t *testing.T) {
	inEachVariant(t, func(t *testing.T, v variant) {
		const commands = 30_000 // with replies of more than the sockets hold
		r := v.start(t, proxy.Options{Observer: nopObserver{}})
		value := strings.Repeat("v", 1000)
		r.redis.Do("SET", "k", value)
		c := r.dial()
		c.SendRaw(strings.Repeat("GET k\r\n", commands) + "INCR done\r\n")
		testredis.Eventually(t, "the last command to run unread", func() bool {
			return r.redis.Client.Exists(t.Context(), "done").Val() == 1
		})
		for range commands {
			c.Expect("$1000\r\nv")
		}
		c.Expect(":1")
	})
}

func TestRepliesThatNobodyReadsStayWithRedis(t *testing.T) {
	inEachVariant(t, func(t *testing.T, v variant) {
		const size = 48 << 20
		r := v.start(t, proxy.Options{MaxClientBuffer: 16 << 20})
		r.redis.Do("SETRANGE", "big", size-1, "x")
		slow, other := r.dialShared(), r.dialShared()
		slow.Send("GET big")
		testredis.Eventually(t, "a backlog", func() bool { return r.Stats().BufferedBytes > 200<<10 })
		other.Want("PING", "+PONG")
		if n, err := io.CopyN(io.Discard, slow, int64(len(fmt.Sprintf("$%d\r\n\r\n", size))+size)); err != nil {
			t.Fatalf("read %d bytes: %v", n, err)
		}
		slow.Want("PING", "+PONG")
	})
}

// stuckAhead makes a client that does not read get 48 MiB on a shared link, in some
// replies, with another client's request behind them.
func stuckAhead(t *testing.T, r *rig, replies int, request string) (stuck, behind *testconn.Conn) {
	t.Helper()
	r.redis.Do("SETRANGE", "big", 48<<20/replies, "x")
	stuck, behind = r.dialShared(), r.dialShared()
	r.redis.Freeze()
	// Both go out before the link counts as stalled, and the second is read later.
	stuck.Send(slices.Repeat([]string{"GET big"}, replies)...)
	time.Sleep(5 * time.Millisecond)
	behind.Send(request)
	time.Sleep(5 * time.Millisecond)
	r.redis.Thaw()
	return stuck, behind
}

func TestStuckReaderHoldsUpNoWriterOnASharedLink(t *testing.T) {
	t.Parallel()
	for reason, options := range map[string]proxy.Options{
		"buffer_limit":       {MaxClientBuffer: 16 << 20},
		"total_buffer_limit": {MaxTotalBuffer: 16 << 20},
	} {
		r := start(t, options)
		_, behind := stuckAhead(t, r, 48, "INCR n")
		behind.Expect(":1")
		behind.Want("PING", "+PONG")
		if stats := r.Stats(); int64(stats.Dropped[reason])+stats.Clients != 2 || stats.BufferedBytes > 17<<20 {
			t.Errorf("want the stuck client dropped for %s, or its replies left with Redis: %+v", reason, stats)
		}
	}
}

func TestStuckReaderLosesNothingThatCanStayWithRedis(t *testing.T) {
	t.Parallel()
	for name, test := range map[string]struct {
		options        proxy.Options
		replies        int
		request, reply string
	}{
		"within its limit":           {proxy.Options{}, 48, "INCR n", ":1"},
		"ahead of a read":            {proxy.Options{MaxClientBuffer: 16 << 20}, 48, "PING", "+PONG"},
		"one value ahead of a write": {proxy.Options{MaxClientBuffer: 16 << 20}, 1, "INCR n", ":1"},
	} {
		t.Run(name, func(t *testing.T) {
			stuck, behind := stuckAhead(t, start(t, test.options), test.replies, test.request)
			behind.Expect(test.reply)
			for range test.replies {
				stuck.Expect(fmt.Sprintf("$%d\r\n", 48<<20/test.replies+1))
			}
			stuck.Want("PING", "+PONG")
		})
	}
}

func TestLargeValueStaysWithRedisWhileOthersAreServed(t *testing.T) {
	t.Parallel()
	const size = 100 << 20
	r := start(t, proxy.Options{})
	r.redis.Do("SETRANGE", "large", size-1, "x")
	reader, other := r.dialShared(), r.dialShared()
	reader.Send("GET large")
	if timesOut(reader, time.Minute) {
		t.Fatal("the value did not begin")
	}
	other.Want("GET k", "$-1")
	if held := r.redis.Client.ClientList(t.Context()).Val(); !regexp.MustCompile(` omem=\d{8,} `).MatchString(held) {
		t.Errorf("the other client's GET waited for the value to leave Redis:\n%s", held)
	}
}
