package restore

import (
	"slices"

	"github.com/tidwall/redcon"

	"example.com/ebb/internal/wire"
	"example.com/ebb/proxy/internal/command"
	"example.com/ebb/proxy/internal/op"
)

// To Redis a stub is a set, so its SCAN would leave spilled keys out of TYPE string, and list
// them under TYPE set. The Restorer therefore makes the same step of the scan first, and tells
// the stubs from the sets. The client's own request still goes to Redis, which judges its
// rights and its syntax. If that succeeds, the client gets the Restorer's names and cursor.

// defaultScanCount is Redis's.
const defaultScanCount = 10

// A Scan is a client's SCAN for strings or for sets.
type Scan struct {
	DB            int
	Cursor, Match string
	Count         int64
	// Sets is false for strings.
	Sets bool

	// The rest is the answer. Next is the cursor to go on from, or empty if there is no answer.
	Next string
	// Names are the keys that Redis has with that type, but for the Stubs.
	Names, Stubs []string
}

// A pendingScan is kept until the request that ends at an offset is answered.
type pendingScan struct {
	*Scan
	end int64
}

func isTypedScan(spec *command.Spec, words [][]byte, count int) bool {
	return spec.Name == "scan" && parseScan(words, count) != nil
}

// parseScan returns nil for a SCAN of any other type or of all, and for one that Redis will refuse.
func parseScan(words [][]byte, count int) *Scan {
	if len(words) < count || count < 4 || count%2 != 0 {
		return nil
	}
	s := Scan{Cursor: string(words[1]), Match: "*", Count: defaultScanCount}
	var kind []byte
	for option := range slices.Chunk(words[2:], 2) {
		switch name, value := option[0], option[1]; {
		case wire.Is(name, "match"):
			s.Match = string(value)
		case wire.Is(name, "count"):
			s.Count, _ = wire.ParseInt(value)
		case wire.Is(name, "type"):
			kind = value
		default:
			return nil
		}
	}
	s.Sets = wire.Is(kind, "set")
	if s.Count < 1 || (!s.Sets && !wire.Is(kind, "string")) {
		return nil
	}
	return &s
}

// beginScan has the Restorer answer the request that ends at claimedTo, if that is a Scan.
func (c *Client) beginScan(spec *command.Spec, words [][]byte, count int) {
	if spec.Name != "scan" {
		return
	}
	s := parseScan(words, count)
	if s == nil {
		return
	}
	s.DB = c.session.Expected.DB
	c.scans = append(c.scans, pendingScan{s, c.claimedTo})
	c.thread.Restorer.Scan(s, c.expect())
}

// editScan puts the Restorer's answer in the place of Redis's, if the op has one.
func (c *Client) editScan(o *op.Op) {
	for _, s := range c.scans {
		if s.end == o.End && s.Next != "" {
			inExec := o.InExec
			o.Edit = func(reply []byte) []byte { return s.reply(reply, inExec) }
		}
	}
}

// reply encodes the answer. In a transaction that is older than the commands before the
// SCAN, so the names in Redis's own reply are added.
func (s *Scan) reply(fromRedis []byte, inExec bool) []byte {
	names := s.Names
	if !s.Sets {
		names = slices.Concat(names, s.Stubs)
	}
	if inExec {
		names = slices.Concat(names, s.otherNames(fromRedis))
	}
	reply := redcon.AppendArray(nil, 2)
	reply = redcon.AppendBulkString(reply, s.Next)
	reply = redcon.AppendArray(reply, len(names))
	for _, name := range names {
		reply = redcon.AppendBulkString(reply, name)
	}
	return reply
}

// otherNames returns those in a reply to SCAN that the answer lacks.
func (s *Scan) otherNames(reply []byte) []string {
	page, _, err := wire.Decode(reply)
	if err != nil || len(page.Items) != 2 {
		return nil
	}
	known := map[string]bool{}
	for _, name := range slices.Concat(s.Names, s.Stubs) {
		known[name] = true
	}
	return slices.DeleteFunc(page.Items[1].Strings(), func(name string) bool { return known[name] })
}
