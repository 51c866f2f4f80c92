package waste

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"example.com/ebb/internal/admin/api"
	"example.com/ebb/internal/keyspace"
	"example.com/ebb/internal/prefix"
	"example.com/ebb/policy"
	"example.com/ebb/proxy"
	"example.com/ebb/shadow"
)

// busyWorld has steps of a second, and some healthy reads.
func busyWorld(t *testing.T) *world {
	w := newWorld(t, 1, time.Second)
	w.set("home", 100, 0)
	w.stream(func(int) { w.get("home") })
	return w
}

// leak writes three keys a second, and calls then for each.
func (w *world) leak(form string, ttl time.Duration, then func(name string)) {
	w.stream(func(n int) {
		for i := range 3 {
			name := fmt.Sprintf(form, 3*n+i)
			w.set(name, 2000, ttl)
			then(name)
		}
	})
}

func nothing(string) {}

func fixes(report api.Waste) (lines []string) {
	for _, f := range report.Findings {
		lines = append(lines, string(f.Kind)+" "+f.Fix)
	}
	slices.Sort(lines)
	return lines
}

// found has a scan find a key that Redis says has been idle for a time.
func (w *world) found(name string, idle time.Duration) {
	w.redis[name] = &stored{size: 2000, used: w.now.Add(-idle)}
	w.keys.Found(0, []string{name}, w.now)
	questions, _ := w.keys.Stale(nil, 0, false)
	for i := range questions {
		questions[i].Answer = keyspace.Answer{Type: shadow.TypeString, Size: 2000, TTLMilliseconds: -1, HasTTL: true, Idle: idle, HasIdle: true}
	}
	w.keys.Learn(questions, w.now)
}

func TestTheFirstFindingsComeWithinAMinuteAndAreEarly(t *testing.T) {
	w := busyWorld(t)
	readSoon := func(name string) { w.after(time.Second, func() { w.get(name) }) }
	w.leak("audit:%d", 0, nothing)
	w.leak("quote:%d", 0, readSoon)
	w.leak("thumb:%d", 30*day, readSoon)
	if report := w.run(30*time.Second, shortestPause); len(report.Findings) > 0 || !strings.Contains(fmt.Sprint(report.Notes), "40s") {
		t.Errorf("after 30 s: %+v", report)
	}
	report := w.run(20*time.Second, shortestPause)
	want := []string{
		"growing default-ttl: ['quote:*=10s']", "long_ttl quota: [{pattern: 'thumb:*', size: 80kb, policy: allkeys-lru}]",
		"never_read default-ttl: ['audit:*=10s']",
	}
	if got := fixes(report); !slices.Equal(got, want) {
		t.Fatalf("fixes = %q, want %q", got, want)
	}
	first := report.Findings[0]
	if first.Prefix != "audit:" || !first.Early || first.Keys != 150 || first.Bytes < 300_000 || first.WatchedSeconds != 49 || first.LostHits != 0 {
		t.Errorf("the first is %+v", first)
	}
	if limited := w.Report(t.Context(), 1); len(limited.Findings) != 1 || len(limited.Settings) != 1 || limited.Bytes != report.Bytes {
		t.Errorf("with a limit of 1: %+v", limited)
	}
}

func TestItSaysNothingOfWhatMayBeNeeded(t *testing.T) {
	const form = "thing:%d"
	once := func(w *world, do func()) {
		w.leak(form, 0, nothing)
		w.after(25*time.Second, do)
	}
	for name, play := range map[string]func(w *world){
		"read around ebb": func(w *world) { once(w, func() { w.redis["thing:7"].used = w.now }) },
		"written around":  func(w *world) { once(w, func() { w.found("thing:0", 0) }) },
		"only found": func(w *world) {
			for i := range 100 {
				w.found(fmt.Sprintf(form, i), time.Hour)
			}
		},
		"one is protected":    func(w *world) { once(w, func() { w.configure("protect: ['thing:7']") }) },
		"one is evicted last": func(w *world) { once(w, func() { w.configure("evict-last: ['thing:7']") }) },
		"one was a lock": func(w *world) {
			once(w, func() { w.set("thing:0", 8, time.Second, []byte("NX")) })
		},
		"one is a list":      func(w *world) { once(w, func() { w.send(replyOne, "rpush", "thing:0", value[:9]) }) },
		"one is named state": func(w *world) { once(w, func() { w.set("thing:0:session", 9, 0) }) },
		"a script has one":   func(w *world) { once(w, func() { w.send(replyOne, "evalsha", "thing:7") }) },
		"kept alive": func(w *world) {
			w.leak(form, day, func(name string) { w.send(replyOne, "expire", name, seconds(day)) })
		},
		"asked whether they exist": func(w *world) {
			w.leak(form, 0, nothing)
			w.stream(func(n int) { w.send(replyOne, "exists", fmt.Sprintf(form, 3+w.random.IntN(3*n))) })
		},
		"a list of exceptions": func(w *world) {
			w.leak(form, 0, func(name string) {
				for range 5 {
					w.get(name + "00000")
				}
			})
		},
		"read a while later": func(w *world) {
			w.leak(form, 0, func(name string) { w.after(35*time.Second, func() { w.get(name) }) })
		},
		"one is hot for ever": func(w *world) {
			w.leak(form, day, func(name string) { w.get(name) })
			w.stream(func(int) { w.get("thing:3") })
		},
		"changed in place for long": func(w *world) {
			w.leak(form, 0, nothing)
			w.stream(func(int) { w.send(proxy.Reply{Kind: proxy.ReplyInteger, N: 2001}, "append", "thing:3", value[:1]) })
		},
		"a TTL to match":     func(w *world) { w.leak(form, 30*time.Second, func(name string) { w.get(name) }) },
		"sessions":           func(w *world) { w.leak("app:sess:%d", 0, nothing) },
		"idempotency":        func(w *world) { w.leak("idempotencyKey:%d", 0, nothing) },
		"jobs that wait":     func(w *world) { w.leak("job:%d", 0, nothing) },
		"names of only ids":  func(w *world) { w.leak("%d", 0, nothing) },
		"no idle times":      func(w *world) { once(w, func() { w.idleErr = errors.New("denied") }) },
		"the scan is not up": func(w *world) { once(w, func() { w.keys.SetPartial(true) }) },
	} {
		w := busyWorld(t)
		play(w)
		for range 9 {
			if report := w.run(shortestPause, shortestPause); len(report.Findings) > 0 {
				t.Errorf("%s: %+v", name, report.Findings)
				break
			}
		}
	}
}

func TestAFindingIsWithdrawnOnceItsKeysAreRead(t *testing.T) {
	for name, read := range map[string]func(w *world, name string){
		"through ebb": func(w *world, name string) { w.get(name) },
		"around it":   func(w *world, name string) { w.redis[name].used = w.now },
	} {
		w := busyWorld(t)
		w.leak("thing:%d", 0, nothing)
		before := w.run(time.Minute, shortestPause)
		read(w, "thing:7")
		if after := w.run(checkPause, shortestPause); len(before.Findings) != 1 || len(after.Findings) > 0 {
			t.Errorf("read %s: first %q, then %q", name, fixes(before), fixes(after))
		}
	}
}

func TestAFixSparesItsNeighbours(t *testing.T) {
	w := busyWorld(t)
	w.configure("protect: ['order:index']")
	w.set("order:index", 100, 0)
	w.leak("order:%d", 0, nothing)
	w.leak("user:%d:log", 0, nothing)
	w.leak("user:%d:profile", 0, nothing)
	w.stream(func(n int) { w.get(fmt.Sprintf("user:%d:profile", 3+w.random.IntN(3*n))) })
	want := []string{"never_read default-ttl: ['order:[0-9]*=10s']", "never_read default-ttl: ['user:*:log=10s']"}
	if got := fixes(w.run(time.Minute, shortestPause)); !slices.Equal(got, want) {
		t.Errorf("fixes = %q, want %q", got, want)
	}
}

func TestOddNamesSurviveTheConfigFile(t *testing.T) {
	for _, start := range []string{`a*[b]?\c:`, `it's "odd":`, "-dash:", "a=b, c #d:", "caf\xe9:", "zero\u200bwidth:", "{tag}:"} {
		for _, ttl := range []time.Duration{0, day} {
			w := busyWorld(t)
			w.leak(start+"%d", ttl, nothing)
			report := w.run(time.Minute, shortestPause)
			if len(report.Findings) != 1 {
				t.Fatalf("%q: %+v", start, report)
			}
			w.configure(report.Findings[0].Fix)
			var glob string
			if ttl == 0 {
				glob = w.config.DefaultTTLs[0].Glob
			} else {
				glob = w.config.Quotas[0].Pattern
			}
			if g := policy.NewGlob(glob); !g.Match([]byte(start+"7")) || g.Match([]byte("aXbYc:7")) {
				t.Errorf("%s gives the glob %q, want one like %q", report.Findings[0].Fix, glob, prefix.Quote(start)+"*")
			}
		}
	}
}

func TestAbandonedKeysAreDeleted(t *testing.T) {
	w := newWorld(t, 1, time.Minute)
	for i := range 100 {
		w.found(fmt.Sprintf("it's_old:%d", i), 20*day)
	}
	const command = `never_read ebb delete 'it'\''s_old:*' --db 0`
	if got := fixes(w.run(2*time.Minute, time.Minute)); !slices.Equal(got, []string{command}) {
		t.Errorf("at first the fixes are %q", got)
	}
	report := w.run(day, 6*time.Hour)
	if got := fixes(report); !slices.Equal(got, []string{command + " --yes"}) || report.Findings[0].Early {
		t.Errorf("after a day: %+v", report)
	}
}

func TestCountersOfEachMinuteAreALeak(t *testing.T) {
	t.Parallel()
	w := newWorld(t, 1, 5*time.Second)
	w.stream(func(n int) {
		for user := range 40 {
			name := fmt.Sprintf("rate:%d:%d", user, n/12)
			w.redis[name] = &stored{}
			w.send(proxy.Reply{Kind: proxy.ReplyInteger, N: int64(1 + n%12)}, "incr", name)
		}
	})
	report := w.run(2*time.Hour, 5*time.Minute)
	if len(report.Findings) != 1 || report.Findings[0].Kind != api.Growing || report.Findings[0].TTLSeconds < 120 {
		t.Errorf("%+v", report)
	}
}

func TestAFewLateReadsAreTheCost(t *testing.T) {
	w := busyWorld(t)
	w.leak("thing:%d", day, func(name string) {
		for range 10 {
			w.get(name)
		}
	})
	w.after(400*time.Second, func() { w.get("thing:3") })
	report := w.run(10*time.Minute, time.Minute)
	if len(report.Findings) != 1 || report.Findings[0].LostHits != 1 || report.Findings[0].HitRatioCost*float64(w.reads) < 1 {
		t.Errorf("%+v", report)
	}
}

func TestTheTimelineIsSmallAndSurvivesWrapping(t *testing.T) {
	t.Parallel()
	const perSecond, length = 100_000, 30_000
	var line timeline
	start, first := time.Unix(0, 0), keyspace.Stamp(1<<32-5*perSecond)
	for second := range length + 1 {
		line.note(start.Add(time.Duration(second)*time.Second), first+keyspace.Stamp(second*perSecond))
	}
	now := start.Add(length * time.Second)
	for _, ago := range []int{1, 10, 1000, 15_000} {
		age := time.Duration(ago) * time.Second
		least, most := line.age(now, first+keyspace.Stamp((length-ago)*perSecond))
		if least > age || most < age || most-least > time.Second+age/markShare {
			t.Errorf("a change of %v ago is dated from %v to %v", age, least, most)
		}
	}
	if len(line) > 300 || line.reach(now) > stampRange/perSecond*time.Second {
		t.Errorf("%d marks reach back %v", len(line), line.reach(now))
	}
}

func TestTheDataPathAllocatesNothing(t *testing.T) {
	w := busyWorld(t)
	w.leak("thing:%d", 0, nothing)
	w.run(time.Minute, shortestPause)
	batch := []keyspace.Access{{Key: []byte("thing:7"), Read: true, Existed: true}, {Key: []byte("thing:8"), Write: true, Existed: true, InPlace: true}}
	if n := testing.AllocsPerRun(100, func() { w.Accessed(w.now, batch) }); n > 0 || len(w.candidates) != 1 {
		t.Errorf("%v allocations with %d candidates", n, len(w.candidates))
	}
}
