package e2e

import (
	"fmt"
	"testing"
	"time"

	"example.com/ebb/internal/testkit/must"
	"example.com/ebb/internal/testkit/testconn"
	"example.com/ebb/internal/testkit/testredis"
)

const pushByScript = "EVAL return(redis.call('RPUSH',KEYS[1],'job')) 1 jobs"

func TestAClientThatGivesUpDuringAPauseWritesOnce(t *testing.T) {
	t.Parallel()
	for _, mode := range []string{"WRITE", "ALL"} {
		t.Run(mode, func(t *testing.T) {
			t.Parallel()
			eachWay(t, []way{redisAlone, sharing, notSharing}, func(s site) {
				// Nothing can end a pause of ALL early, so a slow machine needs a longer one.
				for pause := 2 * time.Second; pause < testredis.Timeout; pause *= 2 {
					if !retryDuringPause(s, mode, pause) {
						continue
					}
					if jobs := s.redis.DoLine("LLEN jobs").Val(); jobs != int64(1) {
						s.Errorf("%d jobs are queued", jobs)
					}
					return
				}
				s.Fatal("each pause was nearly over before the client had given up")
			})
		})
	}
}

// retryDuringPause gives up on four tries to queue a job, and waits for the fifth.
// It reports whether half of the pause was left by then. A try that is given up
// just as a pause ends may run, on Redis alone too.
func retryDuringPause(s site, mode string, pause time.Duration) (inTime bool) {
	const timeout = 200 * time.Millisecond
	s.redis.DoLine("DEL jobs")
	c, start := s.dial(), time.Now()
	s.redis.Do("CLIENT", "PAUSE", pause.Milliseconds(), mode)
	for _, try := range [][]string{{"RPUSH jobs job"}, {"RPUSH jobs job"}, {pushByScript}, {"MULTI", "RPUSH jobs job", "EXEC"}} {
		c.Send(try...)
		time.Sleep(timeout)
		must.Succeed(s.T, c.Close())
		c = testconn.Dial(s.T, s.addr)
	}
	inTime = time.Since(start) < pause/2
	c.Want("RPUSH jobs job", ":")
	return inTime
}

func TestAPauseHoldsUpNoRead(t *testing.T) {
	t.Parallel()
	eachWay(t, []way{redisAlone, sharing, notSharing, threaded}, func(s site) {
		wantReadsBesidePausedWrites(s, "CLIENT PAUSE 3600000 WRITE", "CLIENT UNPAUSE")
	})
}

func TestAFailoverHoldsUpNoRead(t *testing.T) {
	t.Parallel()
	eachWay(t, []way{redisAlone, sharing}, func(s site) {
		s.addReplica().Freeze()
		// ABORT fails unless the failover still waits for the replica.
		wantReadsBesidePausedWrites(s, "FAILOVER", "FAILOVER ABORT")
	})
}

// wantReadsBesidePausedWrites pauses Redis with begin, and ends the pause only
// once every read has been answered.
func wantReadsBesidePausedWrites(s site, begin, end string) {
	const old = "$3\r\nold\r\n"
	for i, write := range []struct{ lines, replies []string }{
		{[]string{"SET k new", "GET k"}, []string{"+OK", "$3\r\nnew"}},
		{[]string{"EVAL return(redis.call('SET',KEYS[1],'new')) 1 k"}, []string{"+OK"}},
		{[]string{"MULTI", "SET k new", "EXEC"}, []string{"+OK", "+QUEUED", "*1\r\n+OK"}},
		// Redis pauses these too, though it does not flag them as writes.
		{[]string{"PUBLISH news hello"}, []string{":0"}},
		{[]string{"PFCOUNT visitors"}, []string{":0"}},
	} {
		writer, reader, formerWriter := s.dial(), s.dial(), s.dial("SET k old", fmt.Sprint("SET round ", i))
		s.redis.DoLine(begin)
		writer.Send(write.lines...)
		s.awaitBlocked(1)

		reader.Want("GET k", old)
		formerWriter.Want("GET k", old)
		s.dial().Want("GET k", old)
		reader.Send("PING", "MGET k none", "EVAL_RO return(redis.call('GET',KEYS[1])) 1 k", "MULTI", "GET k", "EXEC")
		reader.Expect("+PONG", "*2\r\n"+old, old, "+OK", "+QUEUED", "*1\r\n"+old)

		s.redis.DoLine(end)
		writer.Expect(write.replies...)
	}
}
