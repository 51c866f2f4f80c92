package config

import (
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"

	"example.com/ebb/internal/units"
)

// finish settles what depends on several settings, and checks them against each other.
func (c *Config) finish() error {
	if !c.IsGiven("client-buffer-limit") {
		c.ClientBufferLimit = min(c.ClientBufferLimit, c.TotalBufferLimit)
	}
	c.noticeRules()
	c.noticeRebuild()
	c.noticeSpill()
	c.noticeDefaultTTLs()
	c.expandTypes()
	c.expandPresets()
	return errors.Join(slices.Concat(c.checkNeeds(), c.checkManage(), c.checkShield(), c.checkAddresses(), c.checkTLS(), c.checkSizes())...)
}

func (c *Config) checkNeeds() (errs []error) {
	has := map[string]bool{
		"sentinel": len(c.Sentinels) > 0, "sentinel-master": c.SentinelMaster != "",
		"sentinel-password-file": c.SentinelPasswordFile != "", "tls-ca-cert-file": c.TLSCAFile != "",
		"sentinel-user": c.SentinelUser != "",
		"spill":         len(c.Spill) > 0 && c.Manage, "spill-dir": c.SpillDir != "", // A follower has no disk.
		"tls-cert-file": c.TLS.CertFile != "", "tls-key-file": c.TLS.KeyFile != "",
		"backend-tls-cert-file": c.BackendTLS.CertFile != "", "backend-tls-key-file": c.BackendTLS.KeyFile != "",
		"backend-tls-forward-cert-file": c.BackendForwardTLS.CertFile != "",
		"backend-tls-forward-key-file":  c.BackendForwardTLS.KeyFile != "",
	}
	need := func(setting, other string) {
		if has[setting] && !has[other] {
			errs = append(errs, fmt.Errorf("%s is set in %s, but needs %s as well", setting, c.origins[setting], other))
		}
	}
	need("sentinel", "sentinel-master")
	need("sentinel-master", "sentinel")
	need("sentinel-password-file", "sentinel")
	need("sentinel-user", "sentinel-password-file")
	need("spill", "spill-dir")
	need("tls-ca-cert-file", "tls-cert-file")
	for _, prefix := range []string{"tls", "backend-tls", "backend-tls-forward"} {
		need(prefix+"-cert-file", prefix+"-key-file")
		need(prefix+"-key-file", prefix+"-cert-file")
	}
	return errs
}

// checkManage refuses a budget or rules that nobody would apply.
func (c *Config) checkManage() (errs []error) {
	if c.Manage {
		return nil
	}
	for _, s := range []struct {
		name  string
		given bool
	}{
		{"maxmemory", c.Budget != Budget{}}, {"protect", c.origins["protect"] != ""}, {"protect-preset", len(c.Presets) > 0},
		{"protect-type", len(c.ProtectTypes) > 0}, {"quota", len(c.Quotas) > 0},
		{"evict-last", len(c.EvictLast) > 0}, {"cache", len(c.Cache) > 0},
		{"spill-dir", c.SpillDir != ""}, {"spill-size", c.SpillBytes > 0}, {"default-ttl", len(c.DefaultTTLs) > 0},
	} {
		if s.given {
			errs = append(errs, fmt.Errorf("%s is set in %s, but manage is no in %s, so this ebb would ignore it; "+
				"give it to the ebb that manages this Redis", s.name, c.origins[s.name], c.origins["manage"]))
		}
	}
	return errs
}

func (c *Config) checkAddresses() (errs []error) {
	if len(c.Sentinels) > 0 && c.Backend.Network == "unix" {
		errs = append(errs, fmt.Errorf("backend %q is a unix socket, but sentinel finds a primary by TCP; keep one", c.Backend))
	}
	admin := Address{Network: "tcp", Addr: c.Admin}
	for i, listen := range c.Listen {
		switch {
		case len(c.Sentinels) == 0 && reaches(c.Backend.Address, listen):
			errs = append(errs, fmt.Errorf("listen %q is also the backend, so ebb would forward to itself; give it another address", listen))
		case reaches(admin, listen):
			errs = append(errs, fmt.Errorf("listen and admin are both %q; give each its own port", listen))
		case slices.ContainsFunc(c.Listen[:i], func(earlier Address) bool { return reaches(earlier, listen) }):
			errs = append(errs, fmt.Errorf("listen has %q twice", listen))
		}
	}
	return errs
}

// reaches reports whether dialling target would arrive at listener, as far as
// can be told without looking names up.
func reaches(target, listener Address) bool {
	if target.Network == "unix" || listener.Network == "unix" {
		return target == listener
	}
	targetHost, targetPort, _ := net.SplitHostPort(strings.Replace(target.Addr, "localhost:", "127.0.0.1:", 1))
	host, port, _ := net.SplitHostPort(strings.Replace(listener.Addr, "localhost:", "127.0.0.1:", 1))
	everywhere := host == "" || net.ParseIP(host).IsUnspecified()
	return port == targetPort && port != "0" && (host == targetHost || everywhere && net.ParseIP(targetHost).IsLoopback())
}

func (c *Config) checkTLS() (errs []error) {
	if c.TLS.CertFile != "" && c.TLSAuthClients != "no" && c.TLSCAFile == "" {
		errs = append(errs, fmt.Errorf("tls-auth-clients is %q, which needs tls-ca-cert-file to check certificates with; "+
			"give that, or set tls-auth-clients to no", c.TLSAuthClients))
	}
	backendTLS := c.BackendCAFile + c.BackendServerName + c.BackendTLS.CertFile + c.BackendForwardTLS.CertFile
	if backendTLS != "" && !c.Backend.TLS {
		errs = append(errs, fmt.Errorf("backend-tls-* settings are given, but backend %q does not use TLS; start it with rediss://", c.Backend))
	}
	return errs
}

func (c *Config) checkSizes() (errs []error) {
	if c.ClientBufferLimit > c.TotalBufferLimit {
		errs = append(errs, fmt.Errorf("client-buffer-limit %s is above total-buffer-limit %s; raise the total too",
			units.Exact(c.ClientBufferLimit), units.Exact(c.TotalBufferLimit)))
	}
	byPattern := map[string][]Rule{}
	for _, quota := range c.Quotas {
		earlier := slices.Concat(byPattern["*"], byPattern[quota.Pattern])
		if at := slices.IndexFunc(earlier, func(r Rule) bool { return r.coversDB(quota) }); at >= 0 {
			errs = append(errs, fmt.Errorf("quota %q can never apply, since quota %q comes first and takes all its keys; "+
				"remove one, or put the narrower first", quota.Pattern, earlier[at].Pattern))
		}
		byPattern[quota.Pattern] = append(byPattern[quota.Pattern], quota)
	}
	return errs
}
