//go:build slow

package chart

import (
	"os"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"example.com/ebb/internal/testkit/must"
	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/test/container"
)

const (
	// quick is a small release whose pod stops without a delay.
	quick = "size: 32Mi\nauth: {password: sesame}\nshutdown: {delaySeconds: 0}\n"
	// keysEach is how many jobs, and how many sessions, writeKeys writes.
	keysEach = 200
)

// withRedis runs a step on a pod's Redis, and hangs up, since Redis's hook waits for its clients.
func withRedis(p *pod, step func(*redis.Client)) {
	p.t.Helper()
	client := redis.NewClient(&redis.Options{Addr: p.host.Addr(container.RedisPort), Password: "sesame"})
	defer client.Close()
	testredis.Until(p.t, "Redis has loaded", func() error { return client.DBSize(p.t.Context()).Err() })
	step(client)
}

// writeKeys writes a named batch of jobs, which have no TTL, and of sessions, which have one.
func writeKeys(p *pod, batch string) {
	p.t.Helper()
	withRedis(p, func(client *redis.Client) {
		for i := range keysEach {
			must.Succeed(p.t, client.RPush(p.t.Context(), "queue:"+batch, i).Err())
			must.Succeed(p.t, client.Set(p.t.Context(), "session:"+batch+":"+strconv.Itoa(i), "user", time.Hour).Err())
		}
	})
}

func expectKeys(p *pod, batches ...string) {
	p.t.Helper()
	withRedis(p, func(client *redis.Client) {
		for _, batch := range batches {
			jobs, sessions := client.LLen(p.t.Context(), "queue:"+batch).Val(), client.Keys(p.t.Context(), "session:"+batch+":*").Val()
			if jobs != keysEach || len(sessions) != keysEach {
				p.t.Fatalf("%d jobs and %d sessions are left of the %d of %q", jobs, len(sessions), keysEach, batch)
			}
		}
	})
}

func TestAChangeOfModeKeepsTheKeys(t *testing.T) {
	p := startStatefulSet(t, quick)
	var batches []string
	for i, mode := range []string{"append-only", "snapshot", "append-only"} {
		batches = append(batches, strconv.Itoa(i))
		writeKeys(p, batches[i])
		p.replace(render(t, quick+"persistence: {mode: "+mode+"}"))
		expectKeys(p, batches...)
	}
}

func TestAFailedSnapshotRefusesNoWrite(t *testing.T) {
	p := startStatefulSet(t, quick)
	// With a folder in its place, the snapshot cannot be given its name.
	must.Succeed(t, os.Mkdir(p.host.Path("/data/dump.rdb"), 0o700))
	withRedis(p, func(client *redis.Client) {
		must.Succeed(t, client.BgSave(t.Context()).Err())
		testredis.Eventually(t, "the snapshot fails", func() bool {
			return strings.Contains(client.Info(t.Context(), "persistence").Val(), "rdb_last_bgsave_status:err")
		})
	})
	must.Succeed(t, connect(p, "cache-ebb", &redis.Options{Password: "sesame"}).Set(t.Context(), "after", 1, 0).Err())
	p.terminate()()
}

func TestRedisForksOnlyWithinItsLimit(t *testing.T) {
	for values, want := range map[string]string{
		"": "300 1",
		"redis: {resources: {limits: {memory: 160Mi}}}": "300 1",
		"redis: {resources: {limits: {memory: 159Mi}}}": "",
	} {
		p := startStatefulSet(t, quick+values)
		withRedis(p, func(client *redis.Client) {
			if got := client.ConfigGet(t.Context(), "save").Val()["save"]; got != want {
				t.Errorf("with %q Redis has save %q, want %q", values, got, want)
			}
		})
		writeKeys(p, "old")
		abandoned := p.host.Path("/data/temp-1.rdb")
		must.Succeed(t, os.WriteFile(abandoned, nil, 0o600))
		p.replace(p.objects)
		expectKeys(p, "old")
		if _, err := os.Stat(abandoned); err == nil {
			t.Error("half a snapshot still takes room on the volume")
		}
	}
}

func TestTheGracePeriodGrowsWithTheSize(t *testing.T) {
	for values, want := range map[string]int{
		"": 109, "size: 4Gi": 557, "shutdown: {timeoutSeconds: 60}": 159, separate + "size: 4Gi": 542, "persistence: {mode: none}": 30,
	} {
		if got := render(t, values).find(t, "StatefulSet", "").Spec.Template.Spec.GraceSeconds; got != want {
			t.Errorf("with %q Redis's pod has %d seconds to stop, want %d", values, got, want)
		}
	}
}

func redisImage(set object) string {
	containers := set.Spec.Template.Spec.Containers
	return containers[len(containers)-1].Image
}

func TestANewReleaseGetsAMinorVersion(t *testing.T) {
	for values, want := range map[string]string{
		"": "redis:8.10",
		"redis: {image: {repository: valkey/valkey}}":           "valkey/valkey:8.1",
		"redis: {image: {repository: mirror}, program: valkey}": "mirror:8.1",
		"redis: {image: {tag: '7.4'}}":                          "redis:7.4",
	} {
		if got := redisImage(render(t, values).find(t, "StatefulSet", "")); got != want {
			t.Errorf("with %q the image is %s, want %s", values, got, want)
		}
	}
}
