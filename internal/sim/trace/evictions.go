package trace

import "bytes"

// An evictionFilter finds ebb's own evictions in a capture of the Redis behind it.
// They would pass for the application's deletes, and make every budget miss as
// often as the real one did.
//
// ebb's connections are older than the capture, so their names are not in it. An
// eviction is known by its checks. ebb's script begins by asking for the server's role.
// Without scripts ebb sends INFO, then PTTL and OBJECT IDLETIME for each victim in turn.
// Where it checks nothing, it sends PING with plainEviction first.
type evictionFilter struct {
	script scriptState
	// checker is the client that sent INFO last, for as long as checks follow. timed
	// is the key of its latest PTTL, and victims has those that got both checks.
	checker, timed string
	victims        map[string]bool
	// announcer is the client whose next command removes victims.
	announcer string
}

// plainEviction is the word that package backend sends.
const plainEviction = "ebb-evicts"

// stubMark is the first argument of its script that restores and removes stubs.
const stubMark = "-7303742161859024513"

// scriptState is what is known of the script whose commands MONITOR is showing.
type scriptState uint8

const (
	applicationScript scriptState = iota
	// A suspectScript was called as ebb calls its own, and has run no command yet.
	suspectScript
	evictionScript
)

// isEviction reports whether a command is part of an eviction. Its name must be in lower case.
func (f *evictionFilter) isEviction(client []byte, words [][]byte) bool {
	if string(client) == "lua" {
		return f.inEvictionScript(words)
	}
	f.script = applicationScript
	checking := string(client) == f.checker
	switch name, last := string(words[0]), words[len(words)-1]; {
	case name == "ping" && string(last) == plainEviction:
		f.announcer = string(client)
	case (name == "unlink" || name == "del") && string(client) == f.announcer:
		f.announcer = ""
		return true
	case name == "info" && len(words) == 1:
		f.checker, f.timed = string(client), ""
	case checking && name == "pttl":
		if f.timed == "" {
			f.victims = map[string]bool{}
		}
		f.timed = string(last)
	case checking && name == "object" && f.timed != "" && f.timed == string(last):
		f.victims[f.timed] = true
	case (name == "unlink" || name == "del") && len(words) == 2 && f.victims[string(last)]:
		delete(f.victims, string(last))
		return true
	case name == "evalsha" || name == "eval":
		f.script = stateOfScript(firstArgument(words))
		if checking {
			f.checker = ""
		}
	case checking:
		f.checker = ""
	}
	return false
}

// inEvictionScript is isEviction for a command that a script runs.
func (f *evictionFilter) inEvictionScript(words [][]byte) bool {
	if f.script == suspectScript {
		f.script = applicationScript
		if asksRole(words) {
			f.script = evictionScript
		}
	}
	return f.script == evictionScript
}

func asksRole(words [][]byte) bool {
	return len(words) == 2 && string(words[0]) == "info" && string(words[1]) == "replication"
}

func stateOfScript(firstArgument []byte) scriptState {
	switch {
	case string(firstArgument) == stubMark:
		return evictionScript
	case bytes.EqualFold(firstArgument, []byte("unlink")), bytes.EqualFold(firstArgument, []byte("del")):
		return suspectScript
	}
	return applicationScript
}

// firstArgument is a script's first after its keys, or nil.
func firstArgument(words [][]byte) []byte {
	const firstKey = 3
	if len(words) <= firstKey {
		return nil
	}
	keys, ok := wholeNumber(words[firstKey-1])
	if !ok || keys >= int64(len(words)-firstKey) {
		return nil
	}
	return words[firstKey+keys]
}
