package e2e

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/redis/go-redis/v9"

	"example.com/ebb/internal/admin/api"
	"example.com/ebb/internal/testkit/flood"
	"example.com/ebb/internal/testkit/must"
	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/test/harness"
)

// undocumented returns the fields of a decoded JSON value that schema lacks.
// Validation lets those pass, since replies may gain fields.
func undocumented(schema *openapi3.Schema, value any, path string) (fields []string) {
	switch value := value.(type) {
	case []any:
		for _, item := range value {
			fields = append(fields, undocumented(schema.Items.Value, item, path+"[]")...)
		}
	case map[string]any:
		properties := propertiesOf(schema)
		for name, field := range value {
			if property := properties[name]; property != nil {
				fields = append(fields, undocumented(property.Value, field, path+"."+name)...)
			} else if schema.AdditionalProperties.Schema == nil {
				fields = append(fields, path+"."+name)
			}
		}
	}
	return fields
}

func propertiesOf(schema *openapi3.Schema) openapi3.Schemas {
	all := openapi3.Schemas{}
	maps.Copy(all, schema.Properties)
	for _, part := range schema.AllOf {
		maps.Copy(all, propertiesOf(part.Value))
	}
	return all
}

func expectAsDocumented(t *testing.T, spec *openapi3.T, e *harness.Ebb, target string) {
	t.Helper()
	path, _, _ := strings.Cut(target, "?")
	operation, ask := spec.Paths.Value(path).Get, e.Get
	if operation == nil {
		operation, ask = spec.Paths.Value(path).Post, e.Post
	}
	code, body := ask(target)
	response := operation.Responses.Status(code)
	if response == nil {
		t.Errorf("%s gives an undocumented %d: %s", target, code, body)
		return
	}
	media := response.Value.Content["application/json"]
	if media == nil {
		return
	}
	var value any
	if err := json.Unmarshal([]byte(body), &value); err != nil {
		t.Errorf("%s: %v", target, err)
	} else if err := media.Schema.Value.VisitJSON(value); err != nil {
		t.Errorf("%s: %v", target, err)
	} else if fields := undocumented(media.Schema.Value, value, ""); fields != nil {
		t.Errorf("%s has the undocumented fields %q", target, fields)
	}
}

func TestRepliesMatchOpenAPI(t *testing.T) {
	t.Parallel()
	s := testredis.Start(t)
	e := serveBudget(t, s, "allkeys-lru", "--quota", "tenant:*=200kb", "--protect", "job:*", "--hotkey-alert-rate", "50",
		"--slow-threshold", "10us")
	spec := loadOpenAPI(t, e)
	checkAll := func(more ...string) {
		t.Helper()
		for _, target := range append(spec.Paths.InMatchingOrder(), more...) {
			expectAsDocumented(t, spec, e, target)
		}
		e.Post("/resume")
	}
	checkAll("/key?name=never", "/hotkeys?limit=0")

	overflow.Write(t, e.Addr)
	flood.Flood{Prefix: "tenant:cart:", Keys: 100, Size: 8000}.Write(t, e.Addr)
	e.Client.Set(t.Context(), "job:1", "x", time.Hour)
	e.Client.Set(t.Context(), strings.Repeat("long", 1000), "x", 0)
	e.Client.Set(t.Context(), "gone", "x", 0)
	e.NewClient(&redis.Options{ClientName: "janitor"}).Del(t.Context(), "gone")
	getKeys(t, e.Client, 20_000, func(i int) string { return "cache:" + strconv.Itoa(i%2*(i%2000)) })
	awaitReply(t, e, "/hotkeys/alerts", func(r api.Alerts) bool { return len(r.Alerts) > 0 })
	victim := awaitReply(t, e, "/evictions", func(r api.Evictions) bool { return len(r.Keys) > 0 }).Keys[0]
	checkAll("/key?name=job:1", "/key?name=gone", "/key?name="+victim.Name, "/hotkeys?limit=1000&window=5m", "/evictions?limit=500",
		"/prefixes?under=tenant:", "/clients?limit=1")

	s.Kill()
	testredis.Eventually(t, "ebb is not ready", func() bool {
		code, _ := e.Get("/readyz")
		return code == http.StatusServiceUnavailable
	})
	checkAll()
}

func loadOpenAPI(t *testing.T, e *harness.Ebb) *openapi3.T {
	t.Helper()
	_, file := e.Get("/openapi.yaml")
	spec, err := openapi3.NewLoader().LoadFromData([]byte(file))
	must.Succeed(t, err)
	must.Succeed(t, spec.Validate(t.Context()))
	return spec
}

// refusedWith returns the error with which a request is refused, and fails unless it has that status.
func refusedWith(t *testing.T, ask func(string) (int, string), target string, status int) string {
	t.Helper()
	code, body := ask(target)
	var reply api.Error
	if err := json.Unmarshal([]byte(body), &reply); err != nil || code != status {
		t.Errorf("%.80s gives %d %.200s, want %d", target, code, body, status)
	}
	if len(body) > 400 || strings.ContainsAny(body, "<\x1b") {
		t.Errorf("%.80s repeats a bad value raw or at length: %.500q", target, body)
	}
	return reply.Error
}

func TestOpenAPIListsEachRouteAndParameter(t *testing.T) {
	t.Parallel()
	const token = "a-token-for-this-test"
	file := must.Write(t, filepath.Join(t.TempDir(), "token"), token)
	e := harness.Start(t, harness.Options{Args: []string{"--backend", testredis.Start(t).Addr(), "--admin-token-file", file}})
	stranger := *e
	e.Token = token
	spec := loadOpenAPI(t, e)
	_, routes, _ := strings.Cut(refusedWith(t, e.Get, "/nowhere", http.StatusNotFound), "there are ")
	if got, want := slices.Sorted(maps.Keys(spec.Paths.Map())), strings.Fields(routes); !slices.Equal(got, want) {
		t.Fatalf("openapi.yaml has %q, the server %q", got, want)
	}
	for path, item := range spec.Paths.Map() {
		operation, ask, askOtherwise := item.Get, e.Get, e.Post
		if operation == nil {
			operation, ask, askOtherwise = item.Post, e.Post, e.Get
		}
		refusedWith(t, askOtherwise, path, http.StatusMethodNotAllowed)
		open := operation.Security != nil
		if code, _ := stranger.Get(path); open == (code == http.StatusUnauthorized) {
			t.Errorf("without the token, %s gives %d", path, code)
		}
		if open || path == "/" {
			continue
		}
		var names []string
		for _, parameter := range operation.Parameters {
			names = append(names, parameter.Value.Name)
		}
		takes := "takes " + cmp.Or(strings.Join(names, ", "), "none")
		if text := refusedWith(t, ask, path+"?limt=1", http.StatusBadRequest); !strings.HasSuffix(text, takes) {
			t.Errorf("%s says %q, but openapi.yaml lists %q", path, text, names)
		}
	}
}

func TestEachBadParameterGets400(t *testing.T) {
	t.Parallel()
	e := harness.Serve(t, testredis.Start(t))
	wantRefusal := func(target, words string) {
		t.Helper()
		if text := refusedWith(t, e.Get, target, http.StatusBadRequest); !strings.Contains(text, words) {
			t.Errorf("%.80s says %q, want %q", target, text, words)
		}
	}
	for path, item := range loadOpenAPI(t, e).Paths.Map() {
		if item.Get == nil || len(item.Get.Parameters) == 0 {
			continue
		}
		base := path + "?"
		if path == "/key" {
			base += "name=k&"
		}
		wantRefusal(base+"limit=%zz", "malformed")
		for _, parameter := range item.Get.Parameters {
			name := parameter.Value.Name
			if slices.Contains([]string{"name", "name_base64", "under", "under_base64"}, name) {
				continue // These take any text, and have tests of their own.
			}
			good, bad := valuesFor(parameter.Value.Schema.Value)
			for _, value := range bad {
				wantRefusal(base+name+"="+url.QueryEscape(value), name+" must be")
			}
			for _, value := range good {
				if code, body := e.Get(base + name + "=" + value); code != http.StatusOK {
					t.Errorf("%s %s=%s: %d %s", path, name, value, code, body)
				}
			}
			twice := name + "=" + good[0]
			wantRefusal(base+twice+"&"+twice, "more than once")
		}
	}
}

// valuesFor returns values that a parameter must take, and values that it must refuse.
func valuesFor(schema *openapi3.Schema) (good, bad []string) {
	bad = []string{"", " ", "-1", "-1s", "x", "NaN", "Inf", "1e400", "99999999999999999999", "100000h", "<b>\x1b\xff", strings.Repeat("9", 100_000)}
	if schema.Type.Is("integer") {
		bad = append(bad, "1.5", fmt.Sprint(int64(*schema.Min)-1), fmt.Sprint(int64(*schema.Max)+1))
		good = append(good, fmt.Sprint(int64(*schema.Min)), fmt.Sprint(int64(*schema.Max)))
	}
	for _, value := range append(schema.Enum, schema.Default) {
		if value != nil {
			good = append(good, fmt.Sprint(value))
		}
	}
	return good, bad
}
