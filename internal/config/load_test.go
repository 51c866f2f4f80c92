package config

import (
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/spf13/cobra"
)

func mustLoad(t *testing.T, sources Sources) *Config {
	t.Helper()
	c, err := sources.Load()
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func flagsOf(t *testing.T, args ...string) Sources {
	t.Helper()
	cmd := &cobra.Command{}
	sources := AddFlags(cmd, nil)
	if err := cmd.ParseFlags(args); err != nil {
		t.Fatal(err)
	}
	return *sources
}

func TestDefaults(t *testing.T) {
	c := mustLoad(t, Sources{})
	got := []any{
		c.Listen[0].String(), c.Backend.String(), c.Admin, c.Budget, c.Policy, c.Samples, c.LFULogFactor, c.LFUDecayMinutes,
		c.Unlink, c.ExpireStrategy, c.Hz, c.ExpireEffort, c.DryRun, c.ShareConnections, c.ProtectedMode, len(c.Notices),
	}
	want := []any{
		"127.0.0.1:6380", "127.0.0.1:6379", "127.0.0.1:9380", Budget{}, "volatile-adaptive", 0, 10, 1,
		true, "deadline", 10, 1, false, true, true, 0,
	}
	if !slices.Equal(got, want) {
		t.Errorf("got  %v\nwant %v", got, want)
	}
}

func TestFlagBeatsEnvironmentBeatsFile(t *testing.T) {
	file := fileOf(t, "hz: 1\nmaxclients: 1\nio-threads: 3\nprotect: [file]\ndry-run: no").path()
	sources := flagsOf(t, "--hz", "7", "--hz=3", "--protect", "a,b", "--protect", "c", "--dry-run")
	sources.Environ = []string{"EBB_CONFIG=" + file, "EBB_HZ=2", "EBB_MAXCLIENTS=2", "EBB_IO_THREADS="}
	c := mustLoad(t, sources)
	if c.Hz != 3 || c.MaxClients != 2 || c.Threads != 3 || !c.DryRun {
		t.Errorf("hz %d, maxclients %d, io-threads %d, dry-run %v", c.Hz, c.MaxClients, c.Threads, c.DryRun)
	}
	if want := []Rule{{Pattern: "a,b", DB: AnyDB}, {Pattern: "c", DB: AnyDB}}; !slices.Equal(c.Protect, want) {
		t.Errorf("protect = %v, want %v", c.Protect, want)
	}
	if len(c.Notices) != 1 || !strings.Contains(c.Notices[0], "protect rules in "+file+":4 are ignored") {
		t.Errorf("notices = %q, want one about the file's rules", c.Notices)
	}
}

func TestBadSettings(t *testing.T) {
	for args, want := range map[string]string{
		"--maxmemory lots":                   `bad maxmemory "lots" in --maxmemory: want a size such as 100mb`,
		"--maxmemory 120%":                   "from 0% to 100%",
		"--maxmemory 0.8":                    "such as 80%",
		"--maxmemory-policy allkey-lru":      "did you mean allkeys-lru?",
		"--maxmemory-policy lru":             "volatile-ttl",
		"--maxmemory-samples 0":              "from 1 to 64",
		"--share-connections maybe":          "want yes or no",
		"--hz 0 --active-expire-effort 11":   "from 1 to 500\nbad active-expire-effort",
		"--listen 6380":                      "want host:port",
		"--admin localhost:99999":            "up to 65535",
		"--backend localhost:abc":            `bad backend "localhost:abc"`,
		"--quota a:*":                        "want GLOB=SIZE",
		"--quota a:*=0":                      "at least 1",
		"--quota =1mb":                       "want a Redis glob",
		"--quota *=1gb --quota a:*=1mb":      `quota "a:*" can never apply`,
		"--protect 'a:*'":                    "without the '",
		"--timeout -1":                       "number of seconds",
		"--unixsocketperm 999":               "in octal",
		"--hotkey-alert-share 20":            "want a share",
		"--hotkey-alert-rate NaN":            "want a number",
		"--config gone.yaml":                 `bad config "gone.yaml": no such file`,
		"--listen :6379":                     "forward to itself",
		"--listen localhost:9380":            "listen and admin are both",
		"--listen :1 --listen :1":            "twice",
		"--sentinel s:1":                     "needs sentinel-master",
		"--tls-key-file k":                   "needs tls-cert-file",
		"--tls-cert-file c --tls-key-file k": "set tls-auth-clients to no",
		"--backend-tls-ca-cert-file c":       "start it with rediss://",
		"--client-buffer-limit 2gb":          "above total-buffer-limit 1gb",
	} {
		if _, err := flagsOf(t, strings.Fields(args)...).Load(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gives %v, want %q", args, err, want)
		}
	}
}

func TestAFlagIsNoValue(t *testing.T) {
	for want, sources := range map[string]Sources{
		"--protect needs a value, but is followed by the flag --dry-run":  flagsOf(t, "--protect", "--dry-run"),
		"--quota needs a value, but is followed by the flag --maxmemory":  flagsOf(t, "--quota", "--maxmemory=1gb"),
		"--config needs a value, but is followed by the flag --backend;":  flagsOf(t, "--config", "--backend=redis://:hunter2@a"),
		"--sentinel-master needs a value, but is followed by the flag -h": flagsOf(t, "--sentinel-master", "-h"),
		"in EBB_PROTECT: --dry-run is one of ebb's flags":                 {Environ: []string{"EBB_PROTECT=a:* --dry-run"}},
		":1: --config is one of ebb's flags":                              fileOf(t, "protect: --config a"),
	} {
		if _, err := sources.Load(); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestErrorsHoldNoPassword(t *testing.T) {
	for _, address := range []string{
		"redis://:hunter2@host:port", "redis://user:hunter2", "redis://:hunter2", "redis://hunter2@host/3",
		"redis://u:hunter2#x@y@host", "redis://u:9hunter2/x", "http://u:hunter2@host", "u:hunter2@host:1", "redis:/:hunter2@host",
		"redis://host?password=hunter2", "host:1,password=hunter2", "host:1 -a hunter2", "redis://u:a\nhunter2@host",
	} {
		quoted := `"` + strings.ReplaceAll(address, "\n", `\n`) + `"`
		for _, sources := range []Sources{
			flagsOf(t, "--backend", address), {Environ: []string{"EBB_BACKEND=" + address}},
			fileOf(t, "backend: "+quoted), fileOf(t, "bakend: "+quoted), fileOf(t, "backend: ["+quoted),
			flagsOf(t, "--listen", address), flagsOf(t, "--sentinel", address),
		} {
			if _, err := sources.Load(); err == nil || strings.Contains(err.Error(), "hunter2") {
				t.Errorf("%q gives %v", address, err)
			}
		}
	}
}

func TestListsInTheEnvironment(t *testing.T) {
	for text, want := range map[string][]string{
		"a:*,b:*":         {"a:*", "b:*"},
		" a:*, b:*\nc:* ": {"a:*", "b:*", "c:*"},
		`[a, ]* x\,y\ z`:  {"[a, ]*", `x\,y\ z`},
		`["a b", "c,d"]`:  {"a b", "c,d"},
	} {
		var got []string
		for _, rule := range mustLoad(t, Sources{Environ: []string{"EBB_PROTECT=" + text}}).Protect {
			got = append(got, rule.Pattern)
		}
		if !slices.Equal(got, want) {
			t.Errorf("EBB_PROTECT=%q gives %q, want %q", text, got, want)
		}
	}
}

func TestOtherVariables(t *testing.T) {
	injected := mustLoad(t, Sources{Environ: []string{
		"EBB_PORT=tcp://10.0.0.1:6380", "EBB_SERVICE_HOST=10.0.0.1", "EBB_SERVICE_PORT_ADMIN=9380",
		"EBB_PORT_6380_TCP_ADDR=10.0.0.1", "EBB_ADMIN_PORT=tcp://10.0.0.2:9380", "PATH=/bin",
	}})
	if !reflect.DeepEqual(injected, mustLoad(t, Sources{})) {
		t.Errorf("the variables of Kubernetes changed something: %+v", injected)
	}
	for name, hint := range map[string]string{
		"EBB_BACKEND_PASSWORD": "; did you mean EBB_BACKEND_PASSWORD_FILE?",
		"EBB_POLICY":           "; did you mean EBB_MAXMEMORY_POLICY?",
		"EBB_EVICTION_POLICY":  "; did you mean EBB_MAXMEMORY_POLICY?",
		"EBB_MEMORY":           "; did you mean EBB_MAXMEMORY?",
		"EBB_TOKEN":            "; did you mean EBB_ADMIN_TOKEN_FILE?",
		"EBB_BACKEND_URL":      "; did you mean EBB_BACKEND?",
		"EBB_COLOUR":           "",
	} {
		notices := mustLoad(t, Sources{Environ: []string{name + "=hunter2"}}).Notices
		if want := name + " is not a setting and is ignored" + hint; !slices.Equal(notices, []string{want}) {
			t.Errorf("notices = %q, want %q", notices, want)
		}
	}
	if _, err := (Sources{Environ: []string{"EBB_PROTCET=a"}}).Load(); err == nil || !strings.Contains(err.Error(), "did you mean EBB_PROTECT?") {
		t.Errorf("a misspelt variable gives %v", err)
	}
}

func TestOddGlobsAreNoticed(t *testing.T) {
	if c := mustLoad(t, flagsOf(t, "--protect", "a:*,b:*", "--protect", "c:\u200b*", "--protect", "d e:é*")); len(c.Notices) != 2 {
		t.Errorf("notices = %q", c.Notices)
	}
}

func TestReloadedKeepsWhatNeedsARestart(t *testing.T) {
	running := mustLoad(t, flagsOf(t, "--maxmemory", "1mb", "--protect", "a", "--hz", "5"))
	merged, changed, waiting := running.Reloaded(mustLoad(t, flagsOf(t, "--maxmemory", "2mb", "--maxclients", "9", "--hz", "05")))
	if !slices.Equal(changed, []string{"maxmemory", "protect"}) || !slices.Equal(waiting, []string{"maxclients"}) {
		t.Errorf("changed %v, waiting %v", changed, waiting)
	}
	if merged.Budget.Bytes != 2<<20 || merged.Protect != nil || merged.MaxClients != 20000 || running.Budget.Bytes != 1<<20 {
		t.Errorf("merged %+v from %+v", merged, running)
	}
}

func TestDefaultTTLsAreReadAsPeopleWriteThem(t *testing.T) {
	const day = 24 * time.Hour
	for text, want := range map[string]DefaultTTL{
		"a:*=90": {"a:*", 90 * time.Second}, "a:* = 1.5H": {"a:*", 90 * time.Minute}, "a=b:*=7d": {"a=b:*", 7 * day}, "*=1d12h": {"*", 36 * time.Hour},
	} {
		if got, err := parseDefaultTTL(text); err != nil || got != want {
			t.Errorf("%q is %v, %v; want %v", text, got, err, want)
		}
	}
	for _, text := range []string{"a:*", "=1h", "a:*=", "a:*=0", "a:*=-1h", "a:*=1us", "a:*=soon", "a:*=1e30", "a:*=1h,b:*=2h", "'a:*=1h'"} {
		if got, err := parseDefaultTTL(text); err == nil {
			t.Errorf("%q is taken as %v", text, got)
		}
	}
}
