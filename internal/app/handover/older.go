package handover

import (
	"fmt"
	"io"
	"net"
	"os"
	"slices"
	"sync"
)

// channelName is the name under which each older process's channel is passed on.
const channelName = "older process"

// Older stands for the processes that have been replaced and still serve
// clients, whose commands this process carries. It is safe for concurrent use.
type Older struct {
	listener *listener
	address  *net.UnixConn

	mu sync.Mutex
	// channels has one for each process that still runs, oldest first.
	channels []*net.UnixConn
}

// NewOlder returns an Older with no processes.
func NewOlder() (*Older, error) {
	listener, address, err := newListener()
	if err != nil {
		return nil, fmt.Errorf("listen for older processes: %w", err)
	}
	return &Older{listener: listener, address: address}, nil
}

// Adopt adds p, and the processes that p had. Call it before p's Answer.
func (o *Older) Adopt(p *Predecessor) error {
	for {
		file := p.take(channelName)
		if file == nil {
			return nil
		}
		channel, err := toConn(file)
		if err != nil {
			return fmt.Errorf("take over from an older process: %w", err)
		}
		o.mu.Lock()
		o.channels = append(o.channels, channel)
		o.mu.Unlock()
		go o.removeAtExit(channel)
	}
}

func (o *Older) removeAtExit(channel *net.UnixConn) {
	_, _ = io.Copy(io.Discard, channel) // Nothing is sent, so this waits for the end.
	o.mu.Lock()
	defer o.mu.Unlock()
	o.channels = slices.DeleteFunc(o.channels, func(c *net.UnixConn) bool { return c == channel })
	_ = channel.Close()
}

// Listener accepts the connections of the processes that have been invited.
func (o *Older) Listener() net.Listener { return o.listener }

// Len returns how many of the processes still run.
func (o *Older) Len() int {
	o.mu.Lock()
	defer o.mu.Unlock()
	return len(o.channels)
}

// Invite tells the processes to send their clients' commands to this one from now on.
func (o *Older) Invite() {
	o.mu.Lock()
	defer o.mu.Unlock()
	for _, channel := range o.channels {
		_ = sendSocket(channel, o.address) // It may just have exited.
	}
}

// Dismiss tells the processes to stop, since this one does.
func (o *Older) Dismiss() {
	o.mu.Lock()
	defer o.mu.Unlock()
	for _, channel := range o.channels {
		_ = channel.CloseWrite() // It may just have exited.
	}
}

// Release forgets the processes, once a newer one has invited them.
func (o *Older) Release() {
	o.mu.Lock()
	defer o.mu.Unlock()
	for _, channel := range o.channels {
		_ = channel.Close()
	}
	o.channels = nil
}

// Close releases the processes, and closes the Listener.
func (o *Older) Close() {
	o.Release()
	_ = o.listener.Close() // It may be closed already.
	_ = o.address.Close()
}

// files returns a copy of each channel for a new process. The caller must close
// them, even after an error.
func (o *Older) files() ([]*os.File, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	var files []*os.File
	for _, channel := range o.channels {
		file, err := duplicate(channelName, channel)
		if err != nil {
			return files, err
		}
		files = append(files, file)
	}
	return files, nil
}
