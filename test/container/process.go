package container

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"time"

	"example.com/ebb/internal/redisproc/child"
	"example.com/ebb/internal/testkit/testredis"
)

// A Process is a running container, which is killed when the test ends.
type Process struct {
	*child.Process
	host   *Host
	env    []string
	output child.Output
}

// Start runs a command with the given variables, as NAME=value, and no others.
// Of two with one name, the later counts.
func (h *Host) Start(command, env []string) *Process {
	h.tb.Helper()
	p := &Process{host: h, env: env}
	cmd := h.command(context.Background(), command, env)
	cmd.Stdout, cmd.Stderr = &p.output, &p.output
	var err error
	p.Process, err = child.Start(cmd)
	h.must(err)
	h.tb.Cleanup(func() {
		if p.Kill(); h.tb.Failed() {
			h.tb.Logf("%s printed:\n%s", command[0], p.Output())
		}
	})
	return p
}

func (h *Host) command(ctx context.Context, command, env []string) *exec.Cmd {
	var args []string
	for _, word := range command {
		args = append(args, h.Localize(word))
	}
	// env looks the program up on the new PATH, and then becomes it.
	cmd := exec.CommandContext(ctx, "env", args...)
	for _, variable := range env {
		cmd.Env = append(cmd.Env, h.Localize(variable))
	}
	cmd.Env = append(cmd.Env, "PATH="+h.Path("/bin")+":"+os.Getenv("PATH"))
	cmd.Dir, cmd.WaitDelay = h.root, time.Second
	return cmd
}

// Exec runs a command to its end with the process's variables, as a probe or a hook is run.
func (p *Process) Exec(command ...string) (string, error) {
	ctx, cancel := context.WithTimeout(p.host.tb.Context(), testredis.Timeout)
	defer cancel()
	output, err := p.host.command(ctx, command, p.env).CombinedOutput()
	if err != nil {
		err = fmt.Errorf("%s: %w: %s", command[0], err, output)
	}
	return string(output), err
}

// Output returns what the process has printed so far.
func (p *Process) Output() string { return p.output.String() }

// Exited reports whether the process has ended.
func (p *Process) Exited() bool {
	select {
	case <-p.Done():
		return true
	default:
		return false
	}
}

// AwaitOutput waits until the process has printed text.
func (p *Process) AwaitOutput(text string) {
	p.host.tb.Helper()
	testredis.Eventually(p.host.tb, "a container prints "+text, func() bool {
		exited, found := p.Exited(), strings.Contains(p.Output(), text)
		if exited && !found {
			p.host.tb.Fatalf("a container exited with %d and never printed %s", p.ExitCode(), text)
		}
		return found
	})
}

// Wait waits for the process to end, and returns its exit code.
func (p *Process) Wait() int {
	p.host.tb.Helper()
	testredis.Eventually(p.host.tb, "a container exits", p.Exited)
	return p.ExitCode()
}

// Stop sends SIGTERM, and fails the test unless the process then exits 0.
func (p *Process) Stop() {
	p.host.tb.Helper()
	p.host.must(p.Signal(syscall.SIGTERM))
	if code := p.Wait(); code != 0 {
		p.host.tb.Errorf("a container exited with %d after SIGTERM", code)
	}
}

// An Image is what an image adds to a container's description.
type Image struct{ Entrypoint, Cmd, Env []string }

// EbbImage is what the Dockerfile sets; a test of the built image keeps the two alike.
var EbbImage = Image{
	Entrypoint: []string{"ebb"},
	Cmd:        []string{"serve"},
	Env:        []string{"PATH=/usr/local/bin", "EBB_LISTEN=0.0.0.0:6380", "EBB_ADMIN=0.0.0.0:9380"},
}

// ImageNamed returns EbbImage for a reference to it. Any other image adds nothing.
func ImageNamed(reference string) Image {
	if strings.HasPrefix(reference, "ebb:") {
		return EbbImage
	}
	return Image{}
}

// Command returns what runs, given a container's own entry point and arguments, if any.
func (i Image) Command(entrypoint, args []string) []string {
	switch {
	case entrypoint != nil:
		return slices.Concat(entrypoint, args)
	case args != nil:
		return slices.Concat(i.Entrypoint, args)
	}
	return slices.Concat(i.Entrypoint, i.Cmd)
}
