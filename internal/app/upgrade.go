package app

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"strconv"
	"time"

	"example.com/ebb/internal/app/handover"
	"example.com/ebb/internal/checkup"
	"example.com/ebb/internal/config"
	"example.com/ebb/internal/loop"
)

const (
	// takeoverTimeout is how long a new process has to reach the backend.
	takeoverTimeout = 10 * time.Second
	// upgradePoll is how often either process looks whether its wait is over.
	upgradePoll = 20 * time.Millisecond
)

// takeOver makes this the process that accepts connections. A working ebb is
// replaced only by one that works too.
func (a *App) takeOver(ctx context.Context) error {
	old := a.opts.Predecessor
	if old != nil && old.Ready {
		ctx, cancel := context.WithTimeout(ctx, takeoverTimeout)
		defer cancel()
		working := func() error {
			if v := a.watcher.View(); v != nil && v.Err != nil && old.LoggedIn {
				return errors.New(checkup.Trouble(a.backend.Address(), v.Err).Problem)
			}
			return a.Ready()
		}
		if !poll(ctx, func() bool { return working() == nil }) {
			return fmt.Errorf("not ready to take over: %w", errors.Join(working(), ctx.Err()))
		}
	}
	// A client must not find itself on another Redis in the middle of a connection.
	if old != nil && old.Backend == backendName(a.config.Load()) {
		if err := a.older.Adopt(old); err != nil {
			return err
		}
	}
	if err := writePID(a.config.Load().PIDFile, os.Getpid()); err != nil {
		return SettingsError{err}
	}
	a.ownSocketFiles(true)
	old.Answer(nil)
	a.older.Invite()
	if old == nil {
		notifySystemd(os.Getpid())
	}
	return nil
}

// upgrade starts a new process, and returns it if it has taken over.
func (a *App) upgrade(ctx context.Context) *handover.Successor {
	a.log.Info().Msg("upgrading")
	ctx, cancel := context.WithTimeout(ctx, 3*takeoverTimeout)
	defer cancel()
	v := a.watcher.View()
	state := handover.State{
		Paused:   a.manager.Paused(),
		Ready:    a.Ready() == nil,
		LoggedIn: v != nil && v.Err == nil,
		Backend:  backendName(a.config.Load()),
	}
	// The new process takes writes before this one hears that it has taken over.
	a.shield.setMode(shieldWithoutCache)
	a.spiller.Yield(true)
	next, err := handover.Start(ctx, state, a.sockets, a.older)
	a.setup.update(func(s *checkup.Setup) { s.UpgradeErr = err })
	if err != nil {
		_ = writePID(a.config.Load().PIDFile, os.Getpid()) // in case the other got that far
		if ctx.Err() != nil {
			a.older.Invite() // in case it was killed just as it invited them
		}
		a.shield.setMode(shieldOn)
		a.spiller.Yield(false)
		return nil
	}
	a.shield.setMode(shieldOff)
	notifySystemd(next.PID)
	a.ownSocketFiles(false)
	a.log.Info().Int("pid", next.PID).Stringer("upgrade_timeout", a.config.Load().UpgradeTimeout).
		Msg("a new process has taken over; serving the present clients until they leave")
	return next
}

// backendName tells one process whether another is in front of the same Redis.
func backendName(c *config.Config) string {
	if len(c.Sentinels) > 0 {
		return "sentinel " + c.SentinelMaster
	}
	return c.Backend.String()
}

// dismissOlder stops the older processes that rely on this one, and waits for them,
// since they need it to finish their clients' commands.
func (a *App) dismissOlder(ctx context.Context, timeout time.Duration) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	a.older.Dismiss()
	poll(ctx, func() bool { return a.older.Len() == 0 })
}

// poll reports whether done became true before ctx ended.
func poll(ctx context.Context, done func() bool) bool {
	for !done() {
		if !loop.Sleep(ctx, upgradePoll) {
			return false
		}
	}
	return true
}

// writePID replaces the file in one step, so that no reader finds it empty.
func writePID(path string, pid int) error {
	if path == "" {
		return nil
	}
	draft := fmt.Sprintf("%s.%d", path, pid)
	err := os.WriteFile(draft, fmt.Appendln(nil, pid), 0o644)
	if err == nil {
		err = os.Rename(draft, path)
	}
	if err != nil {
		_ = os.Remove(draft)
		return fmt.Errorf("cannot write pid-file %q: %w", path, err)
	}
	return nil
}

// removePID removes the file unless another process has taken it over.
func removePID(path string) {
	if text, err := os.ReadFile(path); err == nil && string(text) == strconv.Itoa(os.Getpid())+"\n" {
		_ = os.Remove(path)
	}
}

// notifySystemd tells systemd, if it listens, which process is the service now.
func notifySystemd(pid int) {
	if path := os.Getenv("NOTIFY_SOCKET"); path != "" {
		if conn, err := net.Dial("unixgram", path); err == nil {
			fmt.Fprintf(conn, "MAINPID=%d\nREADY=1", pid)
			_ = conn.Close()
		}
	}
}
