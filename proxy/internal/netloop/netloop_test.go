package netloop

import (
	"bytes"
	"io"
	"math/rand/v2"
	"net"
	"testing"
	"time"
)

// An echo sends back what it reads, and stops reading while it cannot.
type echo struct {
	sock    Socket
	pending []byte
	closed  bool
}

func (e *echo) Readable() {
	buf := make([]byte, 16<<10)
	n, err := e.sock.Read(buf)
	if e.closed = err != nil; e.closed {
		e.sock.Close()
		return
	}
	e.pending = buf[:n]
	e.Writable()
}

func (e *echo) Writable() {
	n, _ := e.sock.Write(e.pending)
	e.pending = e.pending[n:]
	e.sock.Want(len(e.pending) == 0, len(e.pending) > 0)
}

func connect(t *testing.T) (client *net.TCPConn, server net.Conn) {
	t.Helper()
	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	if client, err = net.DialTCP("tcp", nil, listener.Addr().(*net.TCPAddr)); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = client.Close() })
	if server, err = listener.Accept(); err != nil {
		t.Fatal(err)
	}
	return client, server
}

func TestEveryByteArrivesBeforeTheClose(t *testing.T) {
	for name, wrap := range map[string]func(net.Conn) net.Conn{
		"polled": func(c net.Conn) net.Conn { return c },
		"pumped": func(c net.Conn) net.Conn { return struct{ net.Conn }{c} },
	} {
		t.Run(name, func(t *testing.T) {
			loop, err := New()
			if err != nil {
				t.Fatal(err)
			}
			client, server := connect(t)
			deadline := time.Now().Add(time.Minute)
			_ = client.SetDeadline(deadline)
			sent := make([]byte, 8<<20)
			_, _ = rand.NewChaCha8([32]byte{}).Read(sent)
			go func() {
				_, _ = client.Write(sent)
				_ = client.CloseWrite()
			}()
			received := make(chan []byte)
			go func() {
				time.Sleep(50 * time.Millisecond) // Let the buffers fill.
				all, _ := io.ReadAll(client)
				received <- all
			}()

			wantEcho(t, loop, wrap(server), deadline, sent, received)
		})
	}
}

// wantEcho echoes on conn until it is closed, and compares what its peer has received with what that sent.
func wantEcho(t *testing.T, loop *Loop, conn net.Conn, deadline time.Time, sent []byte, received <-chan []byte) {
	t.Helper()
	e := &echo{}
	e.sock = loop.Attach(conn, e)
	for !e.closed && time.Now().Before(deadline) {
		loop.Wait(time.Second)
		loop.Dispatch()
	}
	loop.Close()
	if got := <-received; !bytes.Equal(got, sent) {
		t.Errorf("%d bytes came back, which are not the %d sent", len(got), len(sent))
	}
}

// Each read of a pipe takes at most one write, so the pump changes between its small and large buffers.
func TestAPumpKeepsTheOrderOfSmallAndLargeReads(t *testing.T) {
	loop, err := New()
	if err != nil {
		t.Fatal(err)
	}
	client, server := net.Pipe()
	deadline := time.Now().Add(time.Minute)
	_ = client.SetDeadline(deadline)
	sent := make([]byte, 4<<20)
	source := rand.NewChaCha8([32]byte{})
	_, _ = source.Read(sent)
	go func() {
		random, sizes := rand.New(source), []int{1, smallRead - 1, smallRead, largeRead, 3*largeRead + 1}
		for rest := sent; len(rest) > 0; {
			size := min(sizes[random.IntN(len(sizes))], len(rest))
			_, _ = client.Write(rest[:size])
			rest = rest[size:]
		}
	}()
	received := make(chan []byte, 1)
	go func() {
		defer client.Close()
		all := make([]byte, len(sent))
		n, _ := io.ReadFull(client, all)
		received <- all[:n]
	}()

	wantEcho(t, loop, server, deadline, sent, received)
}

func TestPostedWorkRunsUnlessPostSaysOtherwise(t *testing.T) {
	loop, err := New()
	if err != nil {
		t.Fatal(err)
	}
	ran := 0
	go loop.Post(func() { ran++ })
	for deadline := time.Now().Add(time.Minute); ran == 0 && time.Now().Before(deadline); loop.Dispatch() {
		loop.Wait(time.Minute)
	}
	accepted := loop.Post(func() { ran++ })
	loop.Close()
	if late := loop.Post(func() { ran++ }); !accepted || late || ran != 2 {
		t.Errorf("before Close, Post said %v, and after it %v; %d ran, want 2", accepted, late, ran)
	}
}
