//go:build slow

// Package frameworks runs each preset against the real framework. scripts/frameworks
// installs them.
package frameworks

import (
	"encoding/json"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"example.com/ebb/internal/preset"
	"example.com/ebb/internal/testkit/flood"
	"example.com/ebb/internal/testkit/must"
	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/internal/units"
	"example.com/ebb/test/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }

const (
	budget    = 4 * units.MiB
	pageBytes = 2000
	// items is how many jobs, sessions or tagged items each application makes.
	items = 30
)

// An application uses one framework, in two steps:
//
//	prepare  makes the items: it enqueues, schedules and retries jobs, or logs users in
//	verify   prints how many of them are intact: jobs that ran, sessions that held
//
// Where the framework has a cache, prepare prints the prefix of the keys in it.
type application struct {
	preset string
	// prefix, if set, is configured in the framework and given to the preset.
	prefix string
	run    program
}

var applications = []application{
	{"sidekiq", "", ruby("sidekiq.rb")},
	{"celery", "", python("celery_app.py")},
	{"celery", "shop_", python("celery_app.py")},
	{"rq", "", python("rq_app.py")},
	{"bullmq", "", node("bullmq.js")},
	{"bullmq", "{shop}", node("bullmq.js")},
	{"asynq", "", asynqApplication},
	{"laravel", "", php("laravel.php")},
	{"laravel", "shop:", php("laravel.php")},
	{"laravel", "", untoldPrefix("shop:", php("laravel.php"))},
	{"django-sessions", "", python("django_app.py")},
	{"django-sessions", "shop", python("django_app.py")},
	{"php-sessions", "", php("sessions.php")},
	{"php-sessions", "shop_", php("sessions.php")},
	{"express-session", "", node("express.js")},
	{"express-session", "shop:sess:", node("express.js")},
	{"symfony-tags", "", php("symfony.php")},
	{"symfony-tags", "shop", php("symfony.php")},
}

// untoldPrefix configures a prefix in the framework that the preset is not given.
func untoldPrefix(prefix string, run program) program {
	return func(t *testing.T, s step) string {
		s.prefix = prefix
		return run(t, s)
	}
}

func (a application) setting() string {
	if a.prefix == "" {
		return a.preset
	}
	return a.preset + "=" + a.prefix
}

func TestEveryPresetIsRun(t *testing.T) {
	for _, name := range preset.Names() {
		if !slices.ContainsFunc(applications, func(a application) bool { return a.setting() == name }) {
			t.Errorf("no application uses %s", name)
		}
	}
}

func TestPresetKeepsEverything(t *testing.T) {
	t.Parallel()
	for _, a := range applications {
		t.Run(a.setting(), func(t *testing.T) {
			t.Parallel()
			if intact := a.survivors(t, "--protect-preset", a.setting()); intact != items {
				t.Errorf("%d of %d are intact", intact, items)
			}
		})
	}
}

func TestWithoutThePresetSomeAreLost(t *testing.T) {
	t.Parallel()
	for _, a := range applications {
		if a.prefix != "" {
			continue
		}
		t.Run(a.setting(), func(t *testing.T) {
			t.Parallel()
			if intact := a.survivors(t); intact >= items {
				t.Errorf("all %d are intact, so the flood proves nothing", intact)
			}
		})
	}
}

// survivors prepares the items, floods the cache, and counts the items that are intact.
func (a application) survivors(t *testing.T, flags ...string) int {
	// The reported policy keeps the frameworks' guards quiet, which have tests of their own.
	server, ebb := serve(t, append(flags, "--maxmemory-policy", "allkeys-adaptive", "--reported-policy", "noeviction")...)
	state := filepath.Join(t.TempDir(), "state")
	cache := a.run(t, step{"prepare", ebb.Addr, a.prefix, state})
	if len(flags) > 0 {
		a.checkAdvice(t, server)
	}
	pages := flood.Flood{Prefix: cache + "page:", Keys: int(5 * budget / pageBytes), Size: pageBytes}
	before := server.Client.Keys(t.Context(), cache+"page[:.]old*").Val()
	if cache != "" && len(before) == 0 {
		t.Fatalf("the framework has cached nothing under %q", pages.Prefix)
	}
	// Each page is read again, as in a cache that is in use, so that idle keys are worth less.
	replies := flood.Pipe(t, ebb.Addr, 0, 2*pages.Keys, func(i int) []string {
		if i%2 == 1 {
			return []string{"GET", pages.Key(max(i/2-100, 0))}
		}
		return []string{"SET", pages.Key(i / 2), page}
	})
	if left := pages.Left(t, server); replies.Errors > 0 || left > pages.Keys/5 {
		t.Fatalf("%d of %d pages are left after a flood with these replies: %+v", left, pages.Keys, replies)
	}
	if len(before) > 0 && server.Client.Exists(t.Context(), before...).Val() == int64(len(before)) {
		t.Errorf("none of the framework's %d cached items was evicted", len(before))
	}
	intact, err := strconv.Atoi(a.run(t, step{"verify", ebb.Addr, a.prefix, state}))
	must.Succeed(t, err)
	return intact
}

var page = strings.Repeat("v", pageBytes)

// checkAdvice checks that the framework is recognised by its real keys, and nothing else is.
func (a application) checkAdvice(t *testing.T, server *testredis.Server) {
	var report struct{ Found []struct{ Preset string } }
	result := harness.Run(t, "advise", "--json", "--backend", server.Addr())
	must.Succeed(t, json.Unmarshal([]byte(result.Stdout), &report))
	var advised []string
	for _, f := range report.Found {
		advised = append(advised, strings.TrimSuffix(f.Preset, ":"))
	}
	// Only its prefix tells a session of phpredis from any other string.
	if a.preset == "php-sessions" && a.prefix != "" {
		return
	}
	other := func(setting string) bool {
		return setting != a.preset && setting != strings.TrimSuffix(a.setting(), ":")
	}
	if len(advised) == 0 || slices.ContainsFunc(advised, other) {
		t.Errorf("ebb advise finds %q in %q", advised, server.Client.Keys(t.Context(), "*").Val())
	}
}

// serve starts a Redis, and an ebb that holds it to the budget.
func serve(t *testing.T, flags ...string) (*testredis.Server, *harness.Ebb) {
	t.Helper()
	server := testredis.Start(t)
	return server, harness.Serve(t, server, append(flags, "--maxmemory", units.Exact(budget))...)
}
