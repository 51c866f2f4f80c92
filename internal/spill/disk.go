package spill

import (
	"cmp"
	"context"
	"errors"
	"os"
	"sync"
	"time"

	"example.com/ebb/internal/backend"
	"example.com/ebb/internal/keyspace"
	"example.com/ebb/internal/loop"
	"example.com/ebb/internal/spill/store"
)

const (
	// DefaultBudgets is the size of the files, in budgets, unless the settings give one.
	DefaultBudgets = 10
	// Files of earlyBudgets keep a value for longer than LRU would, even if it comes to them at once.
	earlyBudgets = 4
	// A record is used again if lastingBudgets, or half of the ring, can be written before it goes.
	lastingBudgets = 2
	// restTime is how long nothing is spilled after a fault, and faultTime how long that is reported.
	restTime, faultTime = time.Second, 30 * time.Second
	// stopTimeout bounds the wait for the last values to be written.
	stopTimeout = 5 * time.Second
	// hungTime is how long opening, starting or stopping the store may take before that is reported.
	hungTime = 5 * time.Second
	// recordSlack is what a batch of one key may take beyond that key's size.
	recordSlack = 8 << 10
)

var errHung = errors.New("the disk does not answer")

// A refusal is Redis's, as opposed to a fault of the disk.
type refusal struct{ error }

func (r refusal) Unwrap() error { return r.error }

// disk owns the store, and decides whether victims may be spilled now.
type disk struct {
	s      *Spiller
	wakeup loop.Wakeup
	// tried is closed once the store has been opened, or that has failed.
	tried    chan struct{}
	setTried func()

	// tending is held while the store is opened, started or stopped.
	tending sync.Mutex
	// checkedRun is the server whose rights were found to suffice, and retryAt when to
	// try again what has failed. tending guards them.
	checkedRun string
	retryAt    time.Time

	mu    sync.Mutex
	store *store.Store
	dir   string
	state diskState
	// writes counts the evictions that are using the store.
	writes sync.WaitGroup
}

// diskState is all that decides whether victims are spilled.
type diskState struct {
	// ready reports that the store is writing, for a server that lets ebb spill, and that ebb is alone.
	ready bool
	// yielded is set while another process may want the folder.
	yielded bool
	// roomy reports files of earlyBudgets, and shared that ebb may not be alone.
	roomy, shared bool
	// setupErr is what keeps it from being ready, and fault the latest passing failure.
	// faultsSince is when the present series of those began.
	setupErr, fault      error
	faultAt, faultsSince time.Time
}

// early reports whether keys may go before their time because they are spilled. That lasts
// through a short break, as for an upgrade, in which the policy would else evict every stub.
func (d *diskState) early() bool {
	unreliable := time.Since(d.faultAt) < faultTime && d.faultAt.Sub(d.faultsSince) > restTime
	return d.roomy && !d.shared && d.setupErr == nil && !unreliable
}

func (d *diskState) spills() bool {
	return d.ready && !d.yielded && time.Since(d.faultAt) > restTime
}

func (d *disk) init(s *Spiller) {
	d.s, d.wakeup, d.tried = s, loop.NewWakeup(), make(chan struct{})
	d.setTried = sync.OnceFunc(func() { close(d.tried) })
}

func (d *disk) current() (*store.Store, diskState) {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.store, d.state
}

func (d *disk) update(change func(*diskState)) {
	d.mu.Lock()
	change(&d.state)
	d.mu.Unlock()
	d.publish()
}

// publish tells the keyspace which victims to spill.
func (d *disk) publish() {
	d.mu.Lock()
	defer d.mu.Unlock()
	spill := keyspace.Spill{Covers: d.s.covers, Scanned: d.s.scanned.Load, Open: d.state.spills(), SizeAt: sizeAt}
	if d.store != nil {
		spill.Early = d.state.early()
		spill.MaxBytes = d.store.Stats().MaxRoom - recordSlack
	}
	d.s.opts.Keys.SetSpill(spill)
}

func sizeAt(place uint64) int64 { return store.Ref(place).Room() }

// fail stops the spilling for a while.
func (d *disk) fail(err error) {
	d.update(func(state *diskState) {
		now := time.Now()
		if now.Sub(state.faultAt) > faultTime {
			state.faultsSince = now
		}
		state.fault, state.faultAt = err, now
	})
}

// beginWrite returns the store if victims may be spilled. endWrite must then follow.
func (d *disk) beginWrite() (*store.Store, bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if !d.state.spills() {
		return nil, false
	}
	d.writes.Add(1)
	return d.store, true
}

func (d *disk) endWrite() { d.writes.Done() }

// get reads a value. A record that has left the ring is no fault.
func (d *disk) get(ref store.Ref, key string, buffer *store.Buffer) ([]byte, error) {
	if !d.s.opts.Follower {
		<-d.tried
	}
	files, _ := d.current()
	if files == nil {
		return nil, store.ErrGone
	}
	if !files.Holds(ref) {
		_ = files.Refresh() // The process that has taken over may have written it. If this fails, it is gone.
	}
	value, err := files.Get(ref, key, buffer)
	if err != nil && !errors.Is(err, store.ErrGone) {
		d.fail(err)
	}
	return value, err
}

// run tends the store until ctx ends. It does not wait long for a disk that hangs, so that ebb can stop.
func (d *disk) run(ctx context.Context) {
	go func() {
		d.tend(ctx)
		d.setTried()
		for d.wakeup.Await(ctx) {
			d.tend(ctx)
		}
	}()
	<-ctx.Done()
	d.yield(true)
}

// Yield stops the spilling and unlocks the folder, for a new process to take over, or
// ends that. It returns once all that was spilled is on the disk. Values are still restored.
func (s *Spiller) Yield(yielded bool) { s.disk.yield(yielded) }

func (d *disk) yield(yielded bool) {
	d.update(func(state *diskState) { state.yielded = yielded })
	if !yielded {
		d.wakeup.Signal()
		return
	}
	stopped := make(chan struct{})
	go func() {
		defer close(stopped)
		d.tending.Lock()
		defer d.tending.Unlock()
		d.stopWriting()
	}()
	select {
	case <-stopped:
	case <-time.After(stopTimeout):
	}
}

func (d *disk) stopWriting() {
	d.update(func(state *diskState) { state.ready = false })
	d.writes.Wait()
	if files, _ := d.current(); files != nil {
		<-files.StopWriting()
	}
}

// tend brings the store in line with the settings and the server.
func (d *disk) tend(ctx context.Context) {
	d.tending.Lock()
	defer d.tending.Unlock()
	r, v := d.s.rules.Load(), d.s.view.Load()
	files, state := d.current()
	if state.yielded || time.Now().Before(d.retryAt) {
		return
	}
	hung := time.AfterFunc(hungTime, func() {
		d.update(func(state *diskState) { state.setupErr = errHung })
	})
	defer hung.Stop()
	if files != nil && (!r.on() || !sameFolder(r.Dir, d.dir)) {
		d.abandon(files)
	}
	var budget int64
	if r.on() && v != nil {
		budget = r.Budget(v.Info.Memory.Limit)
	}
	size := cmp.Or(r.Bytes, DefaultBudgets*budget)
	ready, err := d.prepare(ctx, r, v, size)
	if err != nil {
		d.retryAt = time.Now().Add(restTime)
	}
	files, _ = d.current()
	if files != nil {
		files.SetMargin(lastingBudgets * budget)
	}
	company := d.s.opts.Company()
	d.update(func(state *diskState) {
		state.ready, state.setupErr = ready && company == backend.NoCompany, err
		state.roomy = size >= earlyBudgets*budget
		state.shared = company != backend.NoCompany && company != backend.CompanyUnknown
	})
}

// sameFolder sees through another spelling of a path, for which no file may be given up.
func sameFolder(a, b string) bool {
	if a == b {
		return true
	}
	first, firstErr := os.Stat(a)
	second, secondErr := os.Stat(b)
	return firstErr == nil && secondErr == nil && os.SameFile(first, second)
}

// abandon removes the files of a folder that is no longer in use. The janitor removes their stubs.
func (d *disk) abandon(files *store.Store) {
	d.stopWriting()
	d.mu.Lock()
	d.store, d.state = nil, diskState{yielded: d.state.yielded}
	d.mu.Unlock()
	_ = files.Remove() // Files that stay are only a waste of room.
	files.Close()
	d.s.janitor.due.Store(true)
}

// prepare takes the steps that the store and the server lack for spilling, and reports whether none is left.
func (d *disk) prepare(ctx context.Context, r *rules, v *backend.View, size int64) (ready bool, err error) {
	if !r.on() {
		return false, nil
	}
	files, state := d.current()
	if files == nil {
		files, err = store.Open(store.Options{Dir: r.Dir, Open: d.s.opts.OpenFile})
		if err != nil {
			return false, err
		}
		d.mu.Lock()
		d.store, d.dir = files, r.Dir
		d.mu.Unlock()
		d.setTried()
	}
	if size == 0 || v == nil {
		return false, nil
	}
	files.Resize(size)
	if !v.Manageable() {
		return false, nil
	}
	if err = files.StartWriting(); err != nil {
		return false, err
	}
	if err = files.Err(); err != nil && !errors.Is(err, store.ErrBehind) {
		return false, err
	}
	_, refused := errors.AsType[refusal](state.fault)
	stillRefused := refused && !state.spills()
	if d.checkedRun != v.Info.RunID || stillRefused {
		d.checkedRun = ""
		if err = d.s.opts.Backend.CheckSpill(ctx); backend.Unavailable(err) {
			return false, refusal{err}
		} else if err != nil {
			return false, nil //nolint:nilerr // The server's absence is reported elsewhere.
		}
		d.checkedRun = v.Info.RunID
	}
	return true, nil
}
