package restore

import (
	"slices"

	"example.com/ebb/internal/wire"
	"example.com/ebb/proxy/internal/command"
)

// maxOtherDBs bounds the databases in which a name is claimed beside the expected one.
const maxOtherDBs = 16

// noteDatabases takes a request behind which a name may stand for a key of another database.
func (c *Client) noteDatabases(spec *command.Spec, words [][]byte) {
	switch {
	case spec.Role == command.Select:
		c.addOtherDB(c.session.Expected.DB)
	case spec.Name == "swapdb":
		c.swapping = true
		if !c.inTransaction && !c.session.Expected.Multi {
			return
		}
		for _, word := range words[1:] {
			if db, ok := wire.ParseInt(word); ok && db >= 0 {
				c.addOtherDB(int(db))
			}
		}
	}
}

func (c *Client) addOtherDB(db int) {
	if len(c.otherDBs) < maxOtherDBs && !slices.Contains(c.otherDBs, db) {
		c.otherDBs = append(c.otherDBs, db)
	}
}
