package link

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"

	"example.com/ebb/internal/wire"
	"example.com/ebb/proxy/internal/command"
	"example.com/ebb/proxy/internal/op"
)

// A socket stands in for Redis, so that a test decides where each read ends.
type socket struct {
	incoming, written  string
	err                error
	blocked            bool
	halfClosed, closed bool
}

func (s *socket) Read(p []byte) (int, error) {
	n := copy(p, s.incoming)
	s.incoming = s.incoming[n:]
	return n, s.err
}

func (s *socket) Write(p []byte) (int, error) {
	if s.blocked {
		return 0, nil
	}
	s.written += string(p)
	return len(p), nil
}

func (s *socket) Want(_, _ bool) {}
func (s *socket) CloseWrite()    { s.halfClosed = true }
func (s *socket) Close()         { s.closed = true }

// A rig is a link's owner, and its tenant if a test makes it so.
type rig struct {
	link   Link
	socket socket
	// events has each op and push as it ends.
	events  []string
	push    string
	failure error
	drained int
}

func newRig() *rig {
	r := new(rig)
	r.link.Init(NewEnv(nil), 1, r)
	r.link.sock = &r.socket
	return r
}

func (r *rig) Receiving() {}
func (r *rig) Received()  {}
func (r *rig) Drained()   { r.drained++ }

func (r *rig) Failed(err error) {
	r.failure = err
	r.link.Close()
}

// Classify wants a byte after a push's head, as a session wants its first word.
func (r *rig) Classify(h *wire.Head, after []byte, _ *op.Op) (pushed, whole bool) {
	return h.Type == '>', h.Type != '>' || len(after) > 0
}

func (r *rig) Push(part []byte) { r.push += string(part) }

// EndPush takes a push that ends with 7 for the answer to the next op.
func (r *rig) EndPush(last int64, _ *op.Op) bool {
	r.events, r.push = append(r.events, "push "+r.push), ""
	return last == 7
}

// A request is the receiver of one op.
type request struct {
	rig         *rig
	name, reply string
	elements    op.Queue
}

func (q *request) Head(*op.Op, *wire.Head) op.Queue   { return q.elements }
func (q *request) Data(_ *op.Op, part []byte, _ bool) { q.reply += string(part) }

func (q *request) Done(o *op.Op) bool {
	if o.Lost() {
		q.reply += "lost"
	}
	q.rig.events = append(q.rig.events, q.name+" "+cmp.Or(q.reply, "nothing"))
	return true
}

func (r *rig) newOp(name string, kind op.Kind, elements ...*op.Op) *op.Op {
	q := &request{rig: r, name: name}
	for _, o := range elements {
		q.elements.Push(o)
	}
	return &op.Op{To: q, Kind: kind, Spec: command.Unknown}
}

func (r *rig) send(names ...string) {
	for _, name := range names {
		r.link.Send(r.newOp(name, op.Normal), []byte(name))
	}
}

func (r *rig) receive(parts ...string) {
	for _, part := range parts {
		r.socket.incoming = part
		r.link.Readable()
	}
}

func (r *rig) expect(t *testing.T, want ...string) {
	t.Helper()
	if !slices.Equal(r.events, want) {
		t.Fatalf("got %q, want %q", r.events, want)
	}
}

// A copyTap answers an Unsent op.
type copyTap string

func (c copyTap) Copy(*op.Op) []byte  { return []byte(c) }
func (c copyTap) Data(*op.Op, []byte) {}
func (c copyTap) Done(*op.Op)         {}

func TestRepliesPairWhereverTheyAreSplit(t *testing.T) {
	const (
		ok, bulk, failure = "+OK\r\n", "$7\r\n+a\r\n:1\r\r\n", "-ERR no\r\n"
		nested            = "*2\r\n%1\r\n+k\r\n_\r\n$-1\r\n"
		push, confirms    = ">2\r\n+news\r\n:1\r\n", ">2\r\n+subscribe\r\n:7\r\n"
	)
	for name, c := range map[string]struct {
		send    func(r *rig)
		replies string
		want    []string
	}{
		"each type": {
			func(r *rig) { r.send("a", "b", "c", "d") },
			ok + bulk + nested + failure,
			[]string{"a " + ok, "b " + bulk, "c " + nested, "d " + failure},
		},
		"pushes without a tenant are dropped": {
			func(r *rig) { r.send("a", "b") },
			push + ok + push + bulk + push,
			[]string{"a " + ok, "b " + bulk},
		},
		"pushes go to the tenant, and may answer an op": {
			func(r *rig) { r.link.Tenant = r; r.send("a", "subscribe", "b") },
			push + ok + confirms + bulk,
			[]string{"push " + push, "a " + ok, "push " + confirms, "subscribe nothing", "b " + bulk},
		},
		"elements of EXEC answer their own ops": {
			func(r *rig) {
				twice := r.newOp("b", op.Normal)
				twice.Repeats = 1
				r.link.Send(r.newOp("exec", op.Normal, r.newOp("a", op.Normal), twice), nil)
				r.send("c")
			},
			"*3\r\n" + nested + ok + failure + bulk,
			[]string{"a " + nested, "b " + ok + failure, "exec *3\r\n", "c " + bulk},
		},
		"silent and unsent ops end in their turn": {
			func(r *rig) {
				r.send("a")
				r.link.Send(r.newOp("blank", op.Silent), nil)
				unsent := r.newOp("copy", op.Unsent)
				unsent.Tap = copyTap(nested)
				r.link.Send(unsent, nil)
				r.send("b")
			},
			ok + bulk,
			[]string{"a " + ok, "blank nothing", "copy " + nested, "b " + bulk},
		},
		"a reply that nobody wants is passed over": {
			func(r *rig) { r.send("a", "b"); r.link.Head().To = nil },
			nested + ok,
			[]string{"b " + ok},
		},
	} {
		t.Run(name, func(t *testing.T) {
			splits := [][]string{strings.Split(c.replies, "")}
			for at := range len(c.replies) {
				splits = append(splits, []string{c.replies[:at], c.replies[at:]})
			}
			for _, parts := range splits {
				r := newRig()
				c.send(r)
				r.link.env.Flush()
				r.receive(parts...)
				if !slices.Equal(r.events, c.want) || r.failure != nil || !r.link.Idle() {
					t.Fatalf("split as %q: got %q, want %q; failure %v, idle %v", parts, r.events, c.want, r.failure, r.link.Idle())
				}
			}
		})
	}
}

func TestUnpairedReplyFailsTheLink(t *testing.T) {
	r := newRig()
	r.send("a")
	r.receive("+OK\r\n-ERR about to hang up\r\n")
	if r.failure != nil {
		t.Fatalf("an error that answers nothing gave %v", r.failure)
	}
	r.receive("+OK\r\n")
	r.expect(t, "a +OK\r\n")
	if !errors.Is(r.failure, ErrUnpaired) {
		t.Errorf("got %v, want %v", r.failure, ErrUnpaired)
	}
}

func TestMalformedReplyFailsTheLink(t *testing.T) {
	r := newRig()
	r.send("a")
	r.receive("$x\r\n")
	r.expect(t, "a lost")
	if r.failure == nil {
		t.Error("the owner was not told")
	}
}

func TestCloseLosesTheUnansweredOps(t *testing.T) {
	r := newRig()
	r.send("a", "b", "c")
	r.receive("+OK\r\n$5\r\nhe")
	r.socket.err = io.EOF
	r.link.Readable()
	r.link.Close()
	r.link.env.Flush()
	r.expect(t, "a +OK\r\n", "b $5\r\nhelost", "c lost")
	if !errors.Is(r.failure, io.EOF) || !r.socket.closed {
		t.Errorf("failure %v, closed %v", r.failure, r.socket.closed)
	}
	if queued := r.link.env.Chunks.Queued(); queued != 0 || r.socket.written != "" {
		t.Errorf("%d bytes are still queued, and %q was written", queued, r.socket.written)
	}
}

func TestTunnelPassesAllUnread(t *testing.T) {
	r := newRig()
	r.link.Tenant = r
	r.send("a")
	r.link.Send(r.newOp("sync", op.Tunnel), nil)
	r.receive("+OK\r\nnot", " RESP")
	r.expect(t, "a +OK\r\n", "sync lost")
	if r.push != "not RESP" {
		t.Errorf("the tenant got %q", r.push)
	}
}

func TestFullLinkDrainsBeforeItHalfCloses(t *testing.T) {
	r := newRig()
	expect := func(want string) {
		t.Helper()
		got := fmt.Sprintf("written %d, full %v, drained %d, half closed %v", len(r.socket.written), r.link.Full(), r.drained, r.socket.halfClosed)
		if got != want {
			t.Fatalf("got %s, want %s", got, want)
		}
	}
	r.socket.blocked = true
	r.send(strings.Repeat("x", MaxBacklog+1))
	r.link.CloseWrite()
	r.link.env.Flush()
	expect("written 0, full true, drained 0, half closed false")
	r.socket.blocked = false
	r.link.Writable()
	expect(fmt.Sprintf("written %d, full false, drained 1, half closed true", MaxBacklog+1))
}
