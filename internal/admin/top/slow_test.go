package top

import (
	"strings"
	"testing"
	"time"

	"github.com/mattn/go-runewidth"

	"example.com/ebb/internal/admin/api"
)

func TestSlowAndClientsTablesKeepTheCulpritInANarrowTerminal(t *testing.T) {
	cron := api.Request{Command: "del", Key: strings.Repeat("k", 100) + "\x1b", Client: "cron"}
	commands := []api.SlowCommand{
		{At: time.Now(), Request: cron, Seconds: 0.3, Cause: api.CauseCommand, Detail: api.DetailExecution, Count: 1, Delayed: 50},
		{At: time.Now(), Request: api.Request{Command: "get", Client: "web"}, Cause: api.CauseBehind, Behind: &cron, Count: 50, Connections: 50},
	}
	clients := api.Clients{
		Clients: []api.ClientUsage{{Name: "cron\x1b", Direct: true, SlowSeconds: 0.3, SlowCommands: 1}},
		Other:   &api.ClientUsage{Name: "(other)", Latency: api.Latency{P99Seconds: 0.00025}},
	}
	for _, width := range []int{0, 80} {
		lines := append(SlowTable(commands, width), ClientsTable(clients, width)...)
		text := strings.Join(lines, "\n")
		for _, want := range []string{"command, delayed 50", "web +49", "behind cron's del", `cron\x1b (direct)`, "250 µs", "300.0 ms"} {
			if !strings.Contains(text, want) {
				t.Errorf("at %d, %q is not in\n%s", width, want, text)
			}
		}
		for _, line := range lines {
			if strings.Contains(line, "\x1b") || (width > 0 && runewidth.StringWidth(line) > width) {
				t.Errorf("at %d, a line is %q", width, line)
			}
		}
	}
}
