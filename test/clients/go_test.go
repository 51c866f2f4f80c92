//go:build slow

package clients

import (
	"errors"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/redis/rueidis"

	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/test/harness"
)

// gives returns a check of a call's results.
func gives[T comparable](t *testing.T, want T) func(T, error) {
	return func(got T, err error) {
		t.Helper()
		if err != nil || got != want {
			t.Errorf("got %v, %v; want %v", got, err, want)
		}
	}
}

func TestGoRedis(t *testing.T) {
	throughEbb(t, func(t *testing.T, ebb *harness.Ebb, server *testredis.Server) {
		ctx, client := t.Context(), redis.NewClient(&redis.Options{Addr: ebb.Addr})
		defer client.Close()
		var workers sync.WaitGroup
		for worker := range 20 {
			workers.Go(func() {
				for i := range int64(50) {
					gives(t, i+1)(client.Incr(ctx, "count:"+strconv.Itoa(worker)).Result())
				}
			})
		}
		workers.Wait()

		err := client.Watch(ctx, func(tx *redis.Tx) error {
			server.Do("SET", "count:0", "changed")
			_, err := tx.TxPipelined(ctx, func(p redis.Pipeliner) error { return p.Del(ctx, "count:0").Err() })
			return err
		}, "count:0")
		if !errors.Is(err, redis.TxFailedErr) {
			t.Errorf("a transaction on a changed key gave %v", err)
		}
		gives(t, "changed")(redis.NewScript("return redis.call('GET', KEYS[1])").Run(ctx, client, []string{"count:0"}).Text())

		const channel = "news"
		subscription := client.Subscribe(ctx, channel)
		defer subscription.Close()
		if _, err := subscription.Receive(ctx); err != nil {
			t.Fatal(err)
		}
		gives(t, int64(1))(client.Publish(ctx, channel, "hello").Result())
		if message, err := subscription.ReceiveMessage(ctx); err != nil || message.Payload != "hello" {
			t.Errorf("the subscriber got %v, %v", message, err)
		}

		workers.Go(func() {
			if popped, err := client.BLPop(ctx, testredis.Timeout, "jobs").Result(); err != nil || popped[1] != "job" {
				t.Errorf("BLPOP gave %v, %v", popped, err)
			}
		})
		testredis.Eventually(t, "a client blocks", func() bool { return server.InfoInt("blocked_clients") == 1 })
		gives(t, int64(1))(client.RPush(ctx, "jobs", "job").Result())
		workers.Wait()
	})
}

func TestRueidisAndItsCache(t *testing.T) {
	throughEbb(t, func(t *testing.T, ebb *harness.Ebb, server *testredis.Server) {
		client, err := rueidis.NewClient(rueidis.ClientOption{InitAddress: []string{ebb.Addr}})
		if err != nil {
			t.Fatal(err)
		}
		defer client.Close()
		ctx := t.Context()
		read := func() rueidis.RedisResult { return client.DoCache(ctx, client.B().Get().Key("k").Cache(), time.Hour) }
		for _, value := range []string{"first", "second", "third"} {
			gives(t, "OK")(client.Do(ctx, client.B().Set().Key("k").Value(value).Build()).ToString())
			testredis.Eventually(t, "the cache serves "+value, func() bool {
				result := read()
				got, _ := result.ToString()
				return got == value && result.IsCacheHit()
			})
		}
		server.Do("DEL", "k")
		testredis.Eventually(t, "the cache forgets a key removed around ebb", func() bool { return rueidis.IsRedisNil(read().Error()) })

		var workers sync.WaitGroup
		for worker := range 20 {
			workers.Go(func() {
				for i := range int64(50) {
					gives(t, i+1)(client.Do(ctx, client.B().Incr().Key("count:"+strconv.Itoa(worker)).Build()).AsInt64())
				}
			})
		}
		workers.Wait()
	})
}
