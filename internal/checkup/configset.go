package checkup

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"example.com/ebb/internal/config"
	"example.com/ebb/proxy"
)

// configSetMemory is how long a CONFIG SET is reported.
const configSetMemory = 10 * time.Minute

// ownSettings are the parameters of Redis's that ebb has a setting of the same name for. Each
// gives ebb's value, or nothing where a change to Redis's does reach ebb.
var ownSettings = map[string]func(*config.Config) string{
	"maxmemory": func(c *config.Config) string {
		if c.Budget.Bytes == 0 {
			return "" // There is no budget, or it is a share of Redis's limit.
		}
		return c.Budget.String()
	},
	"maxmemory-policy": func(c *config.Config) string { return c.Policy },
	"maxmemory-samples": func(c *config.Config) string {
		if c.Samples == 0 {
			return "the policy's default"
		}
		return strconv.Itoa(c.Samples)
	},
	"lfu-log-factor": func(c *config.Config) string { return strconv.Itoa(c.LFULogFactor) },
	"lfu-decay-time": func(c *config.Config) string { return strconv.Itoa(c.LFUDecayMinutes) },
}

// ConfigSets is a proxy.Observer that remembers who last set each of Redis's parameters of
// eviction through ebb. Redis says OK, but ebb evicts by its own settings. The zero value is
// ready for use, by any goroutine.
type ConfigSets struct {
	mu     sync.Mutex
	latest map[string]configSet
}

type configSet struct {
	value  string
	client proxy.Client
	at     time.Time
}

// Observe implements proxy.Observer.
func (s *ConfigSets) Observe(calls []*proxy.Call) {
	for _, call := range calls {
		if call.Parameters != nil && call.Reply.Kind == proxy.ReplyStatus {
			s.remember(call)
		}
	}
}

func (s *ConfigSets) remember(call *proxy.Call) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.latest == nil {
		s.latest = map[string]configSet{}
	}
	for name, value := range call.Parameters {
		if ownSettings[name] != nil {
			s.latest[name] = configSet{value, *call.Client, time.Unix(0, call.Done)}
		}
	}
}

// Findings names the recent changes that ebb's settings do not follow.
func (s *ConfigSets) Findings(c *config.Config, now time.Time) (findings []Finding) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if c.Manage && !c.LimitsMemory() {
		return nil
	}
	for _, name := range slices.Sorted(maps.Keys(s.latest)) {
		set, own := s.latest[name], ownSettings[name](c)
		owner := "ebb"
		if !c.Manage {
			owner, own = "the managing ebb", "unchanged"
		}
		if own == "" || strings.EqualFold(own, set.value) || now.Sub(set.at) > configSetMemory {
			continue
		}
		findings = append(findings, Finding{
			ID: idConfigSet, Severity: Warning, Passing: true, subject: name + " " + set.value,
			Problem: fmt.Sprintf("the client %s ran CONFIG SET %s %s, which changes only the backend: %s evicts by its own %s, which is %s",
				describeClient(set.client), name, set.value, owner, name, own),
			Fix: fmt.Sprintf("unless it was meant for the backend alone, set %s in the settings of %s", name, owner),
		})
	}
	return findings
}

func describeClient(client proxy.Client) string {
	if client.Name == "" {
		return "at " + client.Address
	}
	return fmt.Sprintf("%q at %s", client.Name, client.Address)
}
