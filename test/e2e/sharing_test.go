package e2e

import (
	"fmt"
	"strings"
	"testing"

	"example.com/ebb/internal/testkit/must"
	"example.com/ebb/internal/testkit/testconn"
	"example.com/ebb/internal/testkit/testredis"
)

const countByScript = "EVAL return(redis.call('INCR',KEYS[1])) 1 "

func TestScriptsAndTransactionsOutliveThePassword(t *testing.T) {
	t.Parallel()
	eachWay(t, everyWay, func(s site) {
		s.redis.DoLine("ACL SETUSER app on >old ~* +@all")
		clients := make([]*testconn.Conn, 24)
		for i := range clients {
			clients[i] = s.dial([]string{"AUTH app old", "HELLO 3 AUTH app old"}[i%2], fmt.Sprint("SELECT ", i%3))
		}
		// These take the spare connections that are still logged in.
		for range 16 {
			s.dial("AUTH app old", "CLIENT TRACKING ON")
		}
		s.redis.DoLine("ACL SETUSER app >new <old")
		for i, c := range clients {
			c.Send(countByScript + fmt.Sprint("n", i))
		}
		for i, c := range clients {
			c.Expect(":1\r\n")
			c.Send("MULTI", fmt.Sprint("INCR n", i), countByScript+fmt.Sprint("n", i), "EXEC")
		}
		for _, c := range clients {
			c.Expect("+OK", "+QUEUED", "+QUEUED", "*2\r\n:2\r\n:3\r\n")
		}
		testconn.Dial(s.T, s.addr).Want("AUTH app old", "-WRONGPASS")
	})
}

func TestWaitInATransactionCountsTheReplicasThatHaveTheWrite(t *testing.T) {
	t.Parallel()
	eachWay(t, []way{redisAlone, sharing}, func(s site) {
		replica := s.addReplica()
		wantCount := func(whole, stepwise *testconn.Conn, n int) {
			s.Helper()
			whole.Send("MULTI", "WAIT 1 0", "EXEC")
			whole.Expect("+OK", "+QUEUED", "*1\r\n"+integer(n))
			stepwise.Want("MULTI", "+OK")
			stepwise.Want("WAIT 1 0", "+QUEUED")
			stepwise.Want("EXEC", "*1\r\n"+integer(n))
		}
		whole, stepwise := s.dial("SET a 1"), s.dial("SET b 1")
		testredis.Eventually(s.T, "the replica acknowledges all", func() bool {
			return strings.Contains(s.redis.Info("slave0"), ",offset="+s.redis.Info("master_repl_offset")+",")
		})
		wantCount(whole, stepwise, 1)
		replica.Freeze()
		wantCount(s.dial("SET a 2"), s.dial("SET b 2"), 0)
	})
}

func TestScriptsAndTransactionsShareConnections(t *testing.T) {
	t.Parallel()
	eachWay(t, []way{sharing}, func(s site) {
		const rounds, few = 3, 2
		clients := make([]*testconn.Conn, 200)
		for i := range clients {
			clients[i] = s.dial()
		}
		// The slow log then tells which connection carried each command.
		s.redis.DoLine("CONFIG SET slowlog-log-slower-than 0 slowlog-max-len 100000")
		for round := range rounds {
			for i, c := range clients {
				c.Send(countByScript+fmt.Sprint("n", i), "MULTI", fmt.Sprint("INCRBY n", i, " 1"), "EXEC")
			}
			for _, c := range clients {
				c.Expect(integer(2*round+1), "+OK", "+QUEUED", "*1\r\n"+integer(2*round+2))
			}
		}
		log, err := s.redis.Client.SlowLogGet(s.Context(), -1).Result()
		must.Succeed(s.T, err)
		commands, connections := 0, make(map[string]bool)
		for _, entry := range log {
			if entry.Args[0] == "EVAL" || entry.Args[0] == "INCRBY" {
				commands++
				connections[entry.ClientAddr] = true
			}
		}
		if commands != 2*rounds*len(clients) || len(connections) > few {
			s.Errorf("Redis got %d commands on %d connections", commands, len(connections))
		}
	})
}

// Each blocking read is a new client's first, and where that needs a loan, the write follows it at once.
func TestABlockingReadIsNotOvertaken(t *testing.T) {
	t.Parallel()
	eachWay(t, []way{redisAlone, sharing, notSharing}, func(s site) {
		// Later servers give this error whether or not the read came first.
		keyChanged := "-WRONGTYPE"
		if strings.HasPrefix(s.redis.Info("redis_version"), "7.0.") {
			keyChanged = "-UNBLOCKED"
		}
		writer := s.dial("SELECT 9")
		for range 20 {
			for _, c := range []struct {
				read   string
				writes []string
				want   string
			}{
				{"XREADGROUP GROUP group alice BLOCK 10000 STREAMS stream >", []string{"SET stream v"}, keyChanged},
				{"XREAD BLOCK 10000 STREAMS stream $", []string{"XADD stream 667 f v"}, "*1\r\n"},
				{"BLPOP queue 10", []string{"RPUSH queue job", "LPOP queue"}, "*2\r\n"},
			} {
				writer.Send("DEL stream", "XADD stream 666 f v", "XGROUP CREATE stream group $")
				writer.Expect(":", "$", "+OK")
				reader := testconn.Dial(s.T, s.addr)
				reader.Want("SELECT 9", "+OK")
				reader.Send(c.read)
				// Nothing orders two connections. Where the reader has had its own from the start, only the kernel could swap them.
				if !strings.HasSuffix(s.Name(), "/"+sharing.name) {
					testredis.Eventually(s.T, "the read to block", func() bool { return s.redis.InfoInt("blocked_clients") == 1 })
				}
				writer.Send(c.writes...)
				reader.Expect(c.want)
				for range c.writes {
					writer.Reply()
				}
				must.Succeed(s.T, reader.Close())
			}
		}
	})
}
