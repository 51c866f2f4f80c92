package app

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"net"
	"slices"

	"github.com/rs/zerolog"

	"example.com/ebb/internal/backend"
	"example.com/ebb/internal/budget"
	"example.com/ebb/internal/checkup"
	"example.com/ebb/internal/config"
	"example.com/ebb/internal/keyspace"
	"example.com/ebb/policy"
	"example.com/ebb/proxy"
)

// This file translates the settings into each part's own terms.

func keyspaceSettings(c *config.Config) (s keyspace.Settings, err error) {
	for _, quota := range c.Quotas {
		s.HardQuotas = append(s.HardQuotas, quota.Hard)
	}
	s.MaxKeys = c.MaxTrackedKeys
	s.Policy, err = c.Eviction()
	return s, err
}

func plan(c *config.Config) checkup.Plan {
	var ports []string
	for _, address := range c.Listen {
		if _, port, err := net.SplitHostPort(address.Addr); err == nil {
			ports = append(ports, port)
		}
	}
	typed := slices.ContainsFunc(c.Protect, func(rule config.Rule) bool { return rule.Type != "" })
	return checkup.Plan{Ports: ports, MemoryLimit: c.BackendResidentLimit, Protects: len(c.Protect) > 0, ProtectsTypes: typed, Follower: !c.Manage, Settings: budget.Settings{
		MaxMemory: c.Budget.Bytes, MaxMemoryPercent: 100 * c.Budget.Share, Policy: c.Policy,
		Quotas: len(c.Quotas) > 0, Blocking: !c.Unlink, Notify: c.NotifyEvictions, DryRun: c.DryRun,
	}}
}

// A peer is this ebb as the others see it.
type peer struct {
	backend.Peer
	evicts bool
}

func asPeer(c *config.Config) *peer {
	limited := c.Budget != config.Budget{} || len(c.Quotas) > 0
	if !limited && len(c.Protect) == 0 {
		return &peer{}
	}
	var protect []string
	for _, rule := range c.Protect {
		protect = append(protect, rule.Identity())
	}
	for _, rule := range c.EvictLast {
		protect = append(protect, "last "+rule.Identity())
	}
	slices.Sort(protect) // their order does not matter, while that of quotas does
	digest := sha256.New()
	fmt.Fprintln(digest, policy.Policy(c.Policy).Volatile(), slices.Compact(protect))
	for _, rule := range c.Quotas {
		fmt.Fprintln(digest, rule.Identity())
	}
	return &peer{backend.Peer{Rules: hex.EncodeToString(digest.Sum(nil)[:8]), Quotas: len(c.Quotas) > 0}, limited && !c.DryRun}
}

func expiry(c *config.Config) policy.Expiry {
	return policy.Expiry{Strategy: policy.Strategy(c.ExpireStrategy), Hz: c.Hz, Effort: c.ExpireEffort}
}

func proxyOptions(c *config.Config) proxy.Options {
	return proxy.Options{
		PrivateConnections: !c.ShareConnections,
		Unprotected:        !c.ProtectedMode,
		Threads:            c.Threads,
		MaxValueBytes:      c.MaxValueBytes,
		IdleTimeout:        c.IdleTimeout,
	}
}

// describeBudget adds to a log line what ebb has been told to hold.
func describeBudget(c *config.Config) func(*zerolog.Event) {
	return func(line *zerolog.Event) {
		line.Stringer("maxmemory", c.Budget).Str("policy", c.Policy).
			Int("protect_rules", len(c.Protect)).Int("quotas", len(c.Quotas)).Bool("dry_run", c.DryRun)
	}
}
