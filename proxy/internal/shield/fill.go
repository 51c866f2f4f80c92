package shield

import (
	"bytes"
	"math"
	"slices"
	"strconv"
	"time"

	"github.com/tidwall/redcon"

	"example.com/ebb/internal/wire"
	"example.com/ebb/proxy/internal/command"
	"example.com/ebb/proxy/internal/link"
	"example.com/ebb/proxy/internal/op"
)

// Redis sends no invalidation when a deadline passes, so a read that is to fill
// the cache is sent behind commands that ask for its TTLs: PTTL for each key, and HPTTL
// for the fields of a hash. The fields of an HGETALL are taken from its previous
// reply, and the new reply counts only if it has no others.

const (
	// askAgainAfter is how long a link does not repeat a PTTL or HPTTL that was refused.
	askAgainAfter = time.Minute
	// maxCachedFields bounds the fields that HPTTL is asked about.
	maxCachedFields = 1024
	// What PTTL and HPTTL say of something that does not exist.
	ttlAbsent = -2
)

// denials say until when a link does not ask for TTLs, since its server has refused to tell.
type denials struct {
	keysUntil, fieldsUntil time.Duration
	// noFieldTTLs is set if the server has no TTLs for the fields of a hash.
	noFieldTTLs bool
}

// A fill is a read on its way into the cache.
type fill struct {
	// cache is nil once the reply is not to be kept.
	cache          *Cache
	hash           uint64
	marks          []Mark
	sent, deadline time.Duration
	// keys and fields count those that exist and whose TTL is known.
	keys, fields int
	// asked has the fields that HPTTL was asked about, or is nil.
	asked [][]byte
}

// ofHash reports whether a command that has a key is one of those for hashes.
func ofHash(spec *command.Spec) bool { return spec.Name[0] == 'h' }

// beginFill has the reply to o kept, if that is worth it and no write is under
// way. Previous is the entry that is out of date, if any.
func (t *Thread) beginFill(ln *link.Link, o *op.Op, request []byte, hash uint64, previous *Entry) {
	now, denied := t.turn(), t.denials[ln]
	ofFields := ofHash(o.Spec) && !denied.noFieldTTLs
	fieldsDenied := ofFields && now < denied.fieldsUntil
	if now < denied.keysUntil || fieldsDenied {
		return
	}
	var room [8]Mark
	marks, quiet := markKeys(room[:0], t.config.versions, o)
	if !quiet || !t.cache.Admit(hash, now) {
		return
	}
	read := t.lead(ln, o, request)
	read.fill = fill{cache: t.cache, hash: hash, marks: append([]Mark(nil), marks...), sent: now, deadline: now + t.config.MaxAge}
	for _, arg := range o.Args {
		if arg.Key {
			read.askTTL([]byte("PTTL"), arg.Text)
		}
	}
	if ofFields {
		fields := fieldsRead(o, request, previous)
		read.fill.asked = fields
		read.askTTL(slices.Concat([][]byte{[]byte("HPTTL"), o.Word(1), []byte("FIELDS"), []byte(strconv.Itoa(len(fields)))}, fields)...)
	}
}

func markKeys(marks []Mark, versions *Versions, o *op.Op) ([]Mark, bool) {
	mark, quiet := versions.Mark(AllKeys)
	marks = append(marks, mark)
	for i := 0; quiet && i < len(o.Args); i++ {
		if o.Args[i].Key {
			mark, quiet = versions.Mark(StripeOf(o.Args[i].Text))
			marks = append(marks, mark)
		}
	}
	return marks, quiet
}

// fieldsRead returns the fields that a read of a hash is expected to give. It
// returns at least one, so that the reply shows whether the server has HPTTL.
func fieldsRead(o *op.Op, request []byte, previous *Entry) [][]byte {
	if o.Spec.Name != "hgetall" {
		var scan wire.Request
		request = bytes.Clone(request)
		_, _ = scan.Scan(request, wire.Limits{Word: math.MaxInt32, Whole: math.MaxInt32}) // It has been scanned once without an error.
		return scan.Words(nil, request)[2:]
	}
	var fields [][]byte
	if previous != nil {
		fields = fieldsOf(previous.Reply)
	}
	if len(fields) == 0 || len(fields) > maxCachedFields {
		return [][]byte{nil}
	}
	return fields
}

func (read *sharedRead) askTTL(words ...[]byte) {
	o := read.thread.env.Ops.New(nil, command.Unknown)
	o.Tap, o.Count = (*ttlTap)(read), len(words)
	read.refs++
	// The reply's room is free until the first answer comes.
	request := redcon.AppendArray(read.reply, len(words))
	for _, word := range words {
		request = redcon.AppendBulk(request, word)
	}
	read.reply = request[:0]
	read.link.Send(o, request)
}

// A ttlTap is a sharedRead as the op.Tap of the PTTLs and HPTTLs ahead of it.
type ttlTap sharedRead

func (read *ttlTap) Copy(*op.Op) []byte { return nil }

func (read *ttlTap) Data(_ *op.Op, part []byte) { read.reply = append(read.reply, part...) }

func (read *ttlTap) Done(o *op.Op) {
	reply := read.reply
	read.reply = reply[:0]
	switch ofFields := o.Count > 2; {
	case read.fill.cache == nil:
	case o.Lost():
		read.fill.cache = nil
	case o.Call.Reply.Kind == op.ReplyError:
		(*sharedRead)(read).noteDenial(reply, ofFields)
	case ofFields:
		read.fill.fields += read.fill.noteTTLs(reply)
	default:
		read.fill.keys += read.fill.noteTTLs(reply)
	}
	(*sharedRead)(read).release()
}

// noteDenial takes an error in answer to PTTL or HPTTL.
func (read *sharedRead) noteDenial(reply []byte, ofFields bool) {
	f, denied := &read.fill, read.thread.denials[read.link]
	unknown := bytes.HasPrefix(reply, []byte("-ERR unknown command"))
	forbidden := bytes.HasPrefix(reply, []byte("-NOPERM")) && bytes.Contains(reply, []byte("pttl' command"))
	switch {
	case unknown && ofFields:
		denied.noFieldTTLs, f.asked = true, nil
	case !unknown && !forbidden:
		f.cache = nil
	case ofFields:
		denied.fieldsUntil, f.cache = f.sent+askAgainAfter, nil
	default:
		denied.keysUntil, f.cache = f.sent+askAgainAfter, nil
	}
	read.thread.denials[read.link] = denied
}

// noteTTLs brings the deadline forward to the TTLs in a reply, and returns how many of them are of something that exists.
func (f *fill) noteTTLs(reply []byte) (found int) {
	for h := range wire.Leaves(reply) {
		if h.Type != ':' || h.N == ttlAbsent {
			continue
		}
		found++
		// Redis rounds to milliseconds, so one is taken off.
		if h.N >= 0 && h.N-1 <= (f.deadline-f.sent).Milliseconds() {
			f.deadline = min(f.deadline, f.sent+time.Duration(h.N-1)*time.Millisecond)
		}
	}
	return found
}

// endFill puts a leader's reply in the cache. A fill that crossed a write is out
// of date from the start, by its marks.
func (read *sharedRead) endFill(o *op.Op) {
	f := &read.fill
	guardedMiss := o.Shield.Guarded && missed(o) // The guard has to see each miss of its keys.
	if o.Call.Reply.Kind == op.ReplyError || guardedMiss {
		return
	}
	entry := &Entry{Link: read.link.ID, Request: bytes.Clone(read.request), Reply: bytes.Clone(read.reply), Marks: f.marks}
	if f.covers(o.Spec, read.reply) {
		entry.Deadline = f.deadline
	}
	f.cache.Put(f.hash, entry, f.sent)
}

// covers reports whether the TTL of each value in a reply is known. It is not if
// another client of Redis created one between the PTTL and the read.
func (f *fill) covers(spec *command.Spec, reply []byte) bool {
	values := 0
	for h := range wire.Leaves(reply) {
		if !h.Null() {
			values++
		}
	}
	switch {
	case values == 0:
		return true
	case !ofHash(spec):
		return values <= f.keys
	case f.asked == nil || f.keys == 0:
		return f.keys > 0
	case spec.Name == "hgetall":
		return values == 2*f.fields && slices.EqualFunc(fieldsOf(reply), f.asked, bytes.Equal)
	}
	return values <= f.fields
}

// fieldsOf returns the fields in a reply to HGETALL, sorted.
func fieldsOf(reply []byte) (fields [][]byte) {
	isField := true
	for _, text := range wire.Leaves(reply) {
		if isField {
			fields = append(fields, text)
		}
		isField = !isField
	}
	slices.SortFunc(fields, bytes.Compare)
	return fields
}
