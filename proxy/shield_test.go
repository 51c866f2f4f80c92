package proxy_test

import (
	"context"
	"fmt"
	"strconv"
	"strings"
	"testing"
	"time"

	"example.com/ebb/internal/testkit/testconn"
	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/proxy"
)

func everyKey([]byte) bool { return true }

// cacheAll leaves nothing to age, so that only an invalidation can end an entry.
var cacheAll = proxy.Shield{MergeReads: true, Cached: everyKey, CacheBytes: 16 << 20, MaxAge: time.Hour}

func startShielded(t *testing.T, shield proxy.Shield, options proxy.Options) *rig {
	t.Helper()
	t.Parallel()
	r := start(t, options)
	r.SetShield(shield)
	return r
}

// calls is how often Redis has run a command.
func (r *rig) calls(name string) (n int) {
	_, _ = fmt.Sscanf(r.redis.Info("cmdstat_"+name), "calls=%d", &n)
	return n
}

// warm repeats a read until the cache answers it.
func (r *rig) warm(c *testconn.Conn, line, want string) {
	r.tb.Helper()
	testredis.Eventually(r.tb, line+" to be cached", func() bool {
		before := r.Stats().Shield.CacheHits
		c.Want(line, want)
		return r.Stats().Shield.CacheHits > before
	})
}

func repeat(line string, n int) string { return strings.Repeat(testconn.Commands(line), n) }

func TestMergedReadsKeepTheirPlaceAmongWrites(t *testing.T) {
	r := startShielded(t, proxy.Shield{MergeReads: true}, proxy.Options{})
	c := r.dialShared()
	const reads = 300
	var observed []string
	for round := range 5 {
		c.SendRaw(testconn.Commands("INCR hot") + repeat("GET hot", reads) + testconn.Commands("DEL hot", "GET hot", "SET hot "+strconv.Itoa(round+1)))
		c.Expect(fmt.Sprintf(":%d\r\n", round+1))
		observed = append(observed, fmt.Sprintf("db0 incr [hot] -> integer %d", round+1))
		for range reads {
			c.Expect(fmt.Sprintf("$1\r\n%d\r\n", round+1))
			observed = append(observed, "db0 get (hot) -> string 1")
		}
		c.Expect(":1", "$-1", "+OK")
		observed = append(observed, "db0 del [hot] -> integer 1", "db0 get (hot) -> null 0", fmt.Sprintf("db0 set [hot] %d -> status 0", round+1))
	}
	r.seen.expect(t, observed...)
	if merged, sent := int(r.Stats().Shield.MergedReads), r.calls("get"); merged+sent != 5*(reads+1) || merged < reads {
		t.Errorf("%d reads were merged and %d sent, of %d", merged, sent, 5*(reads+1))
	}
}

func TestRandomReadsAreNotMerged(t *testing.T) {
	r := startShielded(t, proxy.Shield{MergeReads: true}, proxy.Options{})
	c := r.dialShared()
	c.SendRaw(repeat("SRANDMEMBER hot", 500))
	for range 500 {
		c.Expect("$-1")
	}
	if sent := r.calls("srandmember"); sent != 500 {
		t.Errorf("Redis saw %d of 500", sent)
	}
}

// The replies come to many times the client's limit, so they must be left with the link.
func TestCopiesArePacedForASlowReader(t *testing.T) {
	for name, shield := range map[string]proxy.Shield{"merged": {MergeReads: true}, "cached": cacheAll} {
		t.Run(name, func(t *testing.T) {
			r := startShielded(t, shield, proxy.Options{MaxClientBuffer: 16 << 20, Observer: nopObserver{}})
			const size, reads = 300_000, 200
			r.redis.Do("SET", "hot", strings.Repeat("v", size))
			c := r.dialShared()
			if shield.Cached != nil {
				r.warm(c, "GET hot", "$")
			}
			c.SendRaw(repeat("GET hot", reads) + testconn.Commands("PING"))
			testredis.Eventually(t, "a backlog", func() bool { return r.Stats().BufferedBytes > 1<<20 })
			for range reads {
				if reply := c.Reply(); strings.Count(reply, "v") != size {
					t.Fatalf("got %d bytes: %.20q", len(reply), reply)
				}
			}
			c.Expect("+PONG")
			if s := r.Stats().Shield; s.MergedReads+s.CacheHits < reads/4 {
				t.Errorf("the shield did little: %+v", s)
			}
		})
	}
}

func TestCachedRepliesAreRedisOwn(t *testing.T) {
	r := startShielded(t, cacheAll, proxy.Options{})
	r.redis.DoLine("MSET a 1 b 22")
	r.redis.DoLine("HSET h f 1 g 2")
	for _, hello := range []string{"HELLO 2", "HELLO 3"} {
		c, direct := r.dialShared(hello), testconn.Dial(t, r.redis.Addr())
		direct.Do(hello)
		for _, line := range []string{"GET a", "GET none", "MGET a none b", "HGET h f", "HGET h none", "HMGET h g none f", "HGETALL h", "HGETALL none"} {
			r.warm(c, line, direct.Do(line))
		}
	}
}

func TestCacheHitsAreObserved(t *testing.T) {
	r := startShielded(t, cacheAll, proxy.Options{})
	r.redis.DoLine("SET a 123")
	c := r.dialShared()
	for range 5 {
		c.Want("MGET a none", "*2")
		r.seen.expect(t, "db0 mget (a) (none) -> aggregate 2 [3 -1]")
	}
	if r.Stats().Shield.CacheHits == 0 {
		t.Error("nothing was cached")
	}
}

func TestEveryKindOfWriteInvalidates(t *testing.T) {
	r := startShielded(t, cacheAll, proxy.Options{Threads: 2})
	readers := []*testconn.Conn{r.dialShared(), r.dialShared()}
	const gone, fresh = "$-1", "$3\r\nnew"
	for _, test := range []struct {
		want  string
		lines []string
	}{
		{fresh, []string{"SET k new"}},
		{gone, []string{"UNLINK other k"}},
		{gone, []string{"PEXPIREAT k 1"}},
		{gone, []string{"RENAME k other"}},
		{fresh, []string{"SET other new", "RENAME other k"}},
		{fresh, []string{"MULTI", "PING", "SET k new", "EXEC"}},
		{"$3\r\nold", []string{"MULTI", "SET k new", "DISCARD"}},
		{fresh, []string{"EVAL return(redis.call('set',KEYS[1],'new')) 1 k"}},
		{gone, []string{"FLUSHDB"}},
		{gone, []string{"MOVE k 2"}},
		{fresh, []string{"SELECT 1", "SET k new", "COPY k k DB 0 REPLACE"}},
		{fresh, []string{"SELECT 1", "SET k new", "SWAPDB 0 1"}},
		{fresh, []string{"MSET big " + strings.Repeat("v", 600_000) + " k new"}},
	} {
		w := r.dialShared()
		w.Want("SET k old", "+OK")
		for _, c := range readers {
			r.warm(c, "GET k", "$3\r\nold")
		}
		for _, line := range test.lines {
			if reply := w.Do(line); reply[0] == '-' {
				t.Fatalf("%.40s: %s", line, reply)
			}
		}
		for _, c := range readers {
			r.warm(c, "GET k", test.want)
		}
	}
}

func TestReadThatChangesItsKeyInvalidates(t *testing.T) {
	r := startShielded(t, cacheAll, proxy.Options{})
	c := r.dialShared()
	c.Want("PFADD visitors a b", ":1")
	r.warm(c, "GET visitors", "$")
	c.Want("PFCOUNT visitors", ":2") // This stores the count in the value.
	if got := c.Do("GET visitors"); !strings.Contains(got, fmt.Sprint(r.redis.DoLine("GET visitors").Val())) {
		t.Errorf("got the old value, %q", got)
	}
}

func TestAbandonedTransactionLeavesItsKeysCacheable(t *testing.T) {
	r := startShielded(t, cacheAll, proxy.Options{})
	w := r.dialShared()
	w.Send("MULTI", "SET k new")
	w.Expect("+OK", "+QUEUED")
	_ = w.Close()
	r.warm(r.dialShared(), "GET k", "$-1")
}

func TestWriteFromBeforeTheCacheInvalidatesIt(t *testing.T) {
	r := startShielded(t, proxy.Shield{}, proxy.Options{})
	w, c := r.dialShared(), r.dialShared()
	w.Send("MULTI", "SET k new")
	w.Expect("+OK", "+QUEUED")
	r.SetShield(cacheAll)
	r.warm(c, "GET other", "$-1")
	for range 5 {
		c.Want("GET k", "$-1")
	}
	w.Want("EXEC", "*1")
	r.warm(c, "GET k", "$3\r\nnew")
}

func TestQueuedHitThatGoesOutOfDateIsReadAgain(t *testing.T) {
	r := startShielded(t, cacheAll, proxy.Options{})
	r.redis.DoLine("MSET k old j old")
	c := r.dialShared()
	r.warm(c, "GET k", "$3\r\nold")
	r.warm(c, "GET j", "$3\r\nold")
	r.redis.DoLine("SET k new")
	r.redis.Freeze()
	c.Send("ECHO first", "GET k", "ECHO next", "GET j", "SET k last", "GET k")
	testredis.Eventually(t, "the reads to be queued", func() bool { return r.Stats().BufferedBytes > 0 })
	r.Invalidate([][]byte{[]byte("k")})
	r.redis.Thaw()
	c.Expect("$5\r\nfirst", "$3\r\nnew", "$4\r\nnext", "$3\r\nold", "+OK", "$4\r\nlast")
}

func TestNoValueOutlivesItsTTL(t *testing.T) {
	r := startShielded(t, cacheAll, proxy.Options{})
	c := r.dialShared()
	fieldTTLs := r.redis.DoLine("COMMAND INFO hpttl").Val().([]any)[0] != nil
	r.redis.DoLine("HSET h f 1")
	r.redis.DoLine("HSET fields f 1 g 2")
	r.redis.DoLine("SET k v PX 1500")
	r.redis.DoLine("PEXPIRE h 1500")
	reads := []string{"GET k", "MGET none k", "HGETALL h"}
	if fieldTTLs {
		r.redis.DoLine("HPEXPIRE fields 1500 FIELDS 1 g")
		reads = append(reads, "HGET fields g", "HMGET fields f g", "HGETALL fields")
	}
	direct := testconn.Dial(t, r.redis.Addr())
	for _, line := range reads {
		r.warm(c, line, "")
	}
	testredis.Eventually(t, "all to expire", func() bool {
		return direct.Do("EXISTS k h") == ":0\r\n" && (!fieldTTLs || direct.Do("HGET fields g") == "$-1\r\n")
	})
	for _, line := range reads {
		c.Want(line, direct.Do(line))
	}
}

func TestCacheKeepsUsersAndDatabasesApart(t *testing.T) {
	r := startShielded(t, cacheAll, proxy.Options{})
	r.redis.DoLine("SET k secret")
	r.redis.DoLine("ACL SETUSER other on >pw ~public:* +@all")
	r.redis.DoLine("ACL SETUSER reader on >pw ~* +get +ping")
	r.redis.DoLine("ACL SETUSER demoted on >pw ~* +@all")
	c, demoted := r.dialShared(), r.dialShared("AUTH demoted pw")
	r.warm(c, "GET k", "$6")
	r.warm(demoted, "GET k", "$6")
	c.Want("ACL SETUSER demoted -get", "+OK")
	other, reader, elsewhere := r.dialShared("AUTH other pw"), r.dialShared("AUTH reader pw"), r.dialShared("SELECT 1")
	for i := range 20 {
		demoted.Want("GET k", "-NOPERM")
		other.Want("GET k", "-NOPERM")
		elsewhere.Want("GET k", "$-1")
		// Without the right to PTTL, nothing is cached.
		r.redis.Do("SET", "k", i%10)
		reader.Want("GET k", fmt.Sprintf("$1\r\n%d", i%10))
	}
}

func TestClientsWithStateAreNotAnsweredFromTheCache(t *testing.T) {
	r := startShielded(t, cacheAll, proxy.Options{})
	r.warm(r.dialShared(), "GET k", "$-1")
	r.redis.DoLine("SET k new")
	for _, line := range []string{"WATCH k", "CLIENT TRACKING ON"} {
		c := r.dialShared()
		c.Want(line, "+OK")
		c.Want("GET k", "$3\r\nnew")
	}
	c := r.dialShared()
	c.Send("MULTI", "GET k", "EXEC")
	c.Expect("+OK", "+QUEUED", "*1\r\n$3\r\nnew")
}

func TestShieldedReadsBehindAResentWrite(t *testing.T) {
	g := new(retryGate)
	r := startShielded(t, cacheAll, proxy.Options{Gate: g})
	g.redis = r.redis
	c, other := r.dialShared(), r.dialShared()
	c.Want("SET k old", "+OK")
	r.warm(other, "GET k", "$3\r\nold")
	g.fill()
	c.SendRaw(testconn.Commands("GET k", "SET k new") + repeat("GET k", 300))
	c.Expect("$3\r\nold", "+OK")
	other.Want("GET k", "$3\r\nnew")
	for range 300 {
		c.Expect("$3\r\nnew")
	}
	r.warm(other, "GET k", "$3\r\nnew")
	if g.lifting.Wait(); r.Stats().ResentWrites != 1 {
		t.Errorf("%d writes were resent", r.Stats().ResentWrites)
	}
}

func TestShieldDoesNotAllocate(t *testing.T) {
	for name, shield := range map[string]proxy.Shield{"merged": {MergeReads: true}, "cached": cacheAll} {
		t.Run(name, func(t *testing.T) {
			r := start(t, proxy.Options{Observer: nopObserver{}})
			r.SetShield(shield)
			c := r.dialShared()
			const reads = 200
			wantNoAllocations(t, c, repeat("GET hot", reads)+testconn.Commands("DEL cold"), reads*len("$-1\r\n")+len(":0\r\n"))
		})
	}
}

var guardAll = proxy.Shield{MergeReads: true, Guarded: everyKey, Wait: time.Hour}

func (r *rig) awaitWaiters(n int64) {
	r.tb.Helper()
	testredis.Eventually(r.tb, fmt.Sprint(n, " waiting readers"), func() bool { return r.Stats().Shield.WaitingReaders == n })
}

// stampede has one client miss the key k, and returns it with others that wait.
func (r *rig) stampede(waiters int) (first *testconn.Conn, others []*testconn.Conn) {
	r.tb.Helper()
	first = r.dialShared()
	first.Want("GET k", "$-1")
	for range waiters {
		c := r.dialShared()
		c.Send("GET k")
		others = append(others, c)
	}
	r.awaitWaiters(int64(waiters))
	return first, others
}

func TestGuardHoldsReadersUntilTheWrite(t *testing.T) {
	shield := cacheAll
	shield.Guarded, shield.Wait = everyKey, time.Hour
	r := startShielded(t, shield, proxy.Options{Threads: 2})
	for round := range 3 {
		first, others := r.stampede(10)
		first.Want("GET k", "$-1")
		// The news of the deletion that caused the miss may come late.
		r.Invalidate([][]byte{[]byte("k")})
		first.Send("MULTI", "SET k page", "EXEC")
		first.Expect("+OK", "+QUEUED", "*1")
		for _, c := range others {
			c.Expect("$4\r\npage")
		}
		if saved := r.Stats().Shield.RebuildsSaved; saved != uint64(10*(round+1)) {
			t.Errorf("%d rebuilds saved after round %d", saved, round)
		}
		first.Want("DEL k", ":1")
		r.awaitWaiters(0)
	}
}

func TestGuardHoldsNoCommandBehindARead(t *testing.T) {
	r := startShielded(t, guardAll, proxy.Options{})
	_, others := r.stampede(1)
	c := others[0]
	c.Send("PING")
	c.Expect("$-1", "+PONG")
	c.Send("GET k", "PING")
	c.Expect("$-1", "+PONG")
}

func TestGuardGivesUpOnAKeyThatNobodyFills(t *testing.T) {
	shield := guardAll
	shield.Wait = time.Second
	r := startShielded(t, shield, proxy.Options{})
	first, others := r.dialShared(), []*testconn.Conn{r.dialShared(), r.dialShared()}
	first.Want("GET k", "$-1")
	_ = first.Close()
	for _, c := range others {
		c.Send("GET k")
	}
	for _, c := range others {
		c.Expect("$-1")
	}
	// A reader that waits asks twice.
	before := r.calls("get")
	for _, c := range others {
		c.Want("GET k", "$-1")
	}
	if sent := r.calls("get") - before; sent != len(others) {
		t.Errorf("%d reads for %d readers", sent, len(others))
	}
}

func TestGuardTellsFieldsAndDatabasesApart(t *testing.T) {
	r := startShielded(t, guardAll, proxy.Options{})
	first, second, other := r.dialShared(), r.dialShared(), r.dialShared()
	first.Want("HGET h page", "$-1")
	second.Send("HGET h page")
	r.awaitWaiters(1)
	other.Want("HGET h menu", "$-1")
	other.Want("HSET h menu m", ":1")
	other.Want("HGET h menu", "$1\r\nm")

	there, alsoThere := r.dialShared("SELECT 1"), r.dialShared("SELECT 1")
	there.Want("HGET h page", "$-1")
	alsoThere.Send("HGET h page")
	r.awaitWaiters(2)
	there.Want("HSET h page 1", ":1")
	alsoThere.Expect("$1\r\n1")
	first.Want("HSET h page 0", ":1")
	second.Expect("$1\r\n0")
}

func TestWaitersFollowNewSettings(t *testing.T) {
	r := startShielded(t, guardAll, proxy.Options{})
	first, others := r.stampede(1)
	r.SetShield(guardAll)
	first.Want("SET k page", "+OK")
	others[0].Expect("$4\r\npage")

	first.Want("DEL k", ":1")
	r.awaitWaiters(0)
	_, others = r.stampede(1)
	r.SetShield(proxy.Shield{})
	others[0].Expect("$-1")
}

func TestRedisTimeoutSparesShieldedClients(t *testing.T) {
	t.Parallel()
	r, shield := start(t, proxy.Options{Observer: nopObserver{}}, "--timeout", "1"), cacheAll
	shield.Guarded, shield.Wait = everyKey, time.Hour
	r.SetShield(shield)
	reader := r.dialShared("SELECT 1")
	reader.Want("SET cached v", "+OK")
	r.warm(reader, "GET cached", "$1\r\nv")
	first, others := r.stampede(1)
	// This connection is the last to fall idle, so Redis closes it last.
	idle := "ID " + strconv.FormatInt(r.redis.NewClient(0).ClientID(t.Context()).Val(), 10)
	testredis.Eventually(t, "Redis's timeout", func() bool {
		reader.Want("GET cached", "$1\r\nv")
		return r.redis.DoLine("CLIENT LIST "+idle).Val() == ""
	})
	first.Want("SET k page", "+OK")
	others[0].Expect("$4\r\npage")
	reader.Want("GET cached", "$1\r\nv")
}

func TestDrainReleasesWaitingReaders(t *testing.T) {
	r := startShielded(t, guardAll, proxy.Options{})
	_, others := r.stampede(3)
	if err := r.Shutdown(context.Background()); err != nil {
		t.Fatal(err)
	}
	for _, c := range others {
		c.Expect("$-1")
		c.ExpectClosed()
	}
}
