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
		Links:       []roster.Link{{ID: 1, User: "default"}, {ID: 2, User: "ann", Subscribed: true}},
		ClosedLinks: []int64{4},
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

func TestKillByAgeNamesEachConnectionThatIsNoLink(t *testing.T) {
	const dryRun = "CLIENT KILL maxage 60 ID 4503599627370496"
	listing := bulk("id=1 addr=ebb:1\n", "id=2 addr=ebb:2\n", "id=3 addr=ebb:3\n", "id=4 addr=ebb:4\n", "id=8 addr=y:1\n", "id=9 addr=z:1\n")
	for name, c := range map[string]struct{ dryRun, listing, ahead, own string }{
		"allowed":          {":0\r\n", listing, "CLIENT KILL ID 2,CLIENT KILL maxage 60 ID 8,CLIENT KILL maxage 60 ID 9", dryRun},
		"unknown filter":   {"-ERR syntax error\r\n", listing, "", "CLIENT KILL MAXAGE 60"},
		"no right to list": {":0\r\n", "-NOPERM no\r\n", "", "CLIENT KILL MAXAGE 60"},
	} {
		r, request := example(), words("CLIENT KILL MAXAGE 60")
		r.Links = append(r.Links, roster.Link{Address: "ebb:3"})
		r.Clients[2].Blocked, r.Clients[2].Age = true, time.Hour
		kill, replies := roster.ParseKill(request), []string{c.dryRun, c.listing}
		kill.Prepare(func(_ []byte, take func([]byte)) {
			take([]byte(replies[0]))
			replies = replies[1:]
		})
		var ahead []string
		r.KillAhead(kill, func(request []byte, _ func([]byte)) { ahead = append(ahead, lineOf(request)) })
		if got, own := strings.Join(ahead, ","), lineOf(r.KillRequest(kill, request)); got != c.ahead || own != c.own {
			t.Errorf("%s: sent %q and then %q, want %q and %q", name, got, own, c.ahead, c.own)
		}
	}
}

func lineOf(request []byte) string {
	value, _, _ := wire.Decode(request)
	return strings.Join(value.Strings(), " ")
}

func TestListShowsClientsInPlaceOfLinks(t *testing.T) {
	const (
		shared   = "id=1 addr=ebb:1 name= flags=b redir=-1 user=default\n"
		own      = "id=2 addr=ebb:2 name=c flags=P redir=2 user=ann\n"
		closed   = "id=4 addr=ebb:4 name=gone flags=N redir=-1 user=default\n"
		stranger = "id=9 addr=z:1 name=z flags=N redir=-1 user=default\n"
		a        = "id=101 addr=a:1 name=a flags=N redir=-1 user=default\n"
		b        = "id=102 addr=b:1 name=b flags=N redir=-1 user=default\n"
		c        = "id=103 addr=c:1 name=c flags=P redir=103 user=ann\n"
	)
	all := string(wire.AppendCommand(nil, "CLIENT", "LIST"))
	for _, test := range []struct{ options, sent, redis, want string }{
		{"", "", bulk(shared, own, closed, stranger), bulk(stranger, a, b, c)},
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
