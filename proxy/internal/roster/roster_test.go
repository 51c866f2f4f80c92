package roster_test

import (
	"bytes"
	"fmt"
	"strings"
	"testing"
	"time"

	"example.com/ebb/internal/wire"
	"example.com/ebb/proxy/internal/roster"
)

func words(request string) [][]byte { return bytes.Fields([]byte(request)) }

func bulk(lines ...string) string {
	text := strings.Join(lines, "")
	return fmt.Sprintf("$%d\r\n%s\r\n", len(text), text)
}

// example has two clients that share link 1, and a subscriber that has link 2 to itself.
func example() *roster.Roster {
	return &roster.Roster{
		Clients: []roster.Client{
			{ID: 101, Link: 1, Address: "a:1", Name: "a", User: "default", Age: time.Hour},
			{ID: 102, Link: 1, Address: "b:1", Name: "b", User: "default"},
			{ID: 103, Link: 2, Address: "c:1", Name: "c", User: "ann", Own: true, Subscribed: true},
		},
		Links: []roster.Link{{ID: 1, User: "default"}, {ID: 2, User: "ann", Subscribed: true}},
	}
}

func TestKill(t *testing.T) {
	for _, c := range []struct{ options, redis, want, killed string }{
		{"b:1", "-ERR No such client", "+OK", "b"},
		{"a:1", "-ERR No such client", "+OK", "a"},
		{"z:1", "-ERR No such client", "-ERR No such client", ""},
		{"ID 102", ":0", ":1", "b"},
		{"ID 102", "-NOPERM no", "-NOPERM no", ""},
		{"ID 102 ADDR c:1", ":0", ":0", ""},
		{"ID 101", ":0", ":0", ""},
		{"ID 101 SKIPME no", ":0", ":1", "a"},
		{"ID 9", ":1", ":1", ""},
		{"MAXAGE 60 SKIPME no", ":0", ":1", "a"},
		{"TYPE pubsub", ":1", ":1", "c"},
		{"USER ann", ":3", ":3", "c"},
		{"USER default", ":0", ":1", "b"},
	} {
		r, killed := example(), ""
		for i, client := range r.Clients {
			r.Clients[i].Kill = func() { killed += client.Name }
		}
		got := r.Kill(roster.ParseKill(words("CLIENT KILL "+c.options)), &r.Clients[0], []byte(c.redis+"\r\n"))
		if string(got) != c.want+"\r\n" || killed != c.killed {
			t.Errorf("%s, answered with %s: got %q and killed %q, want %q and %q", c.options, c.redis, got, killed, c.want, c.killed)
		}
	}
	for _, options := range []string{"ID 1 SKIPME", "NOVELTY 1"} {
		if roster.ParseKill(words("CLIENT KILL "+options)) != nil {
			t.Errorf("%s is not left to Redis", options)
		}
	}
}

func TestListShowsClientsInPlaceOfLinks(t *testing.T) {
	const (
		shared   = "id=1 addr=ebb:1 name= flags=b redir=-1 user=default\n"
		own      = "id=2 addr=ebb:2 name=c flags=P redir=2 user=ann\n"
		stranger = "id=9 addr=z:1 name=z flags=N redir=-1 user=default\n"
		a        = "id=101 addr=a:1 name=a flags=N redir=-1 user=default\n"
		b        = "id=102 addr=b:1 name=b flags=N redir=-1 user=default\n"
		c        = "id=103 addr=c:1 name=c flags=P redir=103 user=ann\n"
	)
	all := string(wire.AppendCommand(nil, "CLIENT", "LIST"))
	for _, test := range []struct{ options, sent, redis, want string }{
		{"", "", bulk(shared, own, stranger), bulk(stranger, a, b, c)},
		{"ID 102 9", all, bulk(shared, own, stranger), bulk(stranger, b)},
		{"TYPE normal", "", bulk(shared, stranger), bulk(stranger, a, b)},
		{"TYPE pubsub", "", bulk(own), bulk(c)},
		{"ID x", "", "-ERR Invalid client ID\r\n", "-ERR Invalid client ID\r\n"},
	} {
		listing, sent := roster.ParseList(words("CLIENT LIST " + test.options))
		if got := example().List(listing, []byte(test.redis)); string(got) != test.want || string(sent) != test.sent {
			t.Errorf("%q: sent %q and got %q, want %q and %q", test.options, sent, got, test.sent, test.want)
		}
	}
	if got := example().Clients[1].Info([]byte(bulk(shared)), nil); string(got) != bulk(b) {
		t.Errorf("CLIENT INFO gives %q, want %q", got, bulk(b))
	}
}

func TestOnlyAClientsIDIsATarget(t *testing.T) {
	id := roster.FirstID()
	for request, want := range map[string]string{
		"CLIENT UNBLOCK # ERROR":                        "CLIENT UNBLOCK 5 ERROR",
		"CLIENT TRACKING on PREFIX redirect REDIRECT #": "CLIENT TRACKING on PREFIX redirect REDIRECT 5",
		"CLIENT UNBLOCK 9":                              "",
		"CLIENT UNBLOCK":                                "",
		"CLIENT TRACKING on PREFIX #":                   "",
		"CLIENT TRACKING on REDIRECT":                   "",
	} {
		given := words(strings.ReplaceAll(request, "#", fmt.Sprint(id)))
		at, named, found := roster.Target(given)
		if found != (want != "") {
			t.Errorf("%s: found is %v", request, found)
		}
		if !found {
			continue
		}
		if got := roster.WithTarget(given, at, 5); named != id || !bytes.Equal(got, wire.AppendCommand(nil, strings.Fields(want)...)) {
			t.Errorf("%s names %d and becomes %q, want %d and %s", request, named, got, id, want)
		}
	}
}
