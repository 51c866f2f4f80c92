package effect

import (
	"example.com/ebb/internal/wire"
	"example.com/ebb/shadow"
)

func get(r *Reader) { r.sawString(r.key()) }

// sawString learns from a reply that is the key's whole value, or null.
func (r *Reader) sawString(e *Effect) {
	if r.null() {
		e.Presence = Absent
		return
	}
	e.Presence = Present
	e.setString(r.count())
}

// mget cannot take a null for absence, since a key of another type gives one too.
func mget(r *Reader) {
	lengths := r.call.Reply.Lengths
	if len(lengths) != len(r.keys) {
		return
	}
	for i, length := range lengths {
		e := &r.keys[i]
		if length < 0 {
			e.Presence = NoString
			continue
		}
		e.Presence = Present
		e.setString(length)
	}
}

func strlen(r *Reader) {
	if r.count() > 0 {
		r.sawString(r.key())
	}
}

func getRange(r *Reader) {
	if e := r.key(); r.count() > 0 {
		e.Presence, e.Type = Present, shadow.TypeString
	}
}

// store records that argument i is now the key's value, without a TTL.
func (r *Reader) store(e *Effect, i int) {
	value := &r.call.Args[i]
	length := int64(value.Len)
	if _, ok := wire.ParseInt(value.Text); ok && len(value.Text) == value.Len {
		length = 0 // Redis keeps an integer in the object's header.
	}
	e.Presence, e.TTL = Replaced, TTLNone
	e.setString(length)
}

// setOptions are the words after SET's value.
type setOptions struct {
	ifAbsent, ifPresent, get, keepTTL bool
	// unit is how to read the argument at index time, if that is not zero.
	unit timeUnit
	time int
}

func (r *Reader) setOptions() (o setOptions, ok bool) {
	for i := 3; i < len(r.call.Args); i++ {
		if unit, ok := r.timeOption(i); ok {
			i++
			o.unit, o.time = unit, i
			continue
		}
		switch {
		case r.is(i, "nx"):
			o.ifAbsent = true
		case r.is(i, "xx"):
			o.ifPresent = true
		case r.is(i, "get"):
			o.get = true
		case r.is(i, "keepttl"):
			o.keepTTL = true
		default:
			return o, false
		}
	}
	return o, true
}

func set(r *Reader) {
	e := r.key()
	o, ok := r.setOptions()
	if !ok {
		e.unsure()
		return
	}
	e.Read = o.get
	switch {
	case o.ifPresent && r.null():
		e.Presence = Absent
	case o.ifAbsent && o.get && !r.null():
		r.sawString(e)
	case o.ifAbsent && !o.get && r.null():
		e.Presence = Present
	default:
		r.store(e, 2)
		e.IfAbsent = o.ifAbsent
		created := o.ifAbsent || (o.get && r.null())
		if o.keepTTL && !created {
			e.Presence, e.TTL = Present, TTLSame
		}
		if o.time != 0 {
			r.expireBy(e, o.time, o.unit)
		}
		if o.ifAbsent && o.time != 0 {
			r.noteLock(e)
		}
	}
}

// maxLockBytes is the longest value that passes for a lock's token. A cache also
// adds keys only if they are absent, but with larger values.
const maxLockBytes = 64

func (r *Reader) noteLock(e *Effect) {
	if r.call.Args[2].Len <= maxLockBytes {
		e.Role = Lock
	}
}

func setExpiring(unit timeUnit) func(*Reader) {
	return func(r *Reader) {
		r.store(r.key(), 3)
		r.expireBy(r.key(), 2, unit)
	}
}

func setIfAbsent(r *Reader) {
	if r.empty() {
		r.key().Presence = Present
		return
	}
	r.store(r.key(), 2)
	r.key().IfAbsent = true
	r.noteLock(r.key())
}

func getSet(r *Reader) { r.store(r.key(), 2) }

func getDel(r *Reader) {
	r.key().Presence = Deleted
	if r.null() {
		r.key().Presence = Absent
	}
}

// getEx counts as a read, as caches use it: a hit that also slides the TTL.
func getEx(r *Reader) {
	e := r.key()
	r.sawString(e)
	e.Write = false
	if r.null() || len(r.call.Args) == 2 {
		return
	}
	if unit, ok := r.timeOption(2); ok {
		r.expireBy(e, 3, unit)
	} else if r.is(2, "persist") {
		e.TTL = TTLNone
	} else {
		e.unsure()
	}
}

func mset(r *Reader) {
	if len(r.call.Args) != 1+2*len(r.keys) {
		r.giveUp()
		return
	}
	for i := range r.keys {
		r.store(&r.keys[i], 2+2*i)
	}
}

func msetIfAbsent(r *Reader) {
	if r.empty() {
		return
	}
	mset(r)
	for i := range r.keys {
		r.keys[i].IfAbsent = true
	}
}

// extend models a write whose reply is as long as the string, or is its length.
// Redis leaves room to grow behind such a string, so its size stays in doubt.
func extend(r *Reader) {
	e := r.key()
	e.Presence, e.Doubt = Present, DoubtSize
	e.setString(r.count())
}

// setRange does not create a key to write nothing into it.
func setRange(r *Reader) {
	if !r.empty() {
		extend(r)
	}
}

func setBit(r *Reader) {
	const bitsPerByte = 8
	offset, _ := r.integer(2)
	e := r.key()
	e.Presence, e.Type, e.Doubt = Present, shadow.TypeString, DoubtSize
	e.Size, e.Bytes = SizeAtLeast, offset/bitsPerByte+1
}

func increment(r *Reader) {
	e := r.key()
	e.Presence = Present
	e.setString(0)
}
