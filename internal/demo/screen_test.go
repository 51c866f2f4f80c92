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
		true:  {"62.5%", "\r\x1b[12A\x1b[J", `hot key: k\x1b[2J, 20% of all traffic.`},
		false: {`  1s | ebb: hits 62.5%, jobs 1,234 | hot key k\x1b[2J` + "\n", "jobs left of 2,000", "rebuilds in stampede              97\n", jobsNote, budgetNote},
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

func TestStoryFitsEightyColumns(t *testing.T) {
	var out strings.Builder
	s := &screen{out: &out}
	s.introduce("127.0.0.1:65535", "127.0.0.1:65535", 30*time.Second)
	s.conclude(frame{sides: make([]figures, 4)})
	s.goodbye()
	for line := range strings.SplitSeq(out.String(), "\n") {
		if len(line) > 80 {
			t.Errorf("%d characters: %s", len(line), line)
		}
	}
}
