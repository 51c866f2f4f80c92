package command

import (
	"slices"
	"strings"

	"example.com/ebb/internal/wire"
)

// Sharing is the kind of backend connection that a request needs.
type Sharing uint8

// The kinds of Sharing.
const (
	// Private requests leave state on their connection, or are not
	// known not to. The client keeps a connection of its own.
	Private Sharing = iota
	// Shared requests can run on any connection with the client's login,
	// database and protocol.
	Shared
	// Handshake requests leave only state that can be replayed. They run on the
	// client's own connection, which it can give up afterwards.
	Handshake
	// Urgent requests are Shared, but must not wait for a shared connection to
	// log in, which it cannot do while a script keeps Redis busy.
	Urgent
	// Lent requests need a connection to themselves, but only until their reply
	// or the end of their transaction.
	Lent
)

// A Spec describes one command.
type Spec struct {
	// Name is in lower case, with a subcommand as in "object|freq".
	Name    string
	Role    Role
	Sharing Sharing
	// Write is Redis's flag of that name.
	Write bool
	// Grows marks a write that Redis refuses when it is out of memory.
	Grows bool
	// Script marks a command that runs a script which may write.
	Script bool
	// Blocking marks a command that may wait for other clients or for replicas.
	Blocking bool
	// Replicated marks a command whose effect WAIT has to account for.
	Replicated bool
	// AlwaysReplicated marks a command that has changed something whenever
	// its reply is an integer or OK.
	AlwaysReplicated bool
	// ReadOnly marks a command that changes neither data nor its connection.
	ReadOnly bool
	// Repeatable marks a ReadOnly command that no pause of writes holds up. It may be
	// sent again on another connection.
	Repeatable bool
	// CountsChanges marks a write that has changed nothing when its reply is 0 or null.
	CountsChanges bool
	// InvalidArgs, if not zero, is a number of "?" words that, after the key, pass
	// Redis's check of the arity and then always make the command itself fail.
	InvalidArgs int
	Description Description

	arity       int
	keys        []KeySpec
	findKeys    keyFinder
	subcommands map[string]*Spec
	// blocksOnOption marks a command that blocks only when given BLOCK.
	blocksOnOption bool
	runsScript     bool
	aroundReads    *Spec
}

// statelessKeyless are the commands without keys that leave nothing behind on
// their connection. A name stands for all its subcommands too.
var statelessKeyless = strings.Fields(`ping echo time info dbsize lastsave role randomkey keys scan
	publish spublish pubsub command swapdb client|maint_notifications config|get slowlog|get slowlog|len
	script|load script|exists script|kill function|kill function|list function|stats
	client|id client|getname client|info client|list client|unblock
	cluster|info cluster|keyslot cluster|myid cluster|nodes cluster|shards cluster|slots`)

// readOnlyUnflagged are the commands that change nothing, although no flag says so.
var readOnlyUnflagged = strings.Fields(`ping echo time info lastsave role pubsub command config|get slowlog|get slowlog|len
	script|exists function|list client|id client|getname client|info client|list cluster eval_ro evalsha_ro fcall_ro`)

// statefulKeyed are the commands with keys that cannot be shared although no
// flag says so.
var statefulKeyed = []string{"migrate", "restore-asking", "pfdebug"}

// scripts leave nothing on their connection, not even a SELECT.
var scripts = strings.Fields(`eval evalsha eval_ro evalsha_ro fcall fcall_ro`)

// lent are the commands that borrow a connection without being flagged as blocking.
// From Redis 7.4 on, a flush blocks only its own connection.
var lent = strings.Fields(`multi exec discard watch unwatch flushdb flushall`)

var alwaysReplicated = strings.Fields(`set setex psetex mset incr incrby decr decrby append
	hset hmset hincrby lpush rpush`)

var countsChanges = strings.Fields(`del unlink expire pexpire expireat pexpireat persist getdel getex
	hdel srem spop smove lrem lpop rpop zrem zremrangebyscore zremrangebyrank zremrangebylex xdel xtrim`)

var invalidArgs = map[string]int{
	"set": 2, "setex": 2, "psetex": 2, "setrange": 2, "setbit": 2, "incrby": 1, "decrby": 1, "incrbyfloat": 1,
	"hset": 3, "hmset": 3, "hincrby": 2, "zadd": 2, "zincrby": 2, "xadd": 3,
}

func newSpec(d Definition) *Spec {
	has := func(flag string) bool { return slices.Contains(d.Flags, flag) }
	s := &Spec{
		Name:             d.Name,
		Role:             roles[d.Name],
		Write:            has("write"),
		Grows:            has("write") && has("denyoom"),
		Script:           slices.Contains(scripts, d.Name) && !strings.HasSuffix(d.Name, "_ro"),
		AlwaysReplicated: slices.Contains(alwaysReplicated, d.Name),
		CountsChanges:    slices.Contains(countsChanges, d.Name),
		InvalidArgs:      invalidArgs[d.Name],
		arity:            d.Arity,
		keys:             d.Keys,
		findKeys:         keyFinders[d.Name],
		runsScript:       slices.Contains(scripts, d.Name),
		blocksOnOption:   d.Name == "xread" || d.Name == "xreadgroup",
	}
	s.Description = Description{
		ReadOnly: has("readonly") && !has("write"),
		InPlace:  d.inPlace,
		Module:   has("module"),
		Type:     typeOf(d.categories, has("module")),
	}
	s.Replicated = s.Write || s.Script || d.Name == "publish" || d.Name == "spublish"
	s.Blocking = has("blocking") || s.Role == Wait

	s.Sharing = s.sharingOf(d)
	s.ReadOnly = s.Sharing == Shared && (has("readonly") || lists(readOnlyUnflagged, d.Name))
	s.Repeatable = s.ReadOnly && d.Name != "pfcount" // It may store its result.
	if s.Role == Multi || s.Role == Exec {
		repeatable := *s
		repeatable.Repeatable, s.aroundReads = true, &repeatable
	}
	return s
}

func (s *Spec) sharingOf(d Definition) Sharing {
	has := func(flag string) bool { return slices.Contains(d.Flags, flag) }
	listed := lists(statelessKeyless, d.Name) || s.runsScript
	readsOrWrites := has("write") || has("readonly")
	scriptable := !has("noscript") || s.Blocking
	onlyKeys := len(d.Keys) > 0 && readsOrWrites && scriptable && !slices.Contains(statefulKeyed, d.Name)
	stateless := listed || onlyKeys
	switch {
	case s.Role.handshake():
		return Handshake
	case slices.Contains(lent, d.Name):
		return Lent
	case !stateless || has("module"):
		return Private
	case s.Blocking:
		return Lent
	case has("allow_busy"):
		return Urgent
	default:
		return Shared
	}
}

// AroundReads returns a MULTI or an EXEC as it is around nothing but Repeatable commands.
func (s *Spec) AroundReads() *Spec { return s.aroundReads }

// lists reports whether names has a command, or the one that it is a subcommand of.
func lists(names []string, name string) bool {
	container, _, _ := strings.Cut(name, "|")
	return slices.Contains(names, name) || slices.Contains(names, container)
}

// MayRunLong reports whether the command may run a script, and so make Redis answer others with BUSY.
func (s *Spec) MayRunLong() bool { return s.runsScript || s.Role == Exec }

// Fits reports whether Redis accepts the command with this many words.
func (s *Spec) Fits(count int) bool {
	return count == s.arity || s.arity < 0 && count >= -s.arity
}

// SharingFor returns what one complete request needs.
func (s *Spec) SharingFor(words [][]byte) Sharing {
	if s.blocksOnOption && !slices.ContainsFunc(words, func(w []byte) bool { return wire.Is(w, "block") }) {
		return Shared
	}
	return s.Sharing
}
