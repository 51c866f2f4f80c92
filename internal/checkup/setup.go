package checkup

import (
	"net"
	"strings"
)

// Setup is how ebb's own settings, files and connections stand. The zero Setup
// gives no findings.
type Setup struct {
	// ReloadErr is why the config file was not reloaded, and NeedRestart names
	// the changed settings that cannot be.
	ReloadErr   error
	NeedRestart []string
	// UpgradeErr is why the latest new process did not take over.
	UpgradeErr error
	// ForwardErr is why the backend turns forwarded connections away.
	ForwardErr error
	// CertErrs has an error for each certificate that is out of date, and FileErr
	// for the credentials that cannot be read again.
	CertErrs []error
	FileErr  error
	// CommandsErr is why the backend's reply to COMMAND cannot be used.
	CommandsErr error
	// Notices describe settings that are valid but probably not what was meant.
	Notices []string
}

// Findings returns what is wrong with the Setup.
func (s Setup) Findings() []Finding {
	var findings []Finding
	warn := func(id, problem string) {
		findings = append(findings, Finding{ID: id, Severity: Warning, Passing: true, Problem: problem, subject: problem})
	}
	if s.ReloadErr != nil {
		warn(idReload, "the config file was not reloaded, and the old settings stay: "+oneLine(s.ReloadErr))
	}
	if len(s.NeedRestart) > 0 {
		warn(idRestart, "these changed settings take effect only after a restart: "+strings.Join(s.NeedRestart, ", "))
	}
	if s.UpgradeErr != nil {
		warn(idUpgrade, "the new process did not take over, so this one goes on: "+oneLine(s.UpgradeErr))
	}
	if s.ForwardErr != nil {
		findings = append(findings, Finding{
			ID: idForwarding, Severity: Failure, Passing: true, Problem: s.ForwardErr.Error(),
			Fix: "if it wants a client certificate, give one that stands for no user in " +
				"backend-tls-forward-cert-file and backend-tls-forward-key-file",
		})
	}
	for _, err := range s.CertErrs {
		warn(idCredentials, err.Error())
	}
	if s.FileErr != nil {
		warn(idCredentials, "a file cannot be reloaded, so its last good content stays in use: "+oneLine(s.FileErr))
	}
	if s.CommandsErr != nil {
		warn(idCommands, "ebb cannot read the backend's list of commands, and goes by its own: "+s.CommandsErr.Error())
	}
	for _, notice := range s.Notices {
		warn(idSettings, notice)
	}
	return findings
}

func oneLine(err error) string { return strings.ReplaceAll(err.Error(), "\n", "; ") }

// Reminders returns the notes that are worth reading before ebb is started.
func Reminders(plan Plan, adminAddress string, hasToken bool) (notes []Finding) {
	if plan.DryRun {
		notes = append(notes, Finding{ID: idDryRun, Problem: "dry-run is on, so ebb will evict and refuse nothing"})
	}
	host, _, _ := net.SplitHostPort(adminAddress)
	if !hasToken && host != "localhost" && !net.ParseIP(host).IsLoopback() {
		notes = append(notes, Finding{
			ID: idNoToken, Problem: "without a token, other hosts get only /healthz, /readyz and /metrics from the admin address",
			Fix: "set admin-token-file to use the dashboard from elsewhere",
		})
	}
	return notes
}
