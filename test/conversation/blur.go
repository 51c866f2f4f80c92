package conversation

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// Twins differ in their clients' ids and addresses, and in the order in which
// they drop all of a client's subscriptions. So a conversation calls an id by its
// place among the ids heard so far, as <id 0>, and an address by its client, as
// <addr 2>. An id that changes, or that two clients get, still shows.
var (
	// idReply is in the reply to HELLO, in a number that follows ECHO id, and in the news of a broken redirection.
	idReply      = regexp.MustCompile(`\r\n(id|tracking-redir-broken)\r\n:[1-9]\d*\r\n`)
	placeholder  = regexp.MustCompile(`<(id|addr) \d+>`)
	unsubscribed = regexp.MustCompile(`(unsubscribe\r\n\$\d\r\nch:)[a-z]`)
	// listing is a reply to CLIENT LIST or CLIENT INFO, or the start of one.
	listing = regexp.MustCompile(`[$=]\d+\r\n(txt:)?id=[^\r]*(\r\n|\r?$)`)
)

// blurReach is the length of the longest unfinished text that blur will change once it is whole.
const blurReach = 32

// listedFields are those of CLIENT LIST that twins must agree on, beside the id and the address.
var listedFields = []string{"name", "user", "db", "resp", "sub", "psub"}

// blur takes out of what a client has heard whatever may differ between twins.
func (s *Stage) blur(heard string) string {
	if strings.Contains(heard, "\r\nid\r\n") || strings.Contains(heard, "redir-broken") {
		heard = idReply.ReplaceAllStringFunc(heard, s.blurID)
	}
	if strings.Contains(heard, "id=") {
		heard = listing.ReplaceAllStringFunc(heard, s.blurListing)
	}
	if strings.Contains(heard, "unsubscribe") {
		heard = unsubscribed.ReplaceAllString(heard, "$1?")
	}
	return heard
}

func (s *Stage) blurID(reply string) string {
	before, id, _ := strings.Cut(strings.TrimSuffix(reply, "\r\n"), ":")
	if !slices.Contains(s.ids, id) {
		s.ids = append(s.ids, id)
	}
	return fmt.Sprintf("%s:<id %d>\r\n", before, slices.Index(s.ids, id))
}

// blurListing keeps the rows of the conversation's clients. The others are the
// stage's and ebb's own connections.
func (s *Stage) blurListing(reply string) string {
	if !strings.HasSuffix(reply, "\n\r\n") {
		return ""
	}
	var rows []string
	_, text, _ := strings.Cut(reply, "\r\n")
	for line := range strings.Lines(strings.TrimPrefix(text, "txt:")) {
		place := slices.Index(s.ids, listed(line, "id"))
		if place < 0 {
			continue
		}
		row := fmt.Sprintf("[<id %d> %s", place, s.blurAddr(listed(line, "addr")))
		for _, name := range listedFields {
			row += " " + name + "=" + listed(line, name)
		}
		rows = append(rows, row+"]")
	}
	slices.Sort(rows)
	kept := strings.Join(rows, "")
	if reply[0] == '=' {
		kept = "txt:" + kept
	}
	return fmt.Sprintf("%c%d\r\n%s\r\n", reply[0], len(kept), kept)
}

func (s *Stage) blurAddr(addr string) string {
	for client, p := range s.peers {
		if p != nil && p.addr() == addr {
			return fmt.Sprintf("<addr %d>", client)
		}
	}
	return addr
}

// listed returns a field of a row of CLIENT LIST.
func listed(row, name string) string {
	_, value, _ := strings.Cut(" "+strings.TrimSpace(row), " "+name+"=")
	value, _, _ = strings.Cut(value, " ")
	return value
}

// resolve puts this stage's ids and addresses into text. They change its length,
// so they belong in inline requests.
func (s *Stage) resolve(text string) string {
	if !strings.Contains(text, "<") {
		return text
	}
	return placeholder.ReplaceAllStringFunc(text, func(name string) string {
		kind, number, _ := strings.Cut(strings.Trim(name, "<>"), " ")
		n, _ := strconv.Atoi(number)
		if kind == "id" {
			return s.ids[n]
		}
		return s.peers[n].addr()
	})
}
