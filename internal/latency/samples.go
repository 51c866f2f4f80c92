package latency

import (
	"cmp"
	"hash/maphash"
	"time"

	"example.com/ebb/internal/admin/api"
	"example.com/ebb/internal/printable"
	"example.com/ebb/proxy"
)

// One stall makes thousands of commands slow, so the table cannot keep each. It keeps apart
// those that may have caused it, and merges the others: by connection while there is room,
// then by command, and at last all that are alike in what they waited for.
const (
	// These are the sizes of the table up to which it adds each kind of sample.
	roomForReplacing   = 256
	roomForConnections = 512
	roomForSuspects    = 768
	roomForCommands    = 896
	roomForRare        = 1024
	// suspectsPerClient keeps one client's pipeline from taking the room of all.
	suspectsPerClient = 128
	// mergeBits makes the time within which calls are merged, about 17 ms.
	mergeBits = 24
)

// A sample is a slow call, or the slowest of several that were answered at about the same time.
type sample struct {
	client  *proxy.Client
	command string
	effort  effort
	db      int
	// key has the first of keyLength bytes.
	key       [maxText]byte
	keyLength int
	timing    proxy.Timing
	bytes     int64
	link      string
	// fingerprint is of use only if the sample is single, which means that nothing is merged into it.
	fingerprint proxy.Fingerprint
	single      bool
	// mixed is set if it may stand for several connections.
	mixed bool
	// fromLog marks one that only SLOWLOG knows of, and direct one that did not go through the proxy.
	fromLog, direct bool

	count uint64
	// began and done span the waits for Redis, and waited is their sum.
	began, done int64
	waited      time.Duration

	// logged is the time that SLOWLOG gives for it, and blocker what that made of it.
	logged  time.Duration
	blocker *blocker
}

// remote is the part of a command's time that ebb did not cause.
func remote(t *proxy.Timing) time.Duration { return t.Total - t.Held - t.Disk }

// ownDelay returns what in ebb took the most of a command's time, or the zero kind if Redis did.
func ownDelay(t *proxy.Timing) kind {
	switch {
	case t.Held+t.Disk < remote(t):
		return kind{}
	case t.Disk > t.Held:
		return onDisk
	case t.ForRebuild:
		return heldForRebuild
	default:
		return heldForMemory
	}
}

func (s *sample) take(call *proxy.Call) {
	wait := remote(&call.Timing)
	began := call.Done - int64(wait)
	bytes := call.RequestBytes + call.Reply.Bytes
	if bytes >= largeBytes {
		began = min(began, call.Sent) // Others waited while its client was behind in reading, too.
	}
	s.began, s.done = min(cmp.Or(s.began, began), began), max(s.done, call.Done)
	s.count++
	s.waited += wait
	if call.Timing.Total <= s.timing.Total {
		return
	}
	s.client, s.command, s.db, s.timing = call.Client, call.Command, call.DB, call.Timing
	s.bytes, s.link, s.keyLength = bytes, call.LinkAddress, 0
	for i := range call.Args {
		if arg := &call.Args[i]; arg.Key {
			s.setKey(arg.Text, arg.Len)
			break
		}
	}
}

func (s *sample) setKey(text []byte, length int) {
	clear(s.key[copy(s.key[:], text):])
	s.keyLength = length
}

func (s *sample) request() api.Request {
	key := printable.Escape(string(s.key[:min(s.keyLength, maxText)]))
	if s.keyLength > maxText {
		key += "…"
	}
	return api.Request{
		Command: printable.Escape(cmp.Or(s.command, "(unknown)")), Key: key, Direct: s.direct,
		Client: printable.Escape(clip(cmp.Or(s.client.Name, s.client.Address))), Address: printable.Escape(clip(s.client.Address)),
	}
}

// A mergeKey is what the calls of one sample have in common. Its fields are dropped as room runs out.
type mergeKey struct {
	client  *proxy.Client
	command string
	moment  int64
	// delay is a Detail that ebb is to blame for, if any.
	delay api.Detail
}

type sampleTable struct {
	all    []sample
	merged map[mergeKey]int32
	// suspects counts the single samples of the clients with each hash.
	suspects [256]uint8
	// last spares a pipeline the look-ups: it is the key of the last call that was merged, into all[lastAt].
	last   mergeKey
	lastAt int32
}

var clientSeed = maphash.MakeSeed()

func (t *sampleTable) add(call *proxy.Call) {
	key := mergeKey{call.Client, call.Command, call.Done >> mergeBits, ownDelay(&call.Timing).detail}
	large := call.RequestBytes+call.Reply.Bytes >= largeBytes
	if key != t.last || large {
		e := efforts[call.Command]
		if t.keepsApart(call, e, large) {
			t.all = append(t.all, sample{effort: e, single: true, fingerprint: call.Fingerprint()})
			t.all[len(t.all)-1].take(call)
			return
		}
		t.last, t.lastAt = key, t.place(key, e)
	}
	t.all[t.lastAt].take(call)
}

// keepsApart reports whether a call gets a single sample, and counts it if so.
func (t *sampleTable) keepsApart(call *proxy.Call, e effort, large bool) bool {
	room := roomForSuspects
	switch {
	case large:
		return len(t.all) < roomForRare
	case e == constant:
		return false
	case e == replacing:
		room = roomForReplacing
	case e == bySize:
		room = roomForConnections
	case call.Args == nil && !runsScript(call.Command):
		room = roomForRare
	}
	count := &t.suspects[maphash.Comparable(clientSeed, call.Client)%uint64(len(t.suspects))]
	if len(t.all) >= room || *count >= suspectsPerClient {
		return false
	}
	*count++
	return true
}

// place finds or adds the sample that a call is merged into.
func (t *sampleTable) place(key mergeKey, e effort) int32 {
	at, found := t.merged[key]
	if !found && len(t.all) >= roomForConnections {
		key.client = nil
		at, found = t.merged[key]
	}
	if !found && len(t.all) >= roomForCommands {
		key, e = mergeKey{delay: key.delay}, constant
		at, found = t.merged[key]
	}
	if found {
		return at
	}
	if t.merged == nil {
		t.merged = map[mergeKey]int32{}
	}
	at = int32(len(t.all))
	t.merged[key], t.all = at, append(t.all, sample{effort: e, mixed: key.client == nil})
	return at
}

// moveTo appends the samples to a list, and empties the table. One that had none frees its memory.
func (t *sampleTable) moveTo(list []sample) []sample {
	list = append(list, t.all...)
	if len(t.all) == 0 {
		*t = sampleTable{}
		return list
	}
	clear(t.all)
	clear(t.merged)
	*t = sampleTable{all: t.all[:0], merged: t.merged}
	return list
}
