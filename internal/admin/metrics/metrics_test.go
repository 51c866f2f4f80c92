package metrics

import (
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus/testutil"

	"example.com/ebb/internal/admin/api"
	"example.com/ebb/proxy"
)

func oddStatus() api.Status {
	return api.Status{
		EvictedKeys: 10, QuotaEvictedKeys: 3,
		Backend:     api.Backend{Version: "7.0\n\xff"},
		Connections: api.Connections{Dropped: map[string]uint64{"buffer_limit": 1}},
		Spill:       api.Spill{On: true, Keys: 11, Bytes: 12, Hits: 13, LostKeys: 14, SpilledKeys: 15, DiskBytes: 16, SizeBytes: 17, WrittenBytes: 18},
		Quotas: []api.Quota{
			{Pattern: `a"*`, UsedBytes: 5},
			{Pattern: `a"*`, DB: new(1), UsedBytes: 6},
			{Pattern: "secret-name", UsedBytes: 7},
		},
	}
}

func scrape(commands *Commands) string {
	w := httptest.NewRecorder()
	Handler(commands, oddStatus).ServeHTTP(w, httptest.NewRequest(http.MethodGet, "/metrics", nil))
	return w.Body.String()
}

func expectLines(t *testing.T, text string, lines ...string) {
	t.Helper()
	for _, line := range lines {
		if !strings.Contains(text, "\n"+line+"\n") {
			t.Errorf("no line %s", line)
		}
	}
}

func TestNamesFollowTheRules(t *testing.T) {
	problems, err := testutil.GatherAndLint(newRegistry(new(Commands), oddStatus))
	if err != nil || len(problems) > 0 {
		t.Errorf("problems: %v, %v", problems, err)
	}
	for line := range strings.Lines(scrape(new(Commands))) {
		if !strings.HasPrefix(line, "ebb_") && !strings.HasPrefix(line, "# ") {
			t.Errorf("line %q does not start with ebb_", line)
		}
	}
}

func TestStatusBecomesMetrics(t *testing.T) {
	expectLines(t, scrape(new(Commands)),
		`ebb_evicted_keys_total{reason="budget"} 7`,
		`ebb_evicted_keys_total{reason="quota"} 3`,
		`ebb_quota_used_bytes{pattern="a\"*",quota="1"} 5`,
		`ebb_quota_used_bytes{pattern="a\"*",quota="2"} 6`,
		`ebb_quota_used_bytes{pattern="",quota="3"} 7`,
		`ebb_backend_info{maxmemory_policy="",role="",version="7.0\\n\\xff"} 1`,
	)
}

func TestSpillBecomesMetrics(t *testing.T) {
	expectLines(t, scrape(new(Commands)),
		"ebb_spill_on 1", "ebb_spilling 0", "ebb_spill_keys 11", "ebb_spill_bytes 12", "ebb_spill_hits_total 13",
		"ebb_spill_lost_keys_total 14", "ebb_spilled_keys_total 15", "ebb_spill_disk_bytes 16", "ebb_spill_size_bytes 17",
		"ebb_spill_written_bytes_total 18",
	)
}

func TestCommandsAreCountedAndTimed(t *testing.T) {
	call := func(name string, kind proxy.ReplyKind, latency time.Duration) *proxy.Call {
		return &proxy.Call{Command: name, RequestBytes: 10, Reply: proxy.Reply{Kind: kind, Bytes: 5}, Sent: 1000, Done: 1000 + int64(latency)}
	}
	var commands Commands
	commands.Observe([]*proxy.Call{
		call("get", proxy.ReplyString, time.Millisecond),
		call("get", proxy.ReplyError, time.Millisecond+1),
		call("blpop", proxy.ReplyLost, time.Minute),
		call("", proxy.ReplyError, -5),
	})
	expectLines(t, scrape(&commands),
		`ebb_commands_total{command="get"} 2`,
		`ebb_commands_total{command="other"} 1`,
		`ebb_command_errors_total{command="get"} 1`,
		`ebb_command_errors_total{command="blpop"} 1`,
		`ebb_command_duration_seconds_bucket{command="get",le="0.0005"} 0`,
		`ebb_command_duration_seconds_bucket{command="get",le="0.001"} 1`,
		`ebb_command_duration_seconds_bucket{command="get",le="0.0025"} 2`,
		`ebb_command_duration_seconds_bucket{command="blpop",le="10"} 0`,
		`ebb_command_duration_seconds_count{command="blpop"} 1`,
		`ebb_command_duration_seconds_sum{command="other"} 0`,
		`ebb_request_bytes_total 40`,
		`ebb_reply_bytes_total 20`,
	)
}

func TestCommandLabelIsBounded(t *testing.T) {
	var commands Commands
	for i := range 2 * maxCommands {
		commands.Observe([]*proxy.Call{{Command: "module." + strconv.Itoa(i)}})
	}
	text := scrape(&commands)
	if series := strings.Count(text, "\nebb_commands_total{"); series != maxCommands+1 {
		t.Errorf("%d series, want %d", series, maxCommands+1)
	}
	expectLines(t, text, `ebb_commands_total{command="other"} `+strconv.Itoa(maxCommands))
}
