package config

import (
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/rs/zerolog"
	"golang.org/x/text/encoding/unicode"
)

func fileOf(t *testing.T, content string) Sources {
	t.Helper()
	path := filepath.Join(t.TempDir(), "ebb.yaml")
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return Sources{Flags: map[string][]string{"config": {path}}}
}

var format1 = Config{
	Listen:     []Address{{"tcp", "0.0.0.0:7380"}, {"unix", "/run/ebb/ebb.sock"}},
	SocketMode: 0o770, Admin: ":9381", AdminTokenFile: "/etc/ebb/token",

	Backend:             Backend{Address{"tcp", "cache.example:7379"}, true, "rediss://ebb@cache.example:7379"},
	BackendPasswordFile: "/etc/ebb/password",
	Sentinels:           []string{"s1.example:26379", "s2.example:26379"},
	SentinelMaster:      "cache", SentinelPasswordFile: "/etc/ebb/sentinel-password",

	Budget: Budget{Share: 0.8}, Policy: "allkeys-lfu", Samples: 10, LFULogFactor: 100,
	Protect: []Rule{{Pattern: "queue:*", DB: AnyDB}, {Pattern: "lock:*", DB: 2}},
	Quotas:  []Rule{{Pattern: "tenant-a:*", DB: AnyDB, Bytes: 200 << 20}, {Pattern: "tenant-b:*", Bytes: 1e9, Policy: "allkeys-lru"}},
	DryRun:  true, NotifyEvictions: true, MaxTrackedKeys: 5e6,

	ExpireStrategy: "sampled", Hz: 20, ExpireEffort: 3,
	MaxClients: 500, IdleTimeout: 5 * time.Minute, Threads: 2,
	MaxValueBytes: 64 << 20, ClientBufferLimit: 128 << 20, TotalBufferLimit: 2 << 30,

	TLS: KeyPair{"/tls/tls.crt", "/tls/tls.key"}, TLSCAFile: "/tls/ca.crt", TLSAuthClients: "optional",
	BackendTLS:        KeyPair{"/backend/own.crt", "/backend/own.key"},
	BackendForwardTLS: KeyPair{"/backend/forward.crt", "/backend/forward.key"},
	BackendCAFile:     "/backend/ca.crt", BackendServerName: "redis.example",

	HistorySize: 1000, HotKeyRate: 2500, HotKeyShare: 0.25,
	ShutdownDelay: time.Second / 2, ShutdownTimeout: 25 * time.Second, LogLevel: zerolog.WarnLevel, LogFormat: "json",
}

func TestFirstFormatHoweverSaved(t *testing.T) {
	sample, err := os.ReadFile("testdata/format-1.yaml")
	if err != nil {
		t.Fatal(err)
	}
	clean := string(sample)
	// The file has every setting of its release. Later ones keep their defaults.
	want, defaults := format1, mustLoad(t, Sources{})
	for _, s := range settings {
		if !strings.Contains(clean, "\n"+s.name+":") {
			s.value.copy(&want, defaults)
		}
	}
	crlf := strings.ReplaceAll(clean, "\n", "\r\n")
	utf16 := func(order unicode.Endianness) string {
		text, _ := unicode.UTF16(order, unicode.UseBOM).NewEncoder().String(crlf)
		return text
	}
	for name, content := range map[string]string{
		"clean":             clean,
		"CRLF":              crlf,
		"CR":                strings.ReplaceAll(clean, "\n", "\r"),
		"byte-order mark":   "\ufeff" + crlf,
		"UTF-16":            utf16(unicode.LittleEndian),
		"UTF-16 big-endian": utf16(unicode.BigEndian),
		"Latin-1 comment":   "# caf\xe9\n" + clean,
		"trailing blanks":   strings.ReplaceAll(clean, "\n", " \t\n"),
		"document markers":  "---\n" + clean + "---\n",
	} {
		got := mustLoad(t, fileOf(t, content))
		got.origins, got.File = nil, File{}
		if !reflect.DeepEqual(*got, want) {
			t.Fatalf("%s:\n got %+v\nwant %+v", name, *got, want)
		}
	}
}

func TestBadFiles(t *testing.T) {
	for content, want := range map[string]string{
		"hz: 5\nmaxmemroy: 1gb":                               `unknown setting "maxmemroy" in ebb.yaml:2; did you mean maxmemory?`,
		"MAXMEMORY_POLICY: allkeys-lru":                       "did you mean maxmemory-policy?",
		"\r\n\r\nhz: fast":                                    `bad hz "fast" in ebb.yaml:3: want a whole number from 1 to 500`,
		"maxmemory:":                                          `bad maxmemory "" in ebb.yaml:1: want a size`,
		"h\x00z\x00:\x00 \x005\x00":                           "UTF-16 without a byte-order mark",
		"```yaml\nhz: 5\n```":                                 "line 1 is a Markdown fence",
		"protect:\n\t- a":                                     "line 2 is indented with a tab",
		"protect:\n  -\u00a0a":                                "line 2 has a no-break space",
		"protect: \u00a0a":                                    "line 1 has a no-break space",
		"hz: 5\n\ufeffprotect: a":                             "line 2 starts with a byte-order mark",
		"hz: 5\r\n\x1a":                                       "line 2 has a control character",
		"port: 6380":                                          `unknown setting "port" in ebb.yaml:1; in ebb that is listen: where applications connect`,
		"appendonly: yes\nbind: 0.0.0.0":                      `"bind" in ebb.yaml:2; in ebb that is listen`,
		"hz: 5\nappendonly: yes":                              "belongs in redis.conf",
		"port 6380\nbind 0.0.0.0":                             "after the colon; in ebb that is listen",
		"maxmemory: [1gb]":                                    "want a single value",
		"maxmemory 100mb":                                     "as NAME: VALUE",
		"protect: a\nprotect: b":                              `"protect" in ebb.yaml:2 is already on line 1`,
		"hz: 5\n---\nprotect: a":                              "a second document starts on line 2",
		"protect:\n  - *:lock":                                "put quotes around",
		"protect:\n  - !a*":                                   "bad protect in ebb.yaml:2: YAML takes a value that starts with ! for a tag; put quotes",
		"protect: !a b*":                                      "for a tag; put quotes",
		"protect: !!a":                                        "for a tag; put quotes",
		"protect: *lock":                                      "line 1: YAML takes a value that starts with * for an alias",
		"protect: &lock":                                      "for an anchor; put quotes",
		"protect:\n  - queue:":                                "or write the rule as GLOB, in quotes",
		"protect:\n  - “queue:*”":                             "want a glob without the “",
		"protect: caf\xe9:*":                                  "line 1 is not UTF-8",
		"protect: [{pattern: a, policy: noeviction}]":         `unknown field "policy" of protect in ebb.yaml:1: want pattern, db or type`,
		"quota: [{patern: a, size: 1mb}]":                     "did you mean pattern?",
		"quota: [{pattern: a}]":                               "it has no size",
		"quota: [{pattern: a, size: 1mb, db: -1}]":            `bad quota db "-1"`,
		"quota: [{pattern: a, size: 1, policy: allkeys-lur}]": "did you mean allkeys-lru?",
	} {
		sources := fileOf(t, content)
		_, err := sources.Load()
		if err == nil || !strings.Contains(strings.ReplaceAll(err.Error(), sources.path(), "ebb.yaml"), want) {
			t.Errorf("%q gives %v, want %q", content, err, want)
		}
	}
}

func TestShortFormsOfRules(t *testing.T) {
	for content, want := range map[string][]Rule{
		"protect: queue:*":             {{Pattern: "queue:*", DB: AnyDB}},
		"protect: {pattern: a, db: 1}": {{Pattern: "a", DB: 1}},
		"protect: [007, 'null', ' a']": {{Pattern: "007", DB: AnyDB}, {Pattern: "null", DB: AnyDB}, {Pattern: " a", DB: AnyDB}},
		"protect: !!binary /yo=":       {{Pattern: "\xff*", DB: AnyDB}},
		"protect: [&q 'q:*', *q]":      {{Pattern: "q:*", DB: AnyDB}, {Pattern: "q:*", DB: AnyDB}},
		"protect: []":                  nil,
		"protect:":                     nil,
	} {
		if got := mustLoad(t, fileOf(t, content)).Protect; !reflect.DeepEqual(got, want) {
			t.Errorf("%q gives %+v, want %+v", content, got, want)
		}
	}
}

func TestEmptyFileStartsButDoesNotReload(t *testing.T) {
	sources := fileOf(t, "# nothing yet\n")
	mustLoad(t, sources)
	if _, err := sources.Reload(ReadFile(sources.path())); err == nil {
		t.Error("an emptied file was accepted, which would drop every rule")
	}
	if _, err := sources.Reload(File{Text: "protect: []"}); err != nil {
		t.Error(err)
	}
}
