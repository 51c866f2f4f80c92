package e2e

import (
	"encoding/json"
	"os"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/test/harness"
)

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
	for _, path := range []string{"deploy/monitoring/alerts.yaml", "deploy/monitoring/grafana-dashboard.json", "docs/reference.md"} {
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
			t.Errorf("docs/reference.md does not list %s", name)
		}
	}
}
