package roster

import (
	"bytes"
	"slices"
	"strconv"
	"strings"

	"github.com/tidwall/redcon"

	"example.com/ebb/internal/wire"
	"example.com/ebb/proxy/internal/rewrite"
)

// Redis judges each CLIENT KILL, and the proxy then closes the clients that match.
//
// A link has its clients' user and type, and never a client's id or address. A command with
// only such filters goes to Redis as it is. Any other filter, such as MAXAGE, can be true of a
// link and false of its clients. So the proxy lists Redis's connections, and repeats the
// command for each that is not a link, with that connection's id as one more filter. Where
// it cannot list them, inside MULTI or without the right, the command goes as it is.

// An Ask sends a command on the caller's own link, ahead of its CLIENT KILL. take, unless nil, gets the reply.
type Ask func(request []byte, take func(reply []byte))

// noConnection is an id that neither Redis nor a proxy gives out.
const noConnection = lowestID

// A Kill is one CLIENT KILL.
type Kill struct {
	// oldForm is CLIENT KILL with just an address.
	oldForm    bool
	skipCaller bool
	filters    []filter
	// options are the command's own, but for ID.
	options []string

	// byID and byName are set by those filters, and byAddress by ADDR or LADDR.
	byID, byName, byAddress bool
	// mayMisjudgeLinks is set by a filter that can be true of a link and false of its clients.
	mayMisjudgeLinks bool
	// ofReplication is set by a TYPE that no shared link has.
	ofReplication bool

	// rejected is set if Redis has refused a dry run, and listing is its reply to CLIENT LIST.
	rejected bool
	listing  []byte
	// othersKilled counts the connections that Redis has closed one by one.
	othersKilled int64
}

// ParseKill reads a CLIENT KILL. It returns nil for one that it cannot follow, which is then left to Redis.
func ParseKill(words [][]byte) *Kill {
	options := words[2:]
	k := &Kill{oldForm: len(options) == 1, skipCaller: len(options) > 1}
	if k.oldForm {
		options = [][]byte{[]byte("addr"), options[0]}
	}
	for len(options) > 0 {
		name := strings.ToLower(string(options[0]))
		values := valuesOf(name, options[1:])
		if len(values) == 0 {
			return nil
		}
		for _, value := range values {
			if !k.addOption(name, string(value)) {
				return nil
			}
		}
		options = options[1+len(values):]
	}
	return k
}

// valuesOf returns the first of some words, or for NOT-ID all the numbers that they begin with.
func valuesOf(name string, words [][]byte) [][]byte {
	if name != "not-id" {
		return words[:min(len(words), 1)]
	}
	for i, word := range words {
		if _, isNumber := wire.ParseInt(word); !isNumber {
			return words[:i]
		}
	}
	return words
}

func (k *Kill) addOption(name, value string) (known bool) {
	if name != "id" {
		k.options = append(k.options, name, value)
	}
	switch name {
	case "skipme":
		k.skipCaller = strings.EqualFold(value, "yes")
		return k.skipCaller || strings.EqualFold(value, "no")
	case "id":
		k.byID = true
	case "name":
		k.byName = true
	case "addr", "laddr":
		k.byAddress = true
	case "type":
		k.ofReplication = !isClientKind(value)
	case "user":
	default:
		k.mayMisjudgeLinks = true
	}
	f := parseFilter(name, value)
	k.filters = append(k.filters, f)
	return f != nil
}

// Prepare asks Redis what must be known before the Roster is taken, if anything. That
// order ensures that the Roster has each link that Redis lists.
func (k *Kill) Prepare(ask Ask) {
	if !k.mayMisjudgeLinks || k.ofReplication {
		return
	}
	ask(k.onlyFor(noConnection), func(reply []byte) { k.rejected = isError(reply) })
	if !k.byID {
		ask(wire.AppendCommand(nil, "CLIENT", "LIST"), func(reply []byte) { k.listing = reply })
	}
}

func isError(reply []byte) bool { return reply[0] == '-' }

// oneByOne reports whether Redis is to close only connections that the proxy names.
func (k *Kill) oneByOne() bool { return !k.rejected && k.listing != nil && !isError(k.listing) }

// closesLinks reports whether Redis may close links by the command's filters, other than by a client's name.
func (k *Kill) closesLinks() bool { return !k.oneByOne() && !k.byID && !k.byName && !k.byAddress }

// onlyFor returns the command, confined to the connection with that id.
func (k *Kill) onlyFor(id int64) []byte {
	return wire.AppendCommand(nil, slices.Concat([]string{"CLIENT", "KILL"}, k.options, []string{"ID", strconv.FormatInt(id, 10)})...)
}

// matches reports whether the proxy is to close a client. Redis itself finds the name of one that has its own link.
func (k *Kill) matches(c *Client) bool {
	if k.byName && c.Own && !k.oneByOne() {
		return false
	}
	return !slices.ContainsFunc(k.filters, func(matches filter) bool { return !matches(c) })
}

// KillAhead sends the commands that go before the caller's own. Those close the links of the
// matching clients that are blocked, or Redis might yet give such a client a job, which would
// be lost. And they close the matching connections that are not the proxy's, if that goes one by one.
func (r *Roster) KillAhead(k *Kill, ask Ask) {
	if k.rejected || k.closesLinks() {
		return
	}
	for i := range r.Clients {
		if c := &r.Clients[i]; c.Blocked && c.Link != 0 && k.matches(c) {
			ask(wire.AppendCommand(nil, "CLIENT", "KILL", "ID", strconv.FormatInt(c.Link, 10)), nil)
		}
	}
	if !k.oneByOne() {
		return
	}
	count := func(reply []byte) {
		if string(reply) == ":1\r\n" {
			k.othersKilled++
		}
	}
	for _, id := range r.othersIn(k.listing) {
		ask(k.onlyFor(id), count)
	}
}

// othersIn returns the ids in a reply to CLIENT LIST that are not those of links.
// A link that has not learned its id is known by its address.
func (r *Roster) othersIn(listing []byte) (ids []int64) {
	linkIDs, linkAddresses := map[int64]bool{}, map[string]bool{}
	for _, link := range r.Links {
		if link.ID != 0 {
			linkIDs[link.ID] = true
		} else {
			linkAddresses[link.Address] = true
		}
	}
	for _, id := range r.ClosedLinks {
		linkIDs[id] = true
	}
	for line := range bytes.Lines(listing) {
		fields := parseRow(bytes.TrimPrefix(line, []byte("txt:")))
		id := fields.number("id") // The lines that frame the reply have none.
		if id != 0 && !linkIDs[id] && !linkAddresses[string(fields.text("addr"))] {
			ids = append(ids, id)
		}
	}
	return ids
}

// KillRequest returns what to send for the caller's own command. It has no client's
// address in it, since on loopback a link can have the same address as a client.
func (r *Roster) KillRequest(k *Kill, words [][]byte) []byte {
	if k.oneByOne() {
		return k.onlyFor(noConnection)
	}
	words = slices.Clone(words)
	for i, word := range words {
		if slices.ContainsFunc(r.Clients, func(c Client) bool { return c.Address == string(word) }) {
			words[i] = []byte("0.0.0.0:0")
		}
	}
	return encode(words)
}

// Kill takes Redis's reply to a caller's CLIENT KILL. If Redis has accepted that, it closes
// the matching clients, and returns a reply that counts them in place of the links.
func (r *Roster) Kill(k *Kill, caller *Client, reply []byte) []byte {
	foundNobody := bytes.HasPrefix(reply, []byte("-ERR No such client"))
	if isError(reply) && !foundNobody {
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
		if k.closesLinks() && !skipped && k.matches(&Client{User: link.User, Subscribed: link.Subscribed, Age: link.Age}) {
			links++
		}
	}
	if k.oldForm && clients > 0 {
		return redcon.AppendOK(nil)
	}
	return rewrite.Integer(reply, func(n int64) int64 { return max(n-links, 0) + k.othersKilled + clients })
}
