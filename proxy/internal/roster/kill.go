package roster

import (
	"bytes"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/tidwall/redcon"

	"example.com/ebb/internal/wire"
	"example.com/ebb/proxy/internal/rewrite"
)

// A Kill is one CLIENT KILL. Redis judges it, and closes the links that match.
// No link has a client's id or address, so the proxy closes the clients that do.
type Kill struct {
	// oldForm is CLIENT KILL with just an address.
	oldForm    bool
	skipCaller bool
	filters    []func(*Client) bool
	// matchesLinks is false if a filter can only be true of a client.
	matchesLinks bool
}

// ParseKill reads a CLIENT KILL. It returns nil for one that it cannot follow, which is then left to Redis.
func ParseKill(words [][]byte) *Kill {
	options := words[2:]
	k := &Kill{oldForm: len(options) == 1, skipCaller: len(options) > 1, matchesLinks: true}
	if k.oldForm {
		options = [][]byte{[]byte("addr"), options[0]}
	}
	if len(options)%2 != 0 {
		return nil
	}
	for i := 0; i < len(options); i += 2 {
		if !k.addFilter(strings.ToLower(string(options[i])), string(options[i+1])) {
			return nil
		}
	}
	return k
}

func (k *Kill) addFilter(name, value string) bool {
	n, err := strconv.ParseInt(value, 10, 64)
	var filter func(*Client) bool
	switch name {
	case "skipme":
		k.skipCaller = strings.EqualFold(value, "yes")
		return k.skipCaller || strings.EqualFold(value, "no")
	case "user":
		filter = func(c *Client) bool { return c.User == value }
	case "type":
		filter = func(c *Client) bool { return strings.EqualFold(value, c.kind()) }
	case "maxage":
		filter = func(c *Client) bool { return err == nil && c.Age >= time.Duration(n)*time.Second }
	case "id":
		k.matchesLinks, filter = false, func(c *Client) bool { return err == nil && c.ID == n }
	case "addr":
		k.matchesLinks, filter = false, func(c *Client) bool { return c.Address == value }
	case "laddr":
		k.matchesLinks, filter = false, func(c *Client) bool { return c.LocalAddress == value }
	case "name":
		k.matchesLinks, filter = false, func(c *Client) bool { return c.Name == value && !c.Own }
	default:
		return false
	}
	k.filters = append(k.filters, filter)
	return true
}

func (c *Client) kind() string {
	if c.Subscribed {
		return "pubsub"
	}
	return "normal"
}

func (k *Kill) matches(c *Client) bool {
	for _, filter := range k.filters {
		if !filter(c) {
			return false
		}
	}
	return true
}

// KillRequest returns the request for a CLIENT KILL, without the address of any client in it. On
// loopback, a link can have the same address as a client.
func (r *Roster) KillRequest(words [][]byte) []byte {
	words = slices.Clone(words)
	for i, word := range words {
		if slices.ContainsFunc(r.Clients, func(c Client) bool { return c.Address == string(word) }) {
			words[i] = []byte("0.0.0.0:0")
		}
	}
	return encode(words)
}

// KillsOfBlocked returns the commands that close the links of the matching clients that are blocked. They
// must precede the caller's next, or Redis might yet give such a client a job, which would be lost.
func (r *Roster) KillsOfBlocked(k *Kill) (requests [][]byte) {
	for i := range r.Clients {
		if c := &r.Clients[i]; c.Blocked && c.Link != 0 && !k.matchesLinks && k.matches(c) {
			requests = append(requests, wire.AppendCommand(nil, "CLIENT", "KILL", "ID", strconv.FormatInt(c.Link, 10)))
		}
	}
	return requests
}

// Kill takes Redis's reply to a caller's CLIENT KILL. If Redis has accepted that, it closes
// the matching clients, and returns a reply that counts them in place of the links.
func (r *Roster) Kill(k *Kill, caller *Client, reply []byte) []byte {
	foundNobody := bytes.HasPrefix(reply, []byte("-ERR No such client"))
	if reply[0] == '-' && !foundNobody {
		return reply
	}
	var clients, links int64
	for i := range r.Clients {
		c := &r.Clients[i]
		skipped := k.skipCaller && c.ID == caller.ID
		if !skipped && k.matches(c) {
			c.Kill()
			clients++
		}
	}
	for _, link := range r.Links {
		skipped := k.skipCaller && link.ID == caller.Link
		if k.matchesLinks && !skipped && k.matches(&Client{User: link.User, Subscribed: link.Subscribed, Age: link.Age}) {
			links++
		}
	}
	if k.oldForm && clients > 0 {
		return redcon.AppendOK(nil)
	}
	return rewrite.Integer(reply, func(n int64) int64 { return max(n-links, 0) + clients })
}

// Target returns the place among a command's words of the id that CLIENT UNBLOCK or
// CLIENT TRACKING names, and that id, if it is of the proxy's range.
func Target(words [][]byte) (at int, id int64, found bool) {
	at = 2
	if wire.Is(words[1], "tracking") {
		at = redirectAt(words)
	}
	if at >= len(words) {
		return 0, 0, false
	}
	id, ok := wire.ParseInt(words[at])
	return at, id, ok && IsClientID(id)
}

func redirectAt(words [][]byte) int {
	for i := 3; i < len(words); i++ {
		if wire.Is(words[i], "redirect") {
			return i + 1
		}
		if wire.Is(words[i], "prefix") {
			i++
		}
	}
	return len(words)
}

// WithTarget returns the command with another id in that place.
func WithTarget(words [][]byte, at int, id int64) []byte {
	words = slices.Clone(words)
	words[at] = strconv.AppendInt(nil, id, 10)
	return encode(words)
}

func encode(words [][]byte) []byte {
	request := redcon.AppendArray(nil, len(words))
	for _, word := range words {
		request = redcon.AppendBulk(request, word)
	}
	return request
}
