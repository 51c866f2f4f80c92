// Package checkup finds what is unsafe or missing in the pairing of ebb's
// settings with a Redis, and says how to fix it. `ebb check`, the log and
// /status all give these findings.
package checkup

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"example.com/ebb/internal/backend"
)

// Severity is how much a Finding matters.
type Severity uint8

// The severities, mildest first.
const (
	// Note is worth knowing, but nothing is wrong.
	Note Severity = iota
	// Warning means that ebb works, with a risk or without one of its abilities.
	Warning
	// Failure means that ebb cannot do what it was asked to.
	Failure
)

func (s Severity) String() string {
	return [...]string{"note", "warning", "failure"}[s]
}

// A Finding is one thing that an operator should know.
type Finding struct {
	// ID names the kind of finding, and stays the same as its figures change.
	ID       string
	Severity Severity
	// Problem and Fix are plain text without a final stop. Fix may be empty.
	Problem, Fix string
	// Passing marks a state of the moment, such as an outage, as opposed to a
	// matter of settings.
	Passing bool
	// Gap marks a warning that the rules do not do what they were meant to.
	Gap bool
	// subject tells apart the findings that share an ID.
	subject string
}

func (f Finding) String() string {
	if f.Fix == "" {
		return f.Problem
	}
	return f.Problem + ". Fix: " + f.Fix
}

// Failed reports whether any of the findings is a Failure.
func Failed(findings []Finding) bool {
	return slices.ContainsFunc(findings, func(f Finding) bool { return f.Severity == Failure })
}

// Run inspects a backend once, and returns the findings, gravest first.
func Run(ctx context.Context, client *backend.Client, plan Plan) []Finding {
	info, err := client.Info(ctx)
	if err != nil && backend.Classify(err) != backend.Denied && !plan.doesWithoutInfo(err) {
		return []Finding{Trouble(client.Address(), err)}
	}
	if info.Loading {
		return []Finding{Loading()}
	}
	known := &info
	if err != nil {
		known = nil
	}
	survey, err := client.Survey(ctx)
	findings := Examine(plan, known, survey)
	if err != nil {
		findings = slices.Insert(findings, 0, Trouble(client.Address(), err))
	} else if known != nil {
		findings = Sorted(append(findings, trialFindings(ctx, client, plan, known, survey)...))
	}
	return findings
}

// Examine returns the findings for what is known of a backend, gravest first.
// info is nil if the backend would not say.
func Examine(plan Plan, info *backend.Info, survey backend.Survey) []Finding {
	findings := rightsFindings(plan, survey)
	survey.CgroupLimit = cmp.Or(plan.MemoryLimit, survey.CgroupLimit)
	if info != nil && !plan.Follower {
		findings = slices.Concat(findings, budgetFindings(plan, info.Memory), serverFindings(plan, *info), residentFindings(info.Memory, survey))
	}
	if survey.Config["lazyfree-lazy-expire"] == "no" && !plan.Follower {
		findings = append(findings, Finding{
			ID: idForegroundExpiry, Severity: Warning,
			Problem: "the backend frees expired keys in the foreground, so a large one stalls every client",
			Fix:     LazyExpiry().Text,
		})
	}
	if ports, own := survey.Config.AnnouncedPorts(); info != nil && info.Cluster && own &&
		!slices.ContainsFunc(ports, func(port string) bool { return slices.Contains(plan.Ports, port) }) {
		findings = append(findings, Finding{
			ID: idNotAnnounced, Severity: Warning,
			Problem: "this cluster node announces its own port and not ebb's, so cluster clients will leave ebb and go straight to it",
			Fix:     "set cluster-announce-port, or cluster-announce-tls-port, on the node to the port that clients reach ebb by",
		})
	}
	if survey.Config.LimitsReplies() {
		findings = append(findings, Finding{
			ID: idReplyLimit, Severity: Note,
			Problem: "the backend limits the output buffers of normal clients, so they share no connections, which is slower",
			Fix:     "set client-output-buffer-limit normal 0 0 0 and maxmemory-clients 0 on the backend, which are its defaults",
		})
	}
	return Sorted(findings)
}

// Sorted puts the gravest findings first.
func Sorted(findings []Finding) []Finding {
	slices.SortStableFunc(findings, func(a, b Finding) int { return int(b.Severity) - int(a.Severity) })
	return findings
}

// Loading is the finding for a backend that is reading its dataset.
func Loading() Finding {
	return Finding{
		ID: idLoading, Severity: Failure, Passing: true,
		Problem: "the backend is loading its dataset, and ebb removes nothing until it is done",
	}
}

// Explain words a failed call to the backend as the error of a command, with the fix.
func Explain(address string, err error) error {
	if backend.Classify(err) == backend.Refused {
		return fmt.Errorf("the backend refuses: %w", err)
	}
	return errors.New(Trouble(address, err).String())
}

// ErrLoading is the error of a command that cannot scan a backend which is reading its dataset.
var ErrLoading = errors.New("the backend is loading its dataset; try again when it is done")

// Trouble is the finding for a failed call to the backend at address.
func Trouble(address string, err error) Finding {
	f := Finding{Severity: Failure, Passing: true}
	switch backend.Classify(err) {
	case backend.Loading:
		return Loading()
	case backend.Unreachable:
		f.ID, f.Problem = idUnreachable, fmt.Sprintf("the backend at %s is unreachable: %v", address, err)
		f.Fix = "start Redis, or correct the backend setting"
	case backend.TimedOut:
		f.ID, f.Problem = idFrozen, fmt.Sprintf("the backend at %s does not answer; it may be frozen, paused or running a slow command: %v", address, err)
	case backend.Busy:
		f.ID, f.Problem = idBusy, "the backend is busy running a script (BUSY), so ebb cannot manage its memory"
		f.Fix = "wait, or end the script with SCRIPT KILL or FUNCTION KILL"
	case backend.LoginFailed:
		f.ID, f.Problem = idLogin, fmt.Sprintf("ebb cannot log in to the backend at %s, so it manages nothing: %v", address, err)
		f.Fix = "give ebb its own user and password, in the backend URL or in backend-password-file"
	case backend.TooOld:
		f.ID, f.Problem = idTooOld, fmt.Sprintf("the backend at %s is too old: %v", address, err)
		f.Fix = "upgrade Redis, or use Valkey"
	default:
		f.ID, f.Problem = idRefused, fmt.Sprintf("the backend refuses what ebb needs to manage its memory: %v", err)
	}
	return f
}
