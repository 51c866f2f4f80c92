//go:build slow && linux

package load

import (
	"testing"

	"example.com/ebb/internal/admin/api"
	"example.com/ebb/internal/testkit/testconn"
	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/test/harness"
)

func TestUnreadHugeRepliesStayWithinEbbsMemory(t *testing.T) {
	const size, readers = 300_000_000, 6
	// ebb holds a few megabytes for each reader, so it takes a crowd to fill its buffers.
	const crowdSize, crowd = 6_000_000, 100
	server := testredis.Start(t)
	server.Do("SETRANGE", "huge", size-1, "v")
	server.Do("SETRANGE", "large", crowdSize-1, "v")
	for _, limit := range []string{"-v 2000000", "-d 350000"} {
		t.Run(limit, func(t *testing.T) {
			ebb := harness.Start(t, harness.Options{
				Args: []string{"--backend", server.Addr()}, Ulimit: limit, NoRace: true,
				// Unlike a release, this build has the C library, which would map 64 MiB for each thread.
				Env: []string{"MALLOC_ARENA_MAX=4"},
			})
			ebb.AwaitReady()
			var clients []*testconn.Conn
			for range readers + 1 {
				c := testconn.Dial(t, ebb.Addr)
				c.Want("PING", "+PONG")
				clients = append(clients, c)
			}

			// The requests reach Redis together, with the neighbour's last.
			neighbour := clients[readers]
			server.Freeze()
			for _, c := range clients[:readers] {
				c.Send("GET huge")
			}
			neighbour.Send("STRLEN huge")
			server.Thaw()
			neighbour.Expect(":300000000")
			for range crowd {
				testconn.Dial(t, ebb.Addr).Send("GET large")
			}

			var status api.Status
			steady, buffered := 0, int64(0)
			testredis.Eventually(t, "ebb's buffers come to rest", func() bool {
				neighbour.Want("STRLEN huge", ":300000000")
				ebb.GetJSON("/status", &status)
				steady++
				if status.Connections.BufferedBytes != buffered {
					steady, buffered = 0, status.Connections.BufferedBytes
				}
				return steady >= 10
			})
			t.Logf("%d MiB are buffered, and the clients closed are %v", buffered>>20, status.Connections.Dropped)
			t.Log(ebb.AwaitLog("the limits on buffers are lowered"))
		})
	}
}
