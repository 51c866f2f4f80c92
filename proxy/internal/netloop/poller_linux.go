package netloop

import (
	"encoding/binary"
	"fmt"
	"net"
	"runtime"
	"sync/atomic"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// maxEvents is how many sockets one turn of the loop serves.
const maxEvents = 256

// briefWait is how long a busy loop waits without telling Go's scheduler. It is
// longer than the kernel's tick: an earlier timeout has the hardware timer set
// and reset at every wait, which in a virtual machine costs more than a command.
const briefWait = 15 * time.Millisecond

// pollers counts the open ones.
var pollers atomic.Int64

type poller struct {
	epoll   int
	wakeups int // an eventfd
	events  [maxEvents]unix.EpollEvent
	ready   int
	sockets []*rawSocket // by descriptor
	// processors is how many goroutines can run at once.
	processors  int64
	alternation alternation
}

func newPoller() (*poller, error) {
	epoll, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return nil, fmt.Errorf("create epoll: %w", err)
	}
	p := &poller{epoll: epoll, wakeups: -1, processors: int64(runtime.GOMAXPROCS(0))}
	pollers.Add(1)
	p.wakeups, err = unix.Eventfd(0, unix.EFD_CLOEXEC|unix.EFD_NONBLOCK)
	if err == nil {
		err = p.control(unix.EPOLL_CTL_ADD, p.wakeups, unix.EPOLLIN)
	}
	if err != nil {
		p.close()
		return nil, fmt.Errorf("create eventfd: %w", err)
	}
	return p, nil
}

func (p *poller) control(op, fd int, events uint32) error {
	return unix.EpollCtl(p.epoll, op, fd, &unix.EpollEvent{Events: events, Fd: int32(fd)})
}

// attach takes conn's descriptor away from Go's own poller. It returns nil,
// leaving conn as it was, for a connection that it cannot drive.
func (p *poller) attach(conn net.Conn, h Handler) Socket {
	fd := duplicate(conn)
	if fd < 0 {
		return nil
	}
	if p.control(unix.EPOLL_CTL_ADD, fd, unix.EPOLLIN) != nil {
		_ = unix.Close(fd)
		return nil
	}
	_ = conn.Close()
	s := &rawSocket{poller: p, fd: fd, handler: h, events: unix.EPOLLIN}
	for len(p.sockets) <= fd {
		p.sockets = append(p.sockets, nil)
	}
	p.sockets[fd] = s
	return s
}

// duplicate returns a second descriptor for a plain socket, or -1.
func duplicate(conn net.Conn) int {
	var plain syscall.Conn
	switch c := conn.(type) {
	case *net.TCPConn:
		plain = c
	case *net.UnixConn:
		plain = c
	default:
		return -1
	}
	fd := -1
	if raw, err := plain.SyscallConn(); err == nil {
		_ = raw.Control(func(original uintptr) {
			if second, err := unix.FcntlInt(original, unix.F_DUPFD_CLOEXEC, 0); err == nil {
				fd = second
			}
		})
	}
	return fd
}

func (p *poller) wake() {
	var one [8]byte
	binary.NativeEndian.PutUint64(one[:], 1)
	_, _ = unix.Write(p.wakeups, one[:]) // fails only if a wake-up is already due
}

// wait keeps its processor through the short gaps of a busy loop. An ordinary
// system call would have the scheduler hand the processor to another thread
// and back at every gap, which costs more than the command being served. The
// runtime's preemption signal still ends such a wait, and one processor is always
// left to other goroutines.
func (p *poller) wait(timeout time.Duration) {
	began := time.Now()
	switch {
	case timeout == 0:
		p.poll(0)
	case p.ready == 0 || pollers.Load() >= p.processors:
		n, _ := unix.EpollWait(p.epoll, p.events[:], int(max(timeout.Milliseconds(), 1)))
		p.ready = max(n, 0)
	case !p.alternation.on() || !p.spin(began):
		p.poll(min(timeout, briefWait))
	}
	if p.ready == 1 {
		p.alternation.turn(p.events[0].Fd, time.Since(began))
	} else {
		p.alternation.turns = 0
	}
}

func (p *poller) poll(timeout time.Duration) {
	n, _, errno := unix.RawSyscall6(unix.SYS_EPOLL_PWAIT, uintptr(p.epoll), uintptr(unsafe.Pointer(&p.events[0])),
		maxEvents, uintptr(timeout.Milliseconds()), 0, 0)
	p.ready = int(n)
	if errno != 0 {
		p.ready = 0
	}
}

// spin reports whether a socket became ready. It yields the core between polls,
// since the peer may need it.
func (p *poller) spin(began time.Time) bool {
	for p.poll(0); p.ready == 0 && time.Since(began) < longestGap; p.poll(0) {
		_, _, _ = unix.RawSyscall(unix.SYS_SCHED_YIELD, 0, 0, 0)
	}
	return p.ready > 0
}

// dispatch serves the sockets that wait found. A descriptor is never reused
// within one batch, since sockets are attached only by posted work, after it.
func (p *poller) dispatch() (woken bool) {
	const failed = unix.EPOLLERR | unix.EPOLLHUP
	for _, event := range p.events[:p.ready] {
		if int(event.Fd) == p.wakeups {
			var count [8]byte
			_, _ = unix.Read(p.wakeups, count[:]) // only resets the counter
			woken = true
			continue
		}
		s := p.sockets[event.Fd]
		if s == nil {
			continue
		}
		if s.events&unix.EPOLLIN != 0 && event.Events&(unix.EPOLLIN|failed) != 0 {
			s.handler.Readable()
		}
		if s.events&unix.EPOLLOUT != 0 && event.Events&(unix.EPOLLOUT|failed) != 0 {
			s.handler.Writable()
		}
	}
	return woken
}

func (p *poller) close() {
	pollers.Add(-1)
	_ = unix.Close(p.wakeups)
	_ = unix.Close(p.epoll)
}
