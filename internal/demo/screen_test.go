package demo

import (
	"strings"
	"testing"
	"time"

	"example.com/ebb/internal/admin/api"
)

func TestTerminalIsRedrawnAndAPipeIsPlain(t *testing.T) {
	hot := &api.HotKey{Key: api.NewKey(0, "k\x1b[2J", 5), Share: 0.2}
	f := frame{elapsed: time.Second, sides: []figures{{name: "ebb", reads: 8, hits: 5, jobs: 1234, rebuilds: 97}}, hottest: hot}
	for terminal, want := range map[bool][]string{
		true:  {"62.5%", "\r\x1b[15A\x1b[J", `hot key: k\x1b[2J, 20% of all traffic.`},
		false: {`  1s | ebb: hits 62.5%, jobs 1,234 | hot key k\x1b[2J` + "\n", "jobs left of 2,000", "rebuilds in stampede         97\n", jobsNote, budgetNote},
	} {
		var out strings.Builder
		s := &screen{out: &out, terminal: terminal}
		if err := s.show(f); err != nil {
			t.Fatal(err)
		}
		s.conclude(f)
		for _, text := range want {
			if !strings.Contains(out.String(), text) {
				t.Errorf("terminal %v: no %q in %q", terminal, text, out.String())
			}
		}
		if strings.Contains(out.String(), "\x1b") != terminal {
			t.Errorf("terminal %v: escapes in %q", terminal, out.String())
		}
	}
}

func TestOnlyTheSideThatSpillsHasFiguresOfADisk(t *testing.T) {
	spill := api.Spill{On: true, Keys: 1500, Bytes: 3 << 20, Hits: 42}
	f := frame{sides: []figures{{name: "ebb+spill", spill: spill}, {name: "ebb"}}}
	var out strings.Builder
	s := &screen{out: &out}
	if err := s.show(f); err != nil {
		t.Fatal(err)
	}
	s.conclude(f)
	words := strings.Join(strings.Fields(out.String()), " ")
	for _, want := range []string{"jobs 0, from disk 42 | ebb: hits -, jobs 0 after", "pages on disk 1,500 - their size 3.0 MiB - hits from disk 42 -"} {
		if !strings.Contains(words, want) {
			t.Errorf("no %q in:\n%s", want, out.String())
		}
	}
}

func TestStoryFitsEightyColumns(t *testing.T) {
	var out strings.Builder
	s := &screen{out: &out}
	s.introduce("127.0.0.1:65535", "127.0.0.1:65535", 30*time.Second)
	var f frame
	for _, name := range []string{"ebb+spill", "ebb", "allkeys-lru", "allkeys-lfu", "volatile-lru"} {
		f.sides = append(f.sides, figures{name: name, reads: 9_999_999})
	}
	s.conclude(f)
	s.goodbye()
	for line := range strings.SplitSeq(out.String(), "\n") {
		if len(line) > 80 {
			t.Errorf("%d characters: %s", len(line), line)
		}
	}
}
