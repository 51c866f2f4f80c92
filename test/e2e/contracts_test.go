package e2e

import (
	"encoding/json"
	"maps"
	"net/http"
	"os"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/redis/go-redis/v9"

	"example.com/ebb/internal/admin/api"
	"example.com/ebb/internal/testkit/flood"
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
	_, file := e.Get("/openapi.yaml")
	spec, err := openapi3.NewLoader().LoadFromData([]byte(file))
	if err != nil {
		t.Fatal(err)
	}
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

func TestMonitoringFilesNameOnlyRealMetrics(t *testing.T) {
	t.Parallel()
	e := harness.Serve(t, testredis.Start(t), "--quota", "tenant:*=1mb", "--protect", "queue:*")
	// A prefix has metrics once its misses have been filled.
	scraped, page := "", 0
	testredis.Eventually(t, "a rebuild time is measured", func() bool {
		for range 16 {
			page++
			cacheAside(t, e.Client, "page:"+strconv.Itoa(page), 10, time.Millisecond)
		}
		_, scraped = e.Get("/metrics")
		return strings.Contains(scraped, "ebb_prefix_rebuild_seconds") && strings.Contains(scraped, "ebb_prefix_bytes")
	})
	metricName, exported := regexp.MustCompile(`\bebb_[a-z_]+`), make(map[string]bool)
	for _, name := range metricName.FindAllString(scraped, -1) {
		exported[name] = true
	}

	var manual string
	for _, path := range []string{"deploy/monitoring/alerts.yaml", "deploy/monitoring/grafana-dashboard.json", "docs/observability.md"} {
		content, err := os.ReadFile("../../" + path)
		if err != nil {
			t.Fatal(err)
		}
		if strings.HasSuffix(path, ".json") && !json.Valid(content) {
			t.Errorf("%s is not JSON", path)
		}
		names := metricName.FindAllString(string(content), -1)
		if len(names) == 0 {
			t.Errorf("%s names no metric", path)
		}
		for _, name := range names {
			if !exported[name] {
				t.Errorf("%s names %s, which ebb does not export", path, name)
			}
		}
		manual = string(content)
	}
	for _, family := range regexp.MustCompile(`(?m)^# TYPE (\w+)`).FindAllStringSubmatch(scraped, -1) {
		if name := family[1]; !strings.HasPrefix(name, "ebb_process_") && !strings.Contains(manual, "`"+name+"`") {
			t.Errorf("docs/observability.md does not list %s", name)
		}
	}
}
