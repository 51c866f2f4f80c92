package store

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"

	"go.uber.org/goleak"

	"example.com/ebb/internal/testkit/must"
	"example.com/ebb/internal/testkit/testredis"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// An item is a record that a test has put.
type item struct {
	ref        Ref
	key, value string
}

func reading(tb testing.TB, opts Options) *Store {
	tb.Helper()
	s, err := Open(opts)
	must.Succeed(tb, err)
	tb.Cleanup(s.Close)
	return s
}

func writing(tb testing.TB, opts Options) *Store {
	tb.Helper()
	s := reading(tb, opts)
	must.Succeed(tb, s.StartWriting())
	return s
}

// begin waits until the store takes a batch.
func begin(tb testing.TB, s *Store, rooms ...int64) (batch *Batch) {
	tb.Helper()
	testredis.Until(tb, "the store takes a batch", func() (err error) {
		batch, err = s.Begin(rooms)
		return err
	})
	return batch
}

// put commits one batch, with a value of each length.
func put(tb testing.TB, s *Store, lengths ...int) (items []item) {
	tb.Helper()
	const keyBytes = 16
	var rooms []int64
	for _, length := range lengths {
		rooms = append(rooms, int64(HeaderBytes+keyBytes+length))
	}
	batch := begin(tb, s, rooms...)
	for i, ref := range batch.Refs {
		key := fmt.Sprintf("%0*x", keyBytes, ref)
		value := strings.Repeat(key+"\x00", lengths[i]/keyBytes+1)[:lengths[i]]
		if !batch.Put(i, key, value) {
			tb.Errorf("a value of %d bytes did not fit its room", lengths[i])
		}
		items = append(items, item{ref, key, value})
	}
	batch.Commit()
	return items
}

// fill puts about so many bytes, and waits until they are written.
func fill(tb testing.TB, s *Store, bytes int) (items []item) {
	tb.Helper()
	const length = 100_000
	for range bytes / length {
		items = append(items, put(tb, s, length)...)
	}
	awaitWritten(tb, s)
	return items
}

func awaitWritten(tb testing.TB, s *Store) {
	tb.Helper()
	testredis.Eventually(tb, "all is written", func() bool {
		s.mu.Lock()
		defer s.mu.Unlock()
		return s.writer.backlog == 0
	})
}

// expect fails unless reading each item gives the error, or with none, its value.
func expect(tb testing.TB, s *Store, want error, items ...item) {
	tb.Helper()
	var buffer Buffer
	for _, it := range items {
		value, err := s.Get(it.ref, it.key, &buffer)
		if !errors.Is(err, want) || err == nil && string(value) != it.value {
			tb.Fatalf("%x has %d bytes: got %d, %v; want the error %v", it.ref, len(it.value), len(value), err, want)
		}
	}
}

func fileOf(s *Store, it item) string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.pathOf(s.byID[it.ref.segment()])
}

// onDisk is what a folder's files take, with the room that is set aside for them.
func onDisk(tb testing.TB, dir string) (bytes int64) {
	tb.Helper()
	entries, err := os.ReadDir(dir)
	must.Succeed(tb, err)
	var files []*os.File
	for _, entry := range entries {
		if file, err := os.Open(filepath.Join(dir, entry.Name())); err == nil {
			defer file.Close()
			files = append(files, file)
		}
	}
	for _, file := range files {
		info, err := file.Stat()
		must.Succeed(tb, err)
		const sectorBytes = 512
		// A file system may count a few blocks of its own.
		bytes += max(info.Size(), info.Sys().(*syscall.Stat_t).Blocks*sectorBytes-4*blockBytes)
	}
	return bytes
}

func TestValuesComeBackFromMemoryFromDiskAndAfterARestart(t *testing.T) {
	t.Parallel()
	opts := Options{Dir: t.TempDir()}
	s := writing(t, opts)
	items := put(t, s, 0, 1, 31, 32, 33, 4063, 4064, 4065, 70_000)
	items = append(items, put(t, s, int(s.Stats().MaxRoom)-100)...)
	expect(t, s, nil, items...)
	awaitWritten(t, s)
	expect(t, s, nil, items...)
	s.Close()
	expect(t, s, ErrGone, items...)
	expect(t, reading(t, opts), nil, items...)
	expect(t, writing(t, opts), nil, items...)
}

func TestOnlyTheRightKeyInTheRightStoreIsFound(t *testing.T) {
	t.Parallel()
	s := writing(t, Options{Dir: t.TempDir()})
	it := put(t, s, 100)[0]
	expect(t, s, ErrGone, item{ref: it.ref, key: "another"})
	other := writing(t, Options{Dir: t.TempDir()})
	put(t, other, 100)
	expect(t, other, ErrGone, it)
}

func TestEmptyPlaceIsNoDamage(t *testing.T) {
	t.Parallel()
	s := writing(t, Options{Dir: t.TempDir()})
	batch := begin(t, s, HeaderBytes+5)
	if batch.Put(0, "key", "value") {
		t.Error("a record was put into too small a room")
	}
	batch.Commit()
	awaitWritten(t, s)
	expect(t, s, ErrGone, item{ref: batch.Refs[0], key: "key"}, item{ref: batch.Refs[0]})
}

func TestConcurrentUseGivesTheValueOrGone(t *testing.T) {
	t.Parallel()
	s := writing(t, Options{Dir: t.TempDir()})
	var users sync.WaitGroup
	for seed := range uint64(4) {
		users.Go(func() {
			random := rand.New(rand.NewPCG(seed, 0))
			var items []item
			var buffer Buffer
			for range 100 {
				items = append(items, put(t, s, random.IntN(30_000), random.IntN(3000))...)
				it := items[random.IntN(len(items))]
				value, err := s.Get(it.ref, it.key, &buffer)
				if gone := errors.Is(err, ErrGone) && !s.Holds(it.ref); !gone && (err != nil || string(value) != it.value) {
					t.Errorf("%x: got %d bytes of %d, %v", it.ref, len(value), len(it.value), err)
				}
			}
		})
	}
	users.Wait()
}

func TestFilesArePrivateAndOthersAreLeftAlone(t *testing.T) {
	t.Parallel()
	dir := filepath.Join(t.TempDir(), "made")
	s := writing(t, Options{Dir: dir})
	for path, want := range map[string]os.FileMode{dir: 0o700, fileOf(s, put(t, s, 1)[0]): 0o600} {
		info, err := os.Stat(path)
		must.Succeed(t, err)
		if info.Mode().Perm() != want {
			t.Errorf("%s has the mode %v", path, info.Mode())
		}
	}
	s.Close()

	others := []string{"notes", "ebb-1-1.spill", "ebb-0000000000-00000000.spill", "ebb-0000000000-0000000A.spill", "ebb-0000000000-0000000b.spill.old"}
	for _, name := range others {
		must.Write(t, filepath.Join(dir, name), "mine")
	}
	const link, folder = "ebb-0000000000-0000000c.spill", "ebb-0000000000-0000000d.spill"
	must.Succeed(t, os.Symlink("notes", filepath.Join(dir, link)))
	must.Succeed(t, os.Mkdir(filepath.Join(dir, folder), 0o700))
	s = writing(t, Options{Dir: dir})
	fill(t, s, 3*MinBytes/2)
	must.Succeed(t, s.Remove())
	for _, name := range append(others, link) {
		if got := must.Read(t, filepath.Join(dir, name)); got != "mine" {
			t.Errorf("%s now has %.20q", name, got)
		}
	}
	if left, _ := os.ReadDir(dir); len(left) != len(others)+2 {
		t.Errorf("the folder has %v", left)
	}
}
