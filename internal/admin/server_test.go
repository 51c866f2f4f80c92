package admin

import (
	"encoding/json"
	"errors"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"

	"example.com/ebb/internal/admin/api"
	"example.com/ebb/internal/admin/metrics"
	"example.com/ebb/internal/insight"
	"example.com/ebb/internal/insight/sizing"
	"example.com/ebb/internal/keyspace"
	"example.com/ebb/policy"
)

type switchboard struct{ paused bool }

func (s *switchboard) Pause()  { s.paused = true }
func (s *switchboard) Resume() { s.paused = false }

func testOptions(t *testing.T) Options {
	t.Helper()
	keys, err := keyspace.New(keyspace.Options{Settings: keyspace.Settings{Policy: policy.DefaultConfig(policy.AllKeysLRU)}})
	if err != nil {
		t.Fatal(err)
	}
	in := insight.New(insight.Options{Table: keys, HistorySize: 10})
	var running sync.WaitGroup
	running.Go(func() { in.Run(t.Context()) })
	t.Cleanup(func() {
		running.Wait()
		keys.Close()
	})
	return Options{
		Status:   func() api.Status { return api.Status{Manage: true} },
		Ready:    func() error { return nil },
		Sizing:   func(float64) sizing.Report { return sizing.Report{} },
		Manager:  new(switchboard),
		Insight:  in,
		Commands: new(metrics.Commands),
		Latency:  nothingSlow{},
	}
}

// local makes a request as curl on the same machine would. No request in these
// tests leaves the process.
func local(method, target string) *http.Request {
	r := httptest.NewRequest(method, target, nil)
	r.RemoteAddr, r.Host = "127.0.0.1:40000", "127.0.0.1:9380"
	return r
}

func answer(s *Server, r *http.Request) *httptest.ResponseRecorder {
	w := httptest.NewRecorder()
	s.ServeHTTP(w, r)
	return w
}

func expectError(t *testing.T, w *httptest.ResponseRecorder, what string, code int, words string) {
	t.Helper()
	var body api.Error
	if err := json.Unmarshal(w.Body.Bytes(), &body); err != nil || w.Code != code || !strings.Contains(body.Error, words) {
		t.Errorf("%s: %d %s, want %d and an error about %q", what, w.Code, w.Body, code, words)
	}
}

func TestHealthAndReadiness(t *testing.T) {
	opts := testOptions(t)
	opts.Ready = func() error { return errors.New("Redis is loading") }
	s := New(opts)
	if w := answer(s, local("GET", "/healthz")); w.Code != http.StatusOK {
		t.Errorf("/healthz = %d", w.Code)
	}
	expectError(t, answer(s, local("GET", "/readyz")), "/readyz", 503, "Redis is loading")
	status := answer(s, local("GET", "/status")).Body.String()
	for _, want := range []string{`"ready":false`, `"not_ready_reason":"Redis is loading"`, `"warnings":[]`} {
		if !strings.Contains(status, want) {
			t.Errorf("/status lacks %s: %s", want, status)
		}
	}
}

func TestWrongRouteOrMethod(t *testing.T) {
	opts := testOptions(t)
	opts.Sizing = nil
	s := New(opts)
	expectError(t, answer(s, local("GET", "/nowhere")), "an unknown route", 404, "no such route")
	expectError(t, answer(s, local("GET", "/pause")), "GET /pause", 405, "POST")
	expectError(t, answer(s, local("POST", "/status")), "POST /status", 405, "GET")
	expectError(t, answer(s, local("GET", "/sizing")), "/sizing when off", 404, "--sizing yes")
	expectError(t, answer(s, local("GET", "/chart?name=sizing")), "its chart", 404, "--sizing yes")
	if opts.Manager.(*switchboard).paused {
		t.Error("a GET paused ebb")
	}
}

func TestAnEbbThatDoesNotManageSaysSo(t *testing.T) {
	opts := testOptions(t)
	opts.Status, opts.Sizing = func() api.Status { return api.Status{} }, nil
	s := New(opts)
	for _, request := range []string{"GET /key?name=k", "GET /prefixes", "GET /bigkeys", "GET /evictions", "POST /pause", "POST /resume"} {
		method, target, _ := strings.Cut(request, " ")
		expectError(t, answer(s, local(method, target)), request, 409, "--manage no")
	}
	expectError(t, answer(s, local("GET", "/sizing")), "/sizing", 404, "--manage no")
	if opts.Manager.(*switchboard).paused {
		t.Error("it was paused")
	}
}

func TestUnderParameters(t *testing.T) {
	s := New(testOptions(t))
	for query, words := range map[string]string{
		"under=a&under=b": "more than once", "under_base64=%21": "base64", "under=a&under_base64=YQ==": "not both",
	} {
		expectError(t, answer(s, local("GET", "/prefixes?"+query)), query, 400, words)
	}
}

func TestKeyNameParameters(t *testing.T) {
	s := New(testOptions(t))
	for query, words := range map[string]string{
		"":                        "name is missing",
		"db=1":                    "name is missing",
		"name=":                   "name must be",
		"name_base64=!":           "name_base64 must be",
		"name=a&name_base64=YQ==": "not both",
	} {
		expectError(t, answer(s, local("GET", "/key?"+query)), query, 400, words)
	}
	for query, want := range map[string]string{"name=%ff%00": "/wA=", "name_base64=": "", "name_base64=++8=": "++8="} {
		var report api.KeyReport
		w := answer(s, local("GET", "/key?"+query))
		if err := json.Unmarshal(w.Body.Bytes(), &report); err != nil || w.Code != http.StatusOK || report.Base64 != want {
			t.Errorf("%s: %d %s, want the key %q", query, w.Code, w.Body, want)
		}
	}
}

func TestAKeyIsOnlyLastKnownWhileRedisIsDown(t *testing.T) {
	for state, want := range map[api.State]bool{api.Present: true, api.Spilled: true, api.Evicted: false} {
		if got := markLastKnown(api.KeyReport{State: state}, api.Backend{}).LastKnown; got != want {
			t.Errorf("a key that is %s has last_known %t", state, got)
		}
		if markLastKnown(api.KeyReport{State: state}, api.Backend{Up: true}).LastKnown {
			t.Errorf("a key that is %s has last_known while Redis is up", state)
		}
	}
}
