// Package app assembles ebb from its parts and runs it: listeners, TLS,
// reloading and the drain at shutdown.
package app

import (
	"cmp"
	"math/rand/v2"
	"net"
	"os"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"

	"example.com/ebb/internal/admin"
	"example.com/ebb/internal/admin/metrics"
	"example.com/ebb/internal/app/handover"
	"example.com/ebb/internal/backend"
	"example.com/ebb/internal/budget"
	"example.com/ebb/internal/checkup"
	"example.com/ebb/internal/config"
	"example.com/ebb/internal/defaultttl"
	"example.com/ebb/internal/insight"
	"example.com/ebb/internal/insight/rebuild"
	"example.com/ebb/internal/insight/sizing"
	"example.com/ebb/internal/keyspace"
	"example.com/ebb/internal/latency"
	"example.com/ebb/internal/spill"
	"example.com/ebb/internal/track"
	"example.com/ebb/proxy"
)

// followerPeriod is how often an ebb that does not manage asks Redis how it is
// doing. There may be hundreds of those.
const followerPeriod = 500 * time.Millisecond

// Options configure an App.
type Options struct {
	// Config is what Sources gave at the start.
	Config  *config.Config
	Sources config.Sources
	// Reload makes the App read its files again at once. It may be nil.
	Reload <-chan os.Signal
	// Upgrade makes the App hand over to a new process. It may be nil.
	Upgrade <-chan os.Signal
	// Predecessor is the process that this one is to replace, if any.
	Predecessor *handover.Predecessor
	Version     string
	Logger      zerolog.Logger
}

// A SettingsError is a fault in the settings, or in a file that they name.
type SettingsError struct{ error }

func (e SettingsError) Unwrap() error { return e.error }

// An App is one ebb.
type App struct {
	opts   Options
	log    zerolog.Logger
	config atomic.Pointer[config.Config]
	self   atomic.Pointer[peer]
	// seed decides the table's hashes, and so every sample.
	seed uint64

	credentials *credentials
	backend     *backend.Client
	keys        *keyspace.Keyspace
	watcher     *backend.Watcher
	tracker     *track.Tracker
	manager     *budget.Manager
	peers       *backend.Peers
	spiller     *spill.Spiller
	ttlGiver    *defaultttl.Giver
	proxy       *proxy.Server
	shield      *shieldRunner
	insight     *insight.Insight
	rebuilds    *rebuild.Meter
	latency     *latency.Tracker
	sizer       *sizing.Sizer // nil if sizing is off
	admin       *admin.Server

	// sockets are the listeners as the kernel knows them, without TLS.
	sockets       []handover.Socket
	listeners     []net.Listener
	adminListener net.Listener
	// older has the processes that this one has replaced, while they run.
	older *handover.Older

	setup      setupState
	oom        lastRise
	configSets checkup.ConfigSets
	forwarding forwardCheck
	census     atomic.Pointer[censusResult]
	draining   atomic.Bool
}

// New assembles an App and binds its addresses. The caller must then Run it.
func New(opts Options) (*App, error) {
	a := &App{opts: opts, log: opts.Logger, seed: cmp.Or(opts.Config.Seed, rand.Uint64())}
	c := opts.Config
	a.setConfig(c)
	var err error
	if a.credentials, a.backend, err = connect(c, a.log); err != nil {
		return nil, err
	}
	a.older, err = handover.NewOlder()
	if err != nil {
		return nil, err
	}
	if err := a.listen(c); err != nil {
		a.older.Close()
		return nil, err
	}
	if err := a.assemble(c); err != nil {
		a.older.Close()
		a.closeListeners()
		return nil, err
	}
	if opts.Predecessor != nil && opts.Predecessor.Paused {
		a.manager.Pause()
	}
	a.setup.update(func(s *checkup.Setup) { s.Notices = c.Notices })
	return a, nil
}

func (a *App) assemble(c *config.Config) error {
	settings, err := keyspaceSettings(c)
	if err == nil {
		a.keys, err = keyspace.New(keyspace.Options{Settings: settings, Seed: a.seed})
	}
	if err != nil {
		return SettingsError{err}
	}
	if !c.Manage {
		a.keys.StopTracking()
	}
	a.tracker = track.New(a.keys, a.backend, expiry(c))
	a.watcher = &backend.Watcher{Client: a.backend,
		OnServer: a.describeBackend, OnMove: a.leaveServer, Arrivals: func() uint64 { return a.proxy.Stats().Accepted },
	}
	a.latency = latency.New(latency.Options{Threshold: c.SlowThreshold, Backend: a.backend, Survey: a.watcher.Survey})
	a.watcher.OnView = func(v *backend.View) {
		a.latency.See(v)
		a.shield.see(v)
		if c.Manage {
			a.tracker.Report(v)
		}
		a.spiller.See(v)
	}
	if !c.Manage {
		a.watcher.Period = followerPeriod
	}
	a.peers = &backend.Peers{Client: a.backend, Self: func() (backend.Peer, bool) {
		if !c.Manage {
			return backend.Peer{}, false
		}
		self := a.self.Load()
		return self.Peer, self.evicts
	}}
	if err = a.assembleSpill(c); err != nil {
		return err
	}
	if err = a.assembleDefaultTTL(c); err != nil {
		return err
	}
	a.manager = budget.New(budget.Options{
		Keys: a.keys, Backend: a.backend, Evictor: a.spiller, View: a.watcher.View, Scanner: a.tracker, Settings: checkup.NewPlan(c).Settings,
		Unshared: a.unshared,
	})
	a.assembleInsight(c)

	commands := &metrics.Commands{Slow: a.latency.Totals}
	adminOptions := admin.Options{
		Status: a.Status, Ready: a.Ready, Manager: a.manager, Insight: a.insight, Commands: commands,
		Latency: a.latency, Token: a.credentials.adminToken, Logger: a.log,
	}
	if c.Sizing && c.Manage {
		a.sizer = sizing.New(sizingView{a})
		a.keys.Listen(a.sizer)
		adminOptions.Sizing = a.sizer.Report
	}
	a.admin = admin.New(adminOptions)

	options := proxyOptions(c)
	options.Dial, options.Gate, options.Frequency = a.backend.Dial, a.manager.Gate(), a.keys.Frequency
	options.Info, options.Restorer = a.infoChanges, a.spiller
	options.Observer, options.Logger = observers{a.keys, commands, a.latency, &a.configSets}, a.log
	options.MaxClients, options.MaxConnections = fitClients(c, a.log)
	options.MaxClientBuffer, options.MaxTotalBuffer = fitBuffers(c, memoryLimits(), a.log)
	options.Unblock = a.backend.Unblock
	if a.proxy, err = proxy.New(options); err != nil {
		return err
	}
	a.latency.Attach(a.proxy)
	a.shield = newShieldRunner(a.proxy, a.backend, c.Shield)
	return nil
}

func (a *App) unshared() bool {
	company := a.peers.Company()
	soleEvictor := company == backend.NoCompany || company == backend.IdleCompany
	return soleEvictor && a.watcher.Survey().Config.ReadOnlyReplica()
}

type observers []proxy.Observer

func (all observers) Observe(calls []*proxy.Call) {
	for _, observer := range all {
		observer.Observe(calls)
	}
}

func (a *App) describeBackend(b proxy.Backend) {
	a.shield.describe(b)
	err := a.proxy.SetBackend(b)
	a.setup.update(func(s *checkup.Setup) { s.CommandsErr = err })
}

func (a *App) leaveServer(move backend.Move) {
	a.shield.newServer()
	a.proxy.DisconnectBefore(move.Stale)
}
