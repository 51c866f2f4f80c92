// Package deletion is ebb delete: it finds the keys that match a glob, and removes those that
// are not protected. It works in small batches, so that Redis's other clients hardly wait.
package deletion

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/cespare/xxhash/v2"

	"example.com/ebb/internal/backend"
	"example.com/ebb/internal/checkup"
	"example.com/ebb/internal/config"
	"example.com/ebb/internal/keyspace"
	"example.com/ebb/internal/preset"
	"example.com/ebb/internal/printable"
	"example.com/ebb/internal/scan"
	"example.com/ebb/policy"
	"example.com/ebb/shadow"
)

const (
	// maxExamples is how many names a report has.
	maxExamples = 5
	// maxCallBytes bounds what one call removes, since Redis frees strings and small
	// collections at once, even for UNLINK.
	maxCallBytes = 512 << 10
	// maxAttempts bounds the tries at keys whose removal a write or a migration has crossed.
	maxAttempts = 10
)

var (
	errInterrupted = errors.New("interrupted")
	errContended   = errors.New("some keys keep changing as they are removed; run the command again")
)

// Options say what to delete.
type Options struct {
	// Config has the protect rules.
	Config *config.Config
	// Digest is that of the rules in Config, as an ebb would show it to its peers.
	Digest string
	Glob   string
	DB     int
	// Remove is false for a preview.
	Remove bool
	// Progress is told about how many of the database's keys have been looked at, and how many it had.
	Progress func(report *Report, looked, total int64)
}

// Run finds or removes the keys. With an error it returns what it had done by then, if it had begun.
func Run(ctx context.Context, client *backend.Client, opts Options) (*Report, error) {
	if opts.Remove && mayLackRules(ctx, client, opts) {
		if err := refuseState(ctx, client, opts); err != nil {
			return nil, err
		}
	}
	return run(ctx, client, opts)
}

// mayLackRules reports settings that protect nothing, beside an ebb that runs under other rules.
func mayLackRules(ctx context.Context, client *backend.Client, opts Options) bool {
	if len(opts.Config.Protect) > 0 {
		return false
	}
	peers, _ := client.EvictingPeers(ctx) // Where CLIENT LIST is denied, none is known.
	return slices.ContainsFunc(peers, func(peer backend.Peer) bool { return peer.Rules != opts.Digest })
}

// refuseState fails if a preview finds keys that such an ebb would be likely to protect.
func refuseState(ctx context.Context, client *backend.Client, opts Options) error {
	opts.Remove = false
	preview, err := run(ctx, client, opts)
	if err != nil || len(preview.state) == 0 {
		return err
	}
	return fmt.Errorf("nothing was removed: the pattern covers %s, and these settings protect no key, "+
		"while the ebb of this Redis runs under others; give its --config", printable.Inert(preview.state[0].What()))
}

func run(ctx context.Context, client *backend.Client, opts Options) (*Report, error) {
	eviction, err := opts.Config.Eviction()
	if err != nil {
		return nil, err
	}
	info, err := client.Info(ctx)
	switch {
	case err != nil:
		return nil, explain(ctx, client, err)
	case info.Loading:
		return nil, checkup.ErrLoading
	case info.Replica && opts.Remove:
		return nil, errors.New("the backend is a replica; delete the keys on its primary")
	}
	d := deleter{client: client, opts: opts, rules: eviction.Rules, cluster: info.Cluster, spared: map[uint64]struct{}{}}
	d.report = Report{Backend: client.Address(), Pattern: printable.Escape(opts.Glob), DB: opts.DB, Removed: opts.Remove, Examples: []string{}}
	scanner := scan.Scanner{
		Client: client, Info: &info, Databases: []int{opts.DB}, Match: opts.Glob, Ask: d.facts(), Spill: len(opts.Config.Spill) > 0,
	}
	err = scanner.Run(ctx, func(_ int, keys []scan.Key) error {
		// A removal that has been sent is waited for, so that the count is right.
		err := d.take(context.WithoutCancel(ctx), keys)
		opts.Progress(&d.report, scanner.Looked, info.Databases[opts.DB].Keys)
		return err
	})
	d.report.Complete = err == nil
	d.report.state = checkup.Risks(d.recognizer.Found())
	d.report.Notes = d.notes(&info, scanner.Denied)
	if err != nil {
		return &d.report, explain(ctx, client, err)
	}
	return &d.report, nil
}

type deleter struct {
	client  *backend.Client
	opts    Options
	rules   *policy.Rules
	cluster bool

	report     Report
	recognizer preset.Recognizer
	// spared has a hash of each protected key. A scan of a shrinking database meets some twice.
	spared map[uint64]struct{}
}

// facts are what to ask of each key. A removal does without those that only describe the keys.
func (d *deleter) facts() backend.Facts {
	switch {
	case !d.opts.Remove:
		return backend.FactSize | scan.EssentialFacts
	case d.rules.Types() != 0:
		return backend.FactSize | backend.FactType
	default:
		return backend.FactSize
	}
}

func (d *deleter) take(ctx context.Context, keys []scan.Key) error {
	var victims []keyspace.Victim
	for i := range keys {
		key := keys[i].Key
		match := d.rules.Match(key.DB, key.Name, key.Type)
		victim := keyspace.Victim{DB: key.DB, Key: string(key.Name), Size: cmp.Or(key.StubBytes, key.Bytes), KeepTypes: match.Types}
		if key.StubBytes > 0 {
			victim.KeepTypes &^= 1 << shadow.TypeSet // It was judged as the string that it stands for.
		}
		switch {
		case match.Protected:
			d.spare(victim.Key)
		case d.opts.Remove:
			victims = append(victims, victim)
		default:
			key.AtRisk = true
			d.recognizer.Add(key)
			d.count(&victim)
		}
	}
	for len(victims) > 0 {
		call := firstCall(victims)
		if err := d.remove(ctx, call); err != nil {
			return err
		}
		victims = victims[len(call):]
	}
	return nil
}

func firstCall(victims []keyspace.Victim) []keyspace.Victim {
	var bytes int64
	for i := range victims {
		bytes += victims[i].Size
		if bytes >= maxCallBytes {
			return victims[:i+1]
		}
	}
	return victims
}

// remove has Redis check each key's type in the same step, since a rule may protect that.
func (d *deleter) remove(ctx context.Context, victims []keyspace.Victim) error {
	for attempt := 0; attempt < maxAttempts && len(victims) > 0; attempt++ {
		err := d.client.Evict(ctx, backend.Eviction{Victims: victims, Cluster: d.cluster})
		victims = d.settle(victims)
		if err != nil {
			return err
		}
	}
	if len(victims) > 0 {
		return errContended
	}
	return nil
}

// settle counts the victims' outcomes, and returns those that have none.
func (d *deleter) settle(victims []keyspace.Victim) (left []keyspace.Victim) {
	for _, victim := range victims {
		switch victim.Outcome {
		case keyspace.Evicted:
			d.count(&victim)
		case keyspace.KeptType, keyspace.Exempt:
			d.spare(victim.Key)
		case keyspace.Missing:
		default:
			victim.Outcome = keyspace.Skipped
			left = append(left, victim)
		}
	}
	return left
}

func (d *deleter) count(victim *keyspace.Victim) {
	d.report.Keys++
	d.report.Bytes += victim.Size
	if len(d.report.Examples) < maxExamples {
		d.report.Examples = append(d.report.Examples, example(victim.Key))
	}
}

func (d *deleter) spare(name string) {
	d.spared[xxhash.Sum64String(name)] = struct{}{}
	d.report.ProtectedKeys = int64(len(d.spared))
}

// explain words a failure for the user, with the fix.
func explain(ctx context.Context, client *backend.Client, err error) error {
	switch fault := backend.Classify(err); {
	case ctx.Err() != nil:
		return errInterrupted
	case errors.Is(err, errContended):
		return err
	case errors.Is(err, backend.ErrDatabaseDenied):
		return fmt.Errorf("the backend refuses: %w", err)
	case fault == backend.Denied:
		return fmt.Errorf("ebb's user lacks a right (%w); on the backend, run %s", err, checkup.ACLLine(client.Username()))
	default:
		return checkup.Explain(client.Address(), err)
	}
}
