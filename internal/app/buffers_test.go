package app

import (
	"bytes"
	"encoding/json"
	"strings"
	"testing"

	"github.com/rs/zerolog"
	"github.com/spf13/cobra"

	"example.com/ebb/internal/config"
	"example.com/ebb/internal/testkit/must"
	"example.com/ebb/internal/units"
)

func TestBuffersFitTheMemory(t *testing.T) {
	cgroup := func(mib int64) memoryLimit { return memoryLimit{bytes: mib * units.MiB, taken: baseMemory} }
	heap := func(mib int64) memoryLimit {
		return memoryLimit{bytes: mib * units.MiB, taken: baseHeap, heapOnly: true}
	}
	for name, test := range map[string]struct {
		flags  string
		limits []memoryLimit
		// client and total are in MiB, and level is that of the line logged, if any.
		client, total int64
		level         string
	}{
		"no limit":             {"", nil, 256, 1024, ""},
		"plenty":               {"", []memoryLimit{cgroup(8192)}, 256, 1024, ""},
		"a gigabyte":           {"", []memoryLimit{cgroup(1024)}, 256, 448, "info"},
		"the tightest counts":  {"", []memoryLimit{cgroup(1024), heap(256), cgroup(2048)}, 80, 80, "info"},
		"a bounded table":      {"--max-tracked-keys 1048576", []memoryLimit{cgroup(512)}, 112, 112, "info"},
		"a local cache":        {"--local-cache *", []memoryLimit{cgroup(512)}, 160, 160, "info"},
		"hardly any":           {"", []memoryLimit{cgroup(64)}, 16, 16, "warn"},
		"a total that fits":    {"--total-buffer-limit 384mb", []memoryLimit{cgroup(512)}, 256, 384, ""},
		"a total too large":    {"--total-buffer-limit 1gb", []memoryLimit{cgroup(512)}, 256, 1024, "warn"},
		"a client that fits":   {"--client-buffer-limit 300mb", []memoryLimit{cgroup(512)}, 300, 300, "info"},
		"a client too large":   {"--client-buffer-limit 512mb", []memoryLimit{cgroup(512)}, 512, 512, "warn"},
		"the chart's ebb":      {"--total-buffer-limit 128mb --max-tracked-keys 2097152", []memoryLimit{cgroup(577), heap(224)}, 128, 128, ""},
		"the chart's follower": {"--total-buffer-limit 64mb", []memoryLimit{cgroup(192)}, 64, 64, ""},
	} {
		cmd := new(cobra.Command)
		sources := config.AddFlags(cmd, nil)
		must.Succeed(t, cmd.ParseFlags(strings.Fields(test.flags)))
		c, err := sources.Load()
		must.Succeed(t, err)

		var log bytes.Buffer
		client, total := fitBuffers(c, test.limits, zerolog.New(&log))
		var line struct{ Level string }
		if log.Len() > 0 {
			must.Succeed(t, json.Unmarshal(log.Bytes(), &line))
		}
		if client != test.client*units.MiB || total != test.total*units.MiB || line.Level != test.level {
			t.Errorf("%s: the limits are %s and %s, and the log has %q", name, units.Exact(client), units.Exact(total), &log)
		}
	}
}
