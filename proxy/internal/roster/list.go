package roster

import (
	"bytes"
	"cmp"
	"slices"
	"strconv"

	"example.com/ebb/internal/wire"
	"example.com/ebb/proxy/internal/rewrite"
)

// A row is one line of CLIENT LIST, as its "name=value" fields.
type row [][]byte

func parseRow(line []byte) row { return bytes.Split(bytes.TrimRight(line, "\r\n"), []byte(" ")) }

func (r row) text(name string) []byte {
	for _, field := range r {
		if text, ok := bytes.CutPrefix(field, []byte(name+"=")); ok {
			return text
		}
	}
	return nil
}

func (r row) number(name string) int64 {
	n, _ := wire.ParseInt(r.text(name))
	return n
}

// appendWith appends the row with other values for some of the fields that it has.
func (r row) appendWith(out []byte, values map[string]string) []byte {
	for i, field := range r {
		if i > 0 {
			out = append(out, ' ')
		}
		name, _, _ := bytes.Cut(field, []byte("="))
		if value, ok := values[string(name)]; ok {
			out = append(append(append(out, name...), '='), value...)
		} else {
			out = append(out, field...)
		}
	}
	return append(out, '\n')
}

// ofConnection are the fields that describe a backend connection, with their values for a client that has none.
var ofConnection = map[string]string{
	"flags": "N", "multi": "-1", "redir": "-1", "events": "r", "sub": "0", "psub": "0", "ssub": "0", "watch": "0",
	"qbuf": "0", "qbuf-free": "0", "argv-mem": "0", "multi-mem": "0", "obl": "0", "oll": "0", "tot-mem": "0",
	"tot-net-in": "0", "tot-net-out": "0", "tot-cmds": "0",
}

// values are the client's own fields, which replace those in the row of some link.
func (c *Client) values() map[string]string {
	number := func(n int64) string { return strconv.FormatInt(n, 10) }
	values := map[string]string{
		"id": number(c.ID), "addr": c.Address, "laddr": c.LocalAddress, "name": c.Name,
		"age": number(int64(c.Age.Seconds())), "idle": number(int64(c.Idle.Seconds())), "cmd": cmp.Or(c.Command, "NULL"),
	}
	if c.Own && c.Blocked {
		delete(values, "cmd") // Later ones may have been sent.
	}
	if c.Own {
		return values
	}
	for name, value := range ofConnection {
		values[name] = value
	}
	values["user"], values["db"], values["omem"] = c.User, strconv.Itoa(c.DB), number(c.Unread)
	values["lib-name"], values["lib-ver"], values["resp"] = c.LibName, c.LibVersion, "2"
	if c.RESP3 {
		values["resp"] = "3"
	}
	return values
}

// Info edits the reply to the client's CLIENT INFO. redirect gives the id to show for one of Redis's.
func (c *Client) Info(reply []byte, redirect func(int64) int64) []byte {
	return rewrite.Text(reply, func(text []byte) []byte { return c.appendRow(nil, parseRow(text), redirect) })
}

func (c *Client) appendRow(out []byte, r row, redirect func(int64) int64) []byte {
	values := c.values()
	if c.Own {
		values["redir"] = strconv.FormatInt(redirect(r.number("redir")), 10)
	}
	return r.appendWith(out, values)
}

// A Listing is one CLIENT LIST.
type Listing struct {
	// ids, unless nil, are the only ones to be listed.
	ids []int64
	// filtered is set if Redis's choice of links also stands for the clients that share them.
	filtered bool
}

// ParseList reads a CLIENT LIST, and returns the request to send in its place, if any.
// Redis knows no client's id, so it is asked for all, and the list is filtered afterwards.
func ParseList(words [][]byte) (l Listing, request []byte) {
	options := words[2:]
	if len(options) < 2 || !wire.Is(options[0], "id") {
		allNormal := len(options) == 2 && wire.Is(options[0], "type") && wire.Is(options[1], "normal")
		return Listing{filtered: len(options) > 0 && !allNormal}, nil
	}
	for _, word := range options[1:] {
		id, ok := wire.ParseInt(word)
		if !ok {
			return Listing{filtered: true}, nil
		}
		l.ids = append(l.ids, id)
	}
	return l, wire.AppendCommand(nil, "CLIENT", "LIST")
}

func (l Listing) wants(id int64) bool { return l.ids == nil || slices.Contains(l.ids, id) }

// List edits the reply to a CLIENT LIST: the proxy's links go, and its clients come.
func (r *Roster) List(l Listing, reply []byte) []byte {
	return rewrite.Text(reply, func(text []byte) (out []byte) {
		rows := make(map[int64]row, len(r.Links))
		for _, link := range r.Links {
			rows[link.ID] = nil
		}
		for _, id := range r.ClosedLinks {
			rows[id] = nil
		}
		var anyRow row
		for line := range bytes.Lines(text) {
			anyRow = parseRow(line)
			id := anyRow.number("id")
			if _, isLink := rows[id]; isLink {
				rows[id] = anyRow
			} else if l.wants(id) {
				out = append(out, line...)
			}
		}
		slices.SortFunc(r.Clients, func(a, b Client) int { return cmp.Compare(a.ID, b.ID) })
		for _, c := range r.Clients {
			template := rows[c.Link]
			if template == nil && !l.filtered && !c.Subscribed {
				template, c.Own = anyRow, false
			}
			if template != nil && l.wants(c.ID) {
				out = c.appendRow(out, template, r.clientID)
			}
		}
		return out
	})
}

// clientID is the id of the client that has a link to itself, or else the link's.
func (r *Roster) clientID(link int64) int64 {
	if link <= 0 {
		return link
	}
	for _, c := range r.Clients {
		if c.Own && c.Link == link {
			return c.ID
		}
	}
	return link
}
