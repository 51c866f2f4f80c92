package app

import (
	"context"
	"net"
	"slices"

	"github.com/rs/zerolog"

	"example.com/ebb/internal/checkup"
	"example.com/ebb/internal/config"
)

// Check inspects the settings, their files and the backend, without changing or
// binding anything. It returns the backend's address and the findings, gravest first.
func Check(ctx context.Context, c *config.Config) (address string, findings []checkup.Finding, err error) {
	credentials, client, err := connect(c, zerolog.Nop())
	if err != nil {
		return "", nil, err
	}
	defer client.Close()

	findings = checkup.Run(ctx, client, plan(c))
	reached := !slices.ContainsFunc(findings, func(f checkup.Finding) bool { return f.Passing })
	if c.Backend.TLS && reached {
		if err := tryForwarding(ctx, client); err != nil {
			findings = append(findings, forwardingFinding(err))
		}
	}
	_, problems := credentials.refresh()
	for _, problem := range slices.Concat(problems, c.Notices) {
		findings = append(findings, checkup.Finding{ID: "settings", Severity: checkup.Warning, Problem: problem})
	}
	findings = append(findings, settingsNotes(c)...)
	slices.SortStableFunc(findings, func(a, b checkup.Finding) int { return int(b.Severity) - int(a.Severity) })
	return client.Address(), findings, nil
}

func forwardingFinding(err error) checkup.Finding {
	return checkup.Finding{
		ID: "forwarding", Severity: checkup.Failure, Problem: err.Error(),
		Fix: "if it wants a client certificate, give one that stands for no user in " +
			"backend-tls-forward-cert-file and backend-tls-forward-key-file",
	}
}

func settingsNotes(c *config.Config) (notes []checkup.Finding) {
	if c.DryRun {
		notes = append(notes, checkup.Finding{ID: "dry-run", Problem: "dry-run is on, so ebb will evict and refuse nothing"})
	}
	host, _, _ := net.SplitHostPort(c.Admin)
	if c.AdminTokenFile == "" && host != "localhost" && !net.ParseIP(host).IsLoopback() {
		notes = append(notes, checkup.Finding{
			ID: "no-token", Problem: "without a token, other hosts get only /healthz, /readyz and /metrics from the admin address",
			Fix: "set admin-token-file to use the dashboard from elsewhere",
		})
	}
	return notes
}
