package harness

import (
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"example.com/ebb/internal/redisproc/child"
	"example.com/ebb/internal/testkit/testredis"
)

// logTailLines is how much of ebb's log a failed test shows.
const logTailLines = 40

// Options describe one run of ebb.
type Options struct {
	// Args are the arguments; for Start and Serve, those after "serve".
	Args []string
	// Env holds further variables, as NAME=value. None of ebb's settings is inherited.
	Env []string
	// NoRace leaves the race detector out, for a load that needs ebb's real speed.
	NoRace bool
	// SpillAll runs a build that spills each key that it may, however small, as soon as it has been used.
	SpillAll bool
	// Ulimit, unless empty, is what the shell's ulimit is given first, such as "-v 2000000".
	Ulimit string
}

// A Process is a run of ebb. It is killed when the test ends, and a data race
// or a panic in it fails the test.
type Process struct {
	tb             testing.TB
	child          *child.Process
	stdout, stderr child.Output
}

// A Result is what a finished run left.
type Result struct {
	Code           int
	Stdout, Stderr string
}

// Run runs ebb with the given arguments to its end.
func Run(tb testing.TB, args ...string) Result {
	tb.Helper()
	return Launch(tb, Options{Args: args}).Wait()
}

// Launch starts ebb and returns at once.
func Launch(tb testing.TB, options Options) *Process {
	tb.Helper()
	p := &Process{tb: tb}
	var cmd *exec.Cmd
	if options.SpillAll {
		cmd = exec.Command(spillAllBinary(tb), options.Args...)
	} else {
		cmd = exec.Command(binary(tb, options.NoRace), options.Args...)
	}
	if options.Ulimit != "" {
		cmd = exec.Command("sh", append([]string{"-c", "ulimit " + options.Ulimit + ` && exec "$0" "$@"`}, cmd.Args...)...)
	}
	cmd.Env = slices.Concat(Environ(), []string{"GORACE=atexit_sleep_ms=0", seedVariable(tb)}, options.Env)
	cmd.Stdout, cmd.Stderr = &p.stdout, &p.stderr
	var err error
	if p.child, err = child.Start(cmd); err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(p.finish)
	return p
}

func (p *Process) finish() {
	p.Kill()
	switch log := p.Log(); {
	case strings.Contains(log, "WARNING: DATA RACE"), strings.Contains(log, "\ngoroutine "):
		p.tb.Errorf("ebb raced or crashed:\n%s", log)
	case p.tb.Failed():
		all := lines(log)
		p.tb.Logf("the end of ebb's log:\n%s", strings.Join(all[max(0, len(all)-logTailLines):], "\n"))
	}
}

// PID returns the process's id.
func (p *Process) PID() int { return p.child.PID() }

// Stdout returns the standard output so far.
func (p *Process) Stdout() string { return p.stdout.String() }

// Log returns the standard error so far.
func (p *Process) Log() string { return p.stderr.String() }

// AwaitLog waits for a line of the log that contains text, and returns it.
func (p *Process) AwaitLog(text string) (found string) {
	p.tb.Helper()
	testredis.Eventually(p.tb, "ebb logs "+text, func() bool {
		p.tb.Helper()
		exited := p.Exited()
		for line := range strings.Lines(p.Log()) {
			if strings.Contains(line, text) && strings.HasSuffix(line, "\n") {
				found = line
				return true
			}
		}
		if exited {
			p.tb.Fatalf("ebb exited with %d and never logged %s", p.child.ExitCode(), text)
		}
		return false
	})
	return found
}

// Signal sends the process a signal.
func (p *Process) Signal(sig os.Signal) {
	p.tb.Helper()
	if err := p.child.Signal(sig); err != nil {
		p.tb.Fatalf("send ebb %v: %v", sig, err)
	}
}

// Kill ends the process as kill -9 does, and waits for that.
func (p *Process) Kill() { p.child.Kill() }

// Exited reports whether the process has ended.
func (p *Process) Exited() bool {
	select {
	case <-p.child.Done():
		return true
	default:
		return false
	}
}

// Wait waits for the process to end by itself.
func (p *Process) Wait() Result {
	p.tb.Helper()
	select {
	case <-p.child.Done():
	case <-time.After(testredis.Timeout):
		p.tb.Fatalf("ebb still runs after %v", testredis.Timeout)
	}
	return Result{Code: p.child.ExitCode(), Stdout: p.Stdout(), Stderr: p.Log()}
}

func lines(text string) []string {
	return strings.FieldsFunc(text, func(r rune) bool { return r == '\n' })
}
