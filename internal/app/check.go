package app

import (
	"context"
	"slices"

	"github.com/rs/zerolog"

	"example.com/ebb/internal/backend"
	"example.com/ebb/internal/checkup"
	"example.com/ebb/internal/config"
)

// Connect returns a client for the settings' backend, which has yet to dial.
func Connect(c *config.Config) (*backend.Client, error) {
	_, client, err := connect(c, zerolog.Nop())
	return client, err
}

// Check inspects the settings, their files and the backend, without changing or
// binding anything. It returns the backend's address and the findings, gravest first.
func Check(ctx context.Context, c *config.Config) (address string, findings []checkup.Finding, err error) {
	credentials, client, err := connect(c, zerolog.Nop())
	if err != nil {
		return "", nil, err
	}
	defer client.Close()

	plan := checkup.NewPlan(c)
	findings = checkup.Run(ctx, client, plan)
	reached := !slices.ContainsFunc(findings, func(f checkup.Finding) bool { return f.Passing })
	if !slices.ContainsFunc(findings, func(f checkup.Finding) bool { return f.Passing && f.Severity == checkup.Failure }) {
		census, err := checkup.NewCensus(c)
		if err != nil {
			return "", nil, SettingsError{err}
		}
		findings = append(census.Scan(ctx, client, plan), findings...)
	}
	if len(c.DefaultTTLs) > 0 && reached {
		findings = append(findings, checkup.DefaultTTL(client.TryGivingTTL(ctx), client.Username())...)
	}
	setup := checkup.Setup{Notices: c.Notices}
	if c.Backend.TLS && reached {
		setup.ForwardErr = tryForwarding(ctx, client)
	}
	_, setup.CertErrs, setup.FileErr = credentials.refresh()
	findings = append(findings, checkup.SpillSetup(ctx, client, c, plan)...)
	findings = slices.Concat(findings, setup.Findings(), checkup.Guards(c), checkup.Reminders(plan, c.Admin, c.AdminTokenFile != ""))
	return client.Address(), checkup.Sorted(findings), nil
}
