package netloop

import (
	"net"
	"slices"
	"sync"
	"time"
)

const (
	// A pump reads into a small buffer while its peer says little, so that an
	// idle connection stays cheap, and into a large one while reads fill it.
	smallRead = 1 << 10
	largeRead = 32 << 10
	// readsAhead is how many large buffers it fills before it waits for the loop. With TLS,
	// a read gives one record of up to 16 KiB.
	readsAhead = 4
	// writeWindow is how many bytes a pump takes ahead of its connection.
	writeWindow     = largeRead << windowDoublings
	windowDoublings = 3
	// closeTimeout bounds the wait for a closed pump's last bytes to leave.
	closeTimeout = 5 * time.Second
)

// A pump is a Socket over a blocking connection. One goroutine reads ahead by
// a few buffers; another exists only while there is something to write.
type pump struct {
	loop    *Loop
	conn    net.Conn
	handler Handler
	notify  func() // p.schedule, made once

	// Only the loop's goroutine uses these.
	wantRead, wantWrite, scheduled bool

	mu                   sync.Mutex
	taken                sync.Cond // tells the reader that a buffer has been read
	in                   [][]byte
	inStart              int // how much of in[0] has been read
	out                  []byte
	readErr, writeErr    error
	writing              bool
	full                 bool // a Write was cut short, so room is worth reporting
	halfClosed, isClosed bool
}

func newPump(l *Loop, conn net.Conn, h Handler) *pump {
	p := &pump{loop: l, conn: conn, handler: h, wantRead: true}
	p.notify, p.taken.L = p.schedule, &p.mu
	go p.readAhead()
	return p
}

func (p *pump) schedule() {
	if !p.scheduled {
		p.scheduled = true
		p.loop.pumps = append(p.loop.pumps, p)
	}
}

// dispatch tells the handler what is ready, and has itself called again for as
// long as anything is.
func (p *pump) dispatch() {
	p.scheduled = false
	if readable, _ := p.ready(); readable {
		p.handler.Readable()
	}
	if _, writable := p.ready(); writable {
		p.handler.Writable()
	}
	if readable, writable := p.ready(); readable || writable {
		p.schedule()
	}
}

func (p *pump) ready() (readable, writable bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.wantRead && (len(p.in) > 0 || p.readErr != nil), p.wantWrite && (!p.full || p.writeErr != nil)
}

func (p *pump) readAhead() {
	small := make([]byte, smallRead)
	for busy, open := false, true; open; {
		// The small buffer is used again, so the loop must have read it before the next read.
		buf, mostUnread := small, 0
		if busy {
			buf, mostUnread = getBuffer(largeRead), readsAhead-1
		}
		n, err := p.conn.Read(buf)
		p.offer(buf[:n], err)
		open = err == nil && p.awaitTaken(mostUnread)
		busy = n >= smallRead
	}
}

// offer gives the loop the result of a read.
func (p *pump) offer(data []byte, err error) {
	p.mu.Lock()
	hadNone := len(p.in) == 0
	if len(data) > 0 {
		p.in = append(p.in, data)
	}
	p.readErr = err
	p.mu.Unlock()
	if hadNone {
		p.loop.Post(p.notify)
	}
}

// awaitTaken waits until at most so many buffers are unread. It reports false once the pump is closed.
func (p *pump) awaitTaken(mostUnread int) (open bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for len(p.in) > mostUnread && !p.isClosed {
		p.taken.Wait()
	}
	return !p.isClosed
}

func (p *pump) Read(buf []byte) (int, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	switch {
	case p.isClosed:
		return 0, net.ErrClosed
	case len(p.in) == 0:
		return 0, p.readErr
	}
	total := 0
	for len(p.in) > 0 && total < len(buf) {
		first := p.in[0]
		n := copy(buf[total:], first[p.inStart:])
		total += n
		p.inStart += n
		if p.inStart == len(first) {
			putBuffer(first)
			p.in, p.inStart = slices.Delete(p.in, 0, 1), 0
			p.taken.Signal()
		}
	}
	return total, nil
}

func (p *pump) Write(buf []byte) (int, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.writeErr != nil {
		return 0, p.writeErr
	}
	n := min(len(buf), writeWindow-len(p.out))
	if size := len(p.out) + n; size > cap(p.out) {
		larger := getBuffer(size)[:len(p.out)]
		copy(larger, p.out)
		putBuffer(p.out)
		p.out = larger
	}
	p.out, p.full = append(p.out, buf[:n]...), n < len(buf)
	p.startWriter()
	return n, nil
}

// startWriter needs p.mu held.
func (p *pump) startWriter() {
	if !p.writing {
		p.writing = true
		go p.writeBehind()
	}
}

// writeBehind sends all that was taken, then carries out any closing asked for.
func (p *pump) writeBehind() {
	growStack()
	p.mu.Lock()
	for len(p.out) > 0 && p.writeErr == nil || p.halfClosed {
		out, wasFull := p.out, p.full
		p.out, p.full = nil, false
		p.halfClosed = p.halfClosed && len(out) > 0
		p.mu.Unlock()
		if wasFull {
			p.loop.Post(p.notify)
		}
		err := p.send(out)
		p.mu.Lock()
		if err != nil {
			p.writeErr = err
			p.loop.Post(p.notify)
		}
	}
	closing := p.isClosed
	p.writing = false
	p.mu.Unlock()
	if closing {
		_ = p.conn.Close()
		p.loop.flushing.Done()
	}
}

// send writes out, or half-closes the connection if that is empty.
func (p *pump) send(out []byte) error {
	if len(out) == 0 {
		if half, ok := p.conn.(interface{ CloseWrite() error }); ok {
			return half.CloseWrite()
		}
		return p.conn.Close()
	}
	_, err := p.conn.Write(out)
	putBuffer(out)
	return err
}

func (p *pump) Want(read, write bool) {
	gained := read && !p.wantRead || write && !p.wantWrite
	p.wantRead, p.wantWrite = read, write
	if gained {
		p.schedule()
	}
}

func (p *pump) CloseWrite() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if !p.isClosed {
		p.halfClosed = true
		p.startWriter()
	}
}

func (p *pump) Close() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.isClosed {
		return
	}
	p.isClosed, p.wantRead, p.wantWrite = true, false, false
	p.taken.Signal()
	_ = p.conn.SetWriteDeadline(time.Now().Add(closeTimeout))
	p.loop.flushing.Add(1)
	p.startWriter()
}
