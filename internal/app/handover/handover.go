// Package handover replaces a running ebb with a new process, and passes it the
// listening sockets, so that no connection is refused meanwhile.
//
// The old process starts its binary afresh, with the sockets as open files and
// a description of them in the environment. The new one answers over a pipe:
// that it is ready, or why it is not. The new one can be replaced in turn while
// the old one still serves its clients. A rollback needs that, and
// cloudflare/tableflip, which is otherwise alike, refuses it.
//
// The old process also keeps one end of a socket pair, its channel. The other end
// is passed on with the listeners at every upgrade, so the newest process has the
// channels of all the older ones. Over them it sends an invitation: a Route by which
// they connect to it. When a channel ends, the newest process has stopped or crashed.
// A release that knows nothing of channels closes them, and invites nobody.
//
// One release starts the next, and the next may start the former again, so the
// description may gain fields but must keep those it has.
package handover

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"syscall"

	"golang.org/x/sys/unix"
)

const (
	variable = "_EBB_HANDOVER"
	// The pipe for the answer follows standard error, and the sockets follow it.
	answerFile = 3
	ready      = "ready"
)

// State is what the new process is told of the old one.
type State struct {
	Paused bool `json:"paused"`
	// Ready reports that the old process could forward commands, and LoggedIn that
	// Redis answered its own connection too.
	Ready    bool `json:"ready"`
	LoggedIn bool `json:"logged_in"`
	// Backend names the old process's Redis, without credentials.
	Backend string `json:"backend"`
}

type description struct {
	State
	Sockets []string `json:"sockets"`
}

// A Socket is a TCP or unix listener, under a name by which the new process asks for it.
type Socket struct {
	Name string
	net.Listener
}

// A Successor is the process that has taken over.
type Successor struct {
	PID int
	// Exited gets nil if it ends in good order, and else the error.
	Exited <-chan error
	// channel brings the invitations.
	channel *net.UnixConn
}

// Start starts the new process, and returns once it is ready to accept.
// After an error it is gone, and the caller's sockets are as they were.
func Start(ctx context.Context, state State, sockets []Socket, older *Older) (*Successor, error) {
	if os.Getpid() == 1 {
		return nil, errors.New("ebb is a container's first process, whose exit would end the new one too; replace the container instead")
	}
	channel, passed, err := newPair()
	if err != nil {
		return nil, err
	}
	defer passed.Close()
	files, err := filesToPass(sockets, older, passed)
	defer closeAll(files) // The new process has its own.
	var next *Successor
	if err == nil {
		next, err = start(ctx, state, files)
	}
	if err != nil {
		_ = channel.Close()
		return nil, err
	}
	next.channel = channel
	return next, nil
}

// filesToPass returns a copy of all that the new process inherits. The caller must
// close them, even after an error.
func filesToPass(sockets []Socket, older *Older, channel *net.UnixConn) ([]*os.File, error) {
	files, err := older.files()
	if err != nil {
		return files, err
	}
	for _, socket := range sockets {
		file, err := duplicate(socket.Name, socket.Listener.(syscall.Conn))
		if err != nil {
			return files, err
		}
		files = append(files, file)
	}
	file, err := duplicate(channelName, channel)
	if err != nil {
		return files, err
	}
	return append(files, file), nil
}

func closeAll(files []*os.File) {
	for _, file := range files {
		_ = file.Close()
	}
}

func start(ctx context.Context, state State, files []*os.File) (*Successor, error) {
	answers, answer, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer answers.Close()
	cmd, err := launch(state, files, answer)
	if err != nil {
		return nil, err
	}
	exited := make(chan error, 1)
	go func() { exited <- cmd.Wait() }()

	defer context.AfterFunc(ctx, func() { _ = answers.Close() })()
	text, _ := io.ReadAll(answers) // no answer is a failure, whatever the cause
	if string(text) == ready {
		return &Successor{PID: cmd.Process.Pid, Exited: exited}, nil
	}
	_ = cmd.Process.Kill() // it may have ended already
	<-exited
	switch {
	case len(text) > 0:
		return nil, errors.New(string(text))
	case ctx.Err() != nil:
		return nil, fmt.Errorf("it did not get ready: %w", ctx.Err())
	}
	return nil, fmt.Errorf("it ended with %s", cmd.ProcessState)
}

// launch starts the binary by the name that this process was started by, which
// follows a link that has since been changed. It closes answer.
func launch(state State, files []*os.File, answer *os.File) (*exec.Cmd, error) {
	defer answer.Close()
	cmd := exec.Command(os.Args[0], os.Args[1:]...)
	cmd.Stdout, cmd.Stderr = os.Stdout, os.Stderr
	cmd.ExtraFiles = append([]*os.File{answer}, files...)
	d := description{State: state}
	for _, file := range files {
		d.Sockets = append(d.Sockets, file.Name())
	}
	text, err := json.Marshal(d)
	if err != nil {
		return nil, err
	}
	cmd.Env = append(os.Environ(), variable+"="+string(text))
	return cmd, cmd.Start()
}

// duplicate is the socket's File method, but for one thing: passing that file
// to a process would make the socket blocking, and an Accept on it endless.
func duplicate(name string, socket syscall.Conn) (*os.File, error) {
	raw, err := socket.SyscallConn()
	if err != nil {
		return nil, fmt.Errorf("pass on %s: %w", name, err)
	}
	var fd int
	var dupErr error
	err = raw.Control(func(own uintptr) { fd, dupErr = unix.FcntlInt(own, unix.F_DUPFD_CLOEXEC, 0) })
	err = errors.Join(err, dupErr)
	if err != nil {
		return nil, fmt.Errorf("pass on %s: %w", name, err)
	}
	return os.NewFile(uintptr(fd), name), nil
}
