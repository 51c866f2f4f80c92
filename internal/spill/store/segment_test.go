package store

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"example.com/ebb/internal/testkit/must"
)

// version1 is what testdata/version1 has. The first release with spill wrote it, and it must never be written again.
var version1 = []item{
	{0x6936542d00010007, "k:1", "one"},
	{0x6936542d00010451, "\x00\xff\r\n", "\x00binary\xff"},
	{0x6936542d00011c1f, "empty", ""},
	{0x6936542d000120ae, "long", strings.Repeat("0123456789", 140)},
}

// version1Empty is a place of that file which was not filled.
const version1Empty = 0x6936542d00011431

func version1File(tb testing.TB) (name, content string) {
	tb.Helper()
	paths, _ := filepath.Glob("testdata/version1/*")
	if len(paths) != 1 {
		tb.Fatalf("the fixture's files are %v", paths)
	}
	return filepath.Base(paths[0]), must.Read(tb, paths[0])
}

func TestFormatVersion1IsRead(t *testing.T) {
	t.Parallel()
	opts := Options{Dir: t.TempDir()}
	name, content := version1File(t)
	must.Write(t, filepath.Join(opts.Dir, name), content)
	s := writing(t, opts)
	expect(t, s, nil, version1...)
	expect(t, s, ErrGone, item{ref: version1Empty})
}

func TestNewerFormatIsRefusedAndLeftAlone(t *testing.T) {
	t.Parallel()
	opts := Options{Dir: t.TempDir()}
	opened := reading(t, opts)
	name, content := version1File(t)
	newer := strings.Replace(content, magic+"\x01", magic+"\x02", 1)
	path := must.Write(t, filepath.Join(opts.Dir, name), newer)
	_, err := Open(opts)
	for _, err := range []error{err, opened.StartWriting(), opened.Remove()} {
		if err == nil || !strings.Contains(err.Error(), "format version 2") {
			t.Errorf("got %v", err)
		}
	}
	if left, _ := os.ReadDir(opts.Dir); len(left) != 1 || must.Read(t, path) != newer {
		t.Errorf("the folder has changed, to %v", left)
	}
}

func TestHarmToAFileCostsOnlyWhatItHits(t *testing.T) {
	t.Parallel()
	overwrite := func(path string, offset int64) error {
		file, err := os.OpenFile(path, os.O_WRONLY, 0)
		if err != nil {
			return err
		}
		_, err = file.WriteAt([]byte("harm"), offset)
		return errors.Join(err, file.Close())
	}
	// The errors are those for the file's last record, at once and after a restart.
	for name, c := range map[string]struct {
		harm       func(path string, record int64) error
		now, later error
	}{
		"damaged head":    {func(path string, _ int64) error { return overwrite(path, 0) }, nil, nil},
		"damaged length":  {func(path string, record int64) error { return overwrite(path, record+12) }, ErrDamaged, ErrDamaged},
		"damaged value":   {func(path string, record int64) error { return overwrite(path, record+500) }, ErrDamaged, ErrDamaged},
		"cut in a value":  {func(path string, record int64) error { return os.Truncate(path, record+500) }, ErrDamaged, ErrDamaged},
		"cut in the head": {func(path string, _ int64) error { return os.Truncate(path, int64(len(magic))) }, ErrDamaged, ErrGone},
		"removed":         {func(path string, _ int64) error { return os.Remove(path) }, nil, ErrGone},
	} {
		t.Run(name, func(t *testing.T) {
			opts := Options{Dir: t.TempDir()}
			s := writing(t, opts)
			elsewhere := put(t, s, 1000)
			s.Close()
			s = writing(t, opts)
			hit := fill(t, s, 100_000)[0]
			must.Succeed(t, c.harm(fileOf(s, hit), hit.ref.offset()))
			expect(t, s, c.now, hit)
			expect(t, reading(t, opts), c.later, hit)
			s.Close()
			s = writing(t, opts)
			expect(t, s, nil, append(elsewhere, put(t, s, 1000)...)...)
		})
	}
}

// FuzzGet patches and cuts the fixture. Whatever is then read, through any Ref, is what was put.
func FuzzGet(f *testing.F) {
	name, content := version1File(f)
	for _, it := range version1 {
		f.Add(uint16(0), []byte{}, uint16(len(content)), uint32(it.ref))
		f.Add(uint16(it.ref.offset()+checksumBytes), []byte{0xff, 0xff, 0xff, 0xff}, uint16(len(content)), uint32(it.ref))
		f.Add(uint16(len(magic)), []byte{0}, uint16(it.ref.offset()+HeaderBytes), ^uint32(0))
	}
	f.Fuzz(func(t *testing.T, at uint16, patch []byte, length uint16, place uint32) {
		data := []byte(content)
		copy(data[int(at)%len(data):], patch)
		dir := t.TempDir()
		must.Write(t, filepath.Join(dir, name), string(data[:min(int(length), len(data))]))
		s, err := Open(Options{Dir: dir})
		if err != nil && strings.Contains(err.Error(), "format version") {
			return
		}
		must.Succeed(t, err)
		defer s.Close()
		var buffer Buffer
		for _, it := range version1 {
			for _, ref := range []Ref{it.ref, it.ref>>32<<32 | Ref(place)} {
				value, err := s.Get(ref, it.key, &buffer)
				lost := errors.Is(err, ErrGone) || errors.Is(err, ErrDamaged)
				if !lost && (err != nil || string(value) != it.value) {
					t.Errorf("%x, for %q: got %q, %v", ref, it.key, value, err)
				}
			}
		}
	})
}
