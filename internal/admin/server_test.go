package admin

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"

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

func loadOpenAPI(t *testing.T) *openapi3.T {
	t.Helper()
	spec, err := openapi3.NewLoader().LoadFromData(openAPI)
	if err == nil {
		err = spec.Validate(t.Context())
	}
	if err != nil {
		t.Fatal(err)
	}
	return spec
}

func TestOpenAPIListsEachRouteAndParameter(t *testing.T) {
	s, spec := New(testOptions(t)), loadOpenAPI(t)
	if got, want := slices.Sorted(maps.Keys(spec.Paths.Map())), slices.Sorted(maps.Keys(s.routes)); !slices.Equal(got, want) {
		t.Fatalf("openapi.yaml has %q, the server %q", got, want)
	}
	for path, route := range s.routes {
		operation := spec.Paths.Value(path).GetOperation(route.method)
		if operation == nil || route.open != (operation.Security != nil) {
			t.Fatalf("openapi.yaml differs on the method or the guard of %s", path)
		}
		if route.open || path == "/" {
			continue
		}
		var names []string
		for _, parameter := range operation.Parameters {
			names = append(names, parameter.Value.Name)
		}
		if names == nil {
			names = []string{"none"}
		}
		w := answer(s, local(route.method, path+"?limt=1"))
		expectError(t, w, path, 400, `unknown parameter "limt"`)
		if !strings.HasSuffix(w.Body.String(), "takes "+strings.Join(names, ", ")+"\"}\n") {
			t.Errorf("%s says %s, but openapi.yaml lists %q", path, w.Body, names)
		}
	}
}

func TestEachBadParameterGets400(t *testing.T) {
	s := New(testOptions(t))
	for path, item := range loadOpenAPI(t).Paths.Map() {
		if item.Get == nil || len(item.Get.Parameters) == 0 {
			continue
		}
		base := path + "?"
		if path == "/key" {
			base += "name=k&"
		}
		expectError(t, answer(s, local("GET", base+"limit=%zz")), path, 400, "malformed")
		for _, parameter := range item.Get.Parameters {
			name, schema := parameter.Value.Name, parameter.Value.Schema.Value
			if slices.Contains([]string{"name", "name_base64", "under", "under_base64"}, name) {
				continue // These take any text, and have tests of their own.
			}
			bad := []string{"", " ", "-1", "-1s", "x", "NaN", "Inf", "1e400", "99999999999999999999", "100000h", "<b>\x1b\xff", strings.Repeat("9", 100_000)}
			var good []string
			if schema.Type.Is("integer") {
				bad = append(bad, "1.5", fmt.Sprint(int64(*schema.Min)-1), fmt.Sprint(int64(*schema.Max)+1))
				good = append(good, fmt.Sprint(int64(*schema.Min)), fmt.Sprint(int64(*schema.Max)))
			}
			for _, value := range append(schema.Enum, schema.Default) {
				if value != nil {
					good = append(good, fmt.Sprint(value))
				}
			}
			for _, value := range bad {
				w := answer(s, local("GET", base+name+"="+url.QueryEscape(value)))
				expectError(t, w, fmt.Sprintf("%s %s=%.20q", path, name, value), 400, name+" must be")
				if w.Body.Len() > 300 || strings.ContainsAny(w.Body.String(), "<\x1b") {
					t.Errorf("%s repeats a bad %s raw or at length: %s", path, name, w.Body)
				}
			}
			for _, value := range good {
				if w := answer(s, local("GET", base+name+"="+value)); w.Code != http.StatusOK {
					t.Errorf("%s %s=%s: %d %s", path, name, value, w.Code, w.Body)
				}
			}
			twice := name + "=" + good[0]
			expectError(t, answer(s, local("GET", base+twice+"&"+twice)), path, 400, "more than once")
		}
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
