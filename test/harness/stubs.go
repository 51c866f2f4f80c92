package harness

import (
	"crypto/sha256"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"

	"example.com/ebb/internal/admin/api"
	"example.com/ebb/internal/testkit/flood"
	"example.com/ebb/internal/testkit/must"
	"example.com/ebb/internal/testkit/testredis"
)

// SpillQuota is a quota on the keys k:*. It makes spilling as quick and as certain on one
// server as on another, whatever memory they take when empty.
const SpillQuota = "k:*=2mb"

// filler is a little more than SpillQuota. Its keys are all in one slot of a cluster.
var filler = flood.Flood{Prefix: "k:{filler}:", Keys: 150, Size: 16_000, TTL: time.Hour}

// SpillFlags make ebb spill the keys k:* to a folder once they pass SpillQuota.
func SpillFlags(dir string, more ...string) []string {
	flags := []string{"--quota", SpillQuota, "--maxmemory-policy", "allkeys-lru", "--spill", "k:*", "--spill-dir", dir, "--spill-size", "1gb"}
	return append(flags, more...)
}

// ValueOf is a value that is large enough to be spilled, and is another for each key.
func ValueOf(key string) string {
	value := make([]byte, 1000)
	_, _ = rand.NewChaCha8(sha256.Sum256([]byte(key))).Read(value) // It cannot fail.
	return string(value)
}

// SpillStatus returns that part of the status.
func (e *Ebb) SpillStatus() api.Spill {
	e.tb.Helper()
	var status api.Status
	e.GetJSON("/status", &status)
	return status.Spill
}

// AwaitSpilling waits until victims go to the disk, or no longer do.
func (e *Ebb) AwaitSpilling(want bool) {
	e.tb.Helper()
	testredis.Eventually(e.tb, fmt.Sprint("spilling is ", want), func() bool { return e.SpillStatus().Spilling == want })
}

// Finds reports whether the status has a finding.
func (e *Ebb) Finds(id string) bool {
	e.tb.Helper()
	var status api.Status
	e.GetJSON("/status", &status)
	return slices.ContainsFunc(status.Findings, func(f api.Finding) bool { return f.ID == id })
}

// WriteValues gives n keys their ValueOf, and a TTL of an hour. It returns their names.
func (e *Ebb) WriteValues(client redis.Cmdable, prefix string, n int) (keys []string) {
	e.tb.Helper()
	pipe := client.Pipeline()
	for i := range n {
		key := fmt.Sprint(prefix, i)
		pipe.Set(e.tb.Context(), key, ValueOf(key), time.Hour)
		keys = append(keys, key)
	}
	_, err := pipe.Exec(e.tb.Context())
	must.Succeed(e.tb, err)
	return keys
}

// WantValues fails the test unless each key has its ValueOf, and a TTL.
func (e *Ebb) WantValues(client redis.Cmdable, keys []string) {
	e.tb.Helper()
	for _, key := range keys {
		if value, err := client.Get(e.tb.Context(), key).Result(); value != ValueOf(key) {
			e.tb.Fatalf("%s is %.20q, %v", key, value, err)
		}
		if ttl, err := client.TTL(e.tb.Context(), key).Result(); ttl <= 0 {
			e.tb.Fatalf("the TTL of %s is %v, %v", key, ttl, err)
		}
	}
}

// PushOut writes other keys k:* until check returns nil, and then deletes most of those.
// So there is room afterwards, and an eviction that is still under way takes the rest.
func (e *Ebb) PushOut(client redis.Cmdable, what string, check func() error) {
	e.tb.Helper()
	ctx, value := e.tb.Context(), strings.Repeat("f", filler.Size)
	var names []string
	for i := range filler.Keys {
		names = append(names, filler.Key(i))
	}
	testredis.Until(e.tb, what, func() error {
		pipe := client.Pipeline()
		for _, name := range names {
			pipe.Set(ctx, name, value, filler.TTL)
		}
		_, err := pipe.Exec(ctx)
		must.Succeed(e.tb, err)
		return check()
	})
	must.Succeed(e.tb, client.Del(ctx, names[:len(names)*3/4]...).Err())
}

// SpillKeys pushes keys out until they are stubs to a client that goes around ebb.
func (e *Ebb) SpillKeys(around redis.Cmdable, keys []string) {
	e.tb.Helper()
	e.PushOut(e.Client, "the keys are spilled", func() error { return e.HaveType(around, keys, "set") })
}

// HaveType returns an error unless all keys have a type. That of a stub is "set", and that of an absent key "none".
func (e *Ebb) HaveType(client redis.Cmdable, keys []string, want string) error {
	pipe := client.Pipeline()
	var types []*redis.StatusCmd
	for _, key := range keys {
		types = append(types, pipe.Type(e.tb.Context(), key))
	}
	if _, err := pipe.Exec(e.tb.Context()); err != nil {
		return err
	}
	for i, got := range types {
		if got.Val() != want {
			return fmt.Errorf("the type of %s is %s, want %s", keys[i], got.Val(), want)
		}
	}
	return nil
}
