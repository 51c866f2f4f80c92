//go:build slow

package spill

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/redis/go-redis/v9"

	"example.com/ebb/internal/admin/api"
	"example.com/ebb/internal/testkit/must"
	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/test/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }

// tight is a quota of about a hundred values, of which any may be the next to go.
var tight = []string{"--maxmemory", "32mb", "--quota", "k:*=400kb", "--maxmemory-policy", "allkeys-random"}

// A rig is a Redis that keeps its data across a crash, an ebb that spills, and their clients.
type rig struct {
	t     *testing.T
	seed  uint64
	redis *testredis.Server
	ebb   *harness.Upgradable
	// addr is ebb's, and stays the same when it is replaced.
	addr, dir string
	flags     []string
	authors   []*author
}

func newRig(t *testing.T, seed uint64, flags []string, redisArgs ...string) *rig {
	t.Helper()
	r := &rig{
		t: t, seed: seed, redis: testredis.Start(t, redisArgs...), flags: flags,
		addr: fmt.Sprint("127.0.0.1:", testredis.FreePort(t)), dir: filepath.Join(t.TempDir(), "spill"),
	}
	r.startEbb()
	return r
}

func (r *rig) startEbb() {
	r.t.Helper()
	r.ebb = harness.ServeUpgradable(r.t, r.redis, slices.Concat(r.flags, []string{
		"--listen", r.addr, "--io-threads", "3", "--spill", "k:*", "--spill-dir", r.dir, "--upgrade-timeout", "1",
	})...)
	r.await("ebb spills", func(s *api.Status) bool { return s.Spill.Spilling })
}

func (r *rig) status() *api.Status {
	r.t.Helper()
	status := new(api.Status)
	r.ebb.GetJSON("/status", status)
	return status
}

func (r *rig) await(what string, holds func(*api.Status) bool) {
	r.t.Helper()
	testredis.Until(r.t, what, func() error {
		if s := r.status(); !holds(s) {
			return fmt.Errorf("spill is %+v, with %+v", s.Spill, s.Findings)
		}
		return nil
	})
}

func blamesDisk(s *api.Status) bool {
	return slices.ContainsFunc(s.Findings, func(f api.Finding) bool { return f.ID == "spill-disk" })
}

// newAuthor returns a client of ebb's address, or of Redis's.
func (r *rig) newAuthor(addr string) *author {
	id := len(r.authors)
	r.authors = append(r.authors, &author{
		id: id, random: rand.New(rand.NewPCG(r.seed, uint64(id))), turns: map[string]int{}, history: history{},
		client: testredis.Connect(r.t, &redis.Options{Addr: addr, Protocol: 2 + id%2, DialerRetries: 1}),
	})
	return r.authors[id]
}

func names(prefix string, n int) (keys []string) {
	for i := range n {
		keys = append(keys, fmt.Sprint("k:", prefix, i))
	}
	return keys
}

// check fails the test unless all that the authors have seen is linearizable, and returns that.
func (r *rig) check() history {
	r.t.Helper()
	all := history{}
	for _, a := range r.authors {
		for key, operations := range a.history {
			all[key] = append(all[key], operations...)
		}
	}
	if keys := all.illegal(r.t, modelOf(true)); len(keys) > 0 {
		r.t.Fatalf("the history of seed %d is not linearizable for %d keys, such as %s:\n%s", r.seed, len(keys), keys[0], all.describe(keys[0]))
	}
	return all
}

// eachFile does something to each of ebb's files, which it may remove meanwhile.
func (r *rig) eachFile(do func(file *os.File, size int64) error) {
	r.t.Helper()
	paths, _ := filepath.Glob(filepath.Join(r.dir, "*"))
	for _, path := range paths {
		file, err := os.OpenFile(path, os.O_RDWR, 0)
		if os.IsNotExist(err) {
			continue
		}
		must.Succeed(r.t, err)
		info, err := file.Stat()
		must.Succeed(r.t, err)
		must.Succeed(r.t, do(file, info.Size()))
		must.Succeed(r.t, file.Close())
	}
}

// damage changes a byte of every value.
func damage(file *os.File, size int64) error {
	const first, stride = 1000, valueBytes - 1
	for offset := int64(first); offset < size; offset += stride {
		if _, err := file.WriteAt([]byte{'#'}, offset); err != nil {
			return err
		}
	}
	return nil
}
