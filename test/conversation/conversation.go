// Package conversation compares ebb with Redis on random conversations.
//
// A conversation is a few clients that take turns. It is first held straight
// with one server, which is the only authority on what each turn draws: nothing
// here models Redis. It is then replayed through ebb to a twin of that server,
// split at random bytes, and after each turn every client must have heard the
// same bytes, but for ids and addresses, and seen the same closing.
package conversation

import (
	"fmt"
	"strings"
)

// clients is how many take part.
const clients = 4

// A Conversation is what was said to a server and what came of it.
type Conversation struct {
	seed  uint64
	turns []turn
	// overLimit reports that the server closed a client of the recording for its replies.
	overLimit bool
}

// A turn is one thing done, by a client or by an administrator, and its outcome.
type turn struct {
	client int
	// says is sent by the client, which first connects if it must.
	says string
	// whole keeps a replay from splitting it.
	whole bool
	// overfilled has a replay take the server past its memory limit first.
	overfilled bool
	// hangsUp ends the client's input after that.
	hangsUp bool
	// orders go straight to the server.
	orders []string

	heard  [clients]string
	closed [clients]bool
	// census counts the clients that are blocked, subscribed and tracking, and
	// sums up the data.
	census string
	scope  scope
}

// A scope narrows a census to what twins can agree on.
type scope struct {
	// paused has it tell only whether any client is blocked. Paused writers may share a connection.
	paused bool
	// keys, if set, stand for all the data.
	keys []string
}

// Turns is the length of the conversation.
func (c *Conversation) Turns() int { return len(c.turns) }

// story tells the turns up to last that the given client had a part in.
func (c *Conversation) story(client, last int) string {
	const longest = 30
	var lines []string
	for i, t := range c.turns[:last+1] {
		switch {
		case t.orders != nil:
			lines = append(lines, fmt.Sprintf("%3d the server is told %q", i, t.orders))
		case t.client == client || t.heard[client] != "" || i == last:
			lines = append(lines, fmt.Sprintf("%3d client %d says %s, hangs up: %t\n      client %d hears %s, closed: %t",
				i, t.client, abridge(t.says), t.hangsUp, client, abridge(t.heard[client]), t.closed[client]))
		}
	}
	return strings.Join(lines[max(0, len(lines)-longest):], "\n")
}

func abridge(text string) string {
	const half = 250
	if len(text) > 2*half {
		text = text[:half] + "…" + text[len(text)-half:]
	}
	return strings.ReplaceAll(fmt.Sprintf("%q", text), `\r\n`, "¶")
}
