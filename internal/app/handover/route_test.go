package handover

import (
	"io"
	"os"
	"testing"

	"example.com/ebb/internal/testkit/must"
	"example.com/ebb/internal/testkit/testredis"
)

// takeOver does in this process what an upgrade does with the channels.
func takeOver(t *testing.T, channels []*os.File) *Older {
	t.Helper()
	older, err := NewOlder()
	must.Succeed(t, err)
	t.Cleanup(older.Close)
	must.Succeed(t, older.Adopt(&Predecessor{sockets: channels}))
	older.Invite()
	return older
}

// replaced returns the Routes that an old process is given, and the first new process.
func replaced(t *testing.T) (<-chan *Route, *Older) {
	t.Helper()
	channel, passed, err := newPair()
	must.Succeed(t, err)
	file, err := duplicate(channelName, passed)
	must.Succeed(t, err)
	must.Succeed(t, passed.Close())
	routes := make(chan *Route, 8)
	go func() {
		defer close(routes)
		(&Successor{channel: channel}).Follow(t.Context(), func(r *Route) { routes <- r })
	}()
	return routes, takeOver(t, []*os.File{file})
}

func TestADialFindsTheProcessThatReplacedOneThatHasExited(t *testing.T) {
	routes, second := replaced(t)
	toSecond := <-routes
	// The second process never accepts, so it exits with the request unread or unsent.
	greeting := make(chan string)
	go func() {
		conn, err := toSecond.DialOrNewer(t.Context())
		if err != nil {
			greeting <- err.Error()
			return
		}
		defer conn.Close()
		text, _ := io.ReadAll(conn)
		greeting <- string(text)
	}()
	channels, err := second.files()
	must.Succeed(t, err)
	second.Close()

	third := takeOver(t, channels)
	go func() {
		conn, err := third.Listener().Accept()
		if err == nil {
			_, _ = io.WriteString(conn, "third")
			_ = conn.Close()
		}
	}()
	if text := <-greeting; text != "third" {
		t.Errorf("the dial got %q", text)
	}
	if _, err := toSecond.Dial(t.Context()); err == nil {
		t.Error("Dial reached another process than its own")
	}
}

func TestADismissedProcessCanStillConnect(t *testing.T) {
	routes, newest := replaced(t)
	route := <-routes
	newest.Dismiss()
	if _, more := <-routes; more {
		t.Fatal("a dismissal passed for an invitation")
	}
	go func() {
		conn, err := newest.Listener().Accept()
		if err == nil {
			_ = conn.Close()
		}
	}()
	conn, err := route.DialOrNewer(t.Context())
	must.Succeed(t, err)
	must.Succeed(t, conn.Close())
	if newest.Len() != 1 {
		t.Error("the dismissed process does not count as running")
	}

	newest.Close()
	if _, err := route.DialOrNewer(t.Context()); err == nil {
		t.Error("a dial reached a process that has gone")
	}
}

func TestAProcessThatExitsIsForgotten(t *testing.T) {
	channel, passed, err := newPair()
	must.Succeed(t, err)
	defer passed.Close()
	file, err := duplicate(channelName, passed)
	must.Succeed(t, err)
	older := takeOver(t, []*os.File{file})
	if older.Len() != 1 {
		t.Fatal("the process was not adopted")
	}
	must.Succeed(t, channel.Close())
	testredis.Eventually(t, "the process is forgotten", func() bool { return older.Len() == 0 })
}
