package effect

import (
	"example.com/ebb/proxy"
	"example.com/ebb/shadow"
)

// What a collection costs depends on its encoding, which replies do not show.
// So a write moves its size by an estimate and leaves it in doubt, and a write
// that takes elements out also leaves in doubt whether any are left.

// elementBytes is a rough cost of one element beyond its text: more than in a
// listpack, less than in a hash table.
const elementBytes = 16

// grow records that the arguments from index first on went into a collection.
func (r *Reader) grow(e *Effect, t shadow.Type, first int) {
	e.Presence = Present
	e.resize(t, r.payload(first)+int64(len(r.call.Args)-first)*elementBytes)
}

func shrink(e *Effect, t shadow.Type, bytes int64) {
	e.resize(t, -bytes)
	e.Doubt |= DoubtLife
}

// push knows that the list is new when it holds only what was pushed.
func push(r *Reader) {
	e := r.key()
	r.grow(e, shadow.TypeList, 2)
	if r.count() == int64(len(r.call.Args)-2) {
		e.Presence, e.TTL = Replaced, TTLNone
	}
}

func pushIfPresent(r *Reader) {
	if r.empty() {
		r.key().Presence = Absent
		return
	}
	r.grow(r.key(), shadow.TypeList, 2)
}

// adds models a write that answers how many of its elements, of the given
// number of words each, were new.
func adds(t shadow.Type, words int) func(*Reader) {
	return func(r *Reader) {
		e := r.key()
		r.grow(e, t, 2)
		offered := int64((len(r.call.Args) - 2) / words)
		e.Bytes = e.Bytes * r.count() / offered
	}
}

// addScored is ZADD, which with XX adds nothing and so creates nothing.
func addScored(r *Reader) {
	e := r.key()
	first := 2
	for r.is(first, "nx") || r.is(first, "gt") || r.is(first, "lt") || r.is(first, "ch") || r.is(first, "incr") {
		first++
	}
	if r.is(first, "xx") {
		return
	}
	r.grow(e, shadow.TypeZSet, first)
	if r.empty() {
		e.Bytes = 0
	}
}

// appends models a write that adds all its arguments, unless it answers null.
func appends(t shadow.Type) func(*Reader) {
	return func(r *Reader) {
		if r.null() {
			r.key().Presence = Absent
			return
		}
		r.grow(r.key(), t, 2)
	}
}

// changes models a write that leaves its key in existence, at an unknown size.
func changes(t shadow.Type) func(*Reader) {
	return func(r *Reader) {
		r.key().Presence = Present
		r.key().resize(t, 0)
	}
}

// removes models a write that answers how many elements it took out.
func removes(t shadow.Type) func(*Reader) {
	return func(r *Reader) {
		if !r.empty() {
			shrink(r.key(), t, r.count()*elementBytes)
		}
	}
}

// trim answers the same whatever it found.
func trim(r *Reader) { r.key().Doubt = DoubtSize | DoubtLife }

// getFields is HGETEX, which counts as a read, as GETEX does. Its reply does not
// tell a missing key from missing fields. An option before FIELDS sets their TTLs,
// which takes memory, or removes them if the time has passed.
func getFields(r *Reader) {
	e := r.key()
	e.Write = false
	if !r.is(2, "fields") {
		e.Doubt = DoubtSize | DoubtLife
	}
}

// takeFields is HGETDEL, which may empty its key but cannot create it.
func takeFields(r *Reader) { r.key().Doubt = DoubtSize | DoubtLife }

// pops models a write that answers one element, or as many as it was asked for.
func pops(t shadow.Type) func(*Reader) {
	return func(r *Reader) {
		e := r.key()
		wanted, counted := r.integer(2)
		switch {
		case counted && wanted == 0:
		case r.empty():
			e.Presence = Absent
		case r.call.Reply.Kind == proxy.ReplyAggregate && r.count() < wanted:
			e.Presence = Deleted
		default:
			shrink(e, t, r.call.Reply.Bytes)
		}
	}
}

// popAny models a pop from whichever of several keys has an element.
func popAny(r *Reader) {
	if r.empty() {
		return
	}
	for i := range r.keys {
		r.keys[i].Doubt = DoubtSize | DoubtLife
	}
}

// transfers models moving one element from the first key to the second.
func transfers(t shadow.Type) func(*Reader) {
	return func(r *Reader) {
		switch {
		case len(r.keys) != 2:
			r.giveUp()
		case !r.empty():
			shrink(&r.keys[0], t, r.call.Reply.Bytes)
			r.keys[1].Presence = Present
			r.keys[1].resize(t, r.call.Reply.Bytes)
		}
	}
}

// stores models a write that puts a result of the answered length in its first
// key, or deletes that key if the result is empty.
func stores(t shadow.Type) func(*Reader) {
	return func(r *Reader) {
		e := r.key()
		if r.empty() {
			e.Presence = Deleted
			return
		}
		e.Presence, e.TTL = Replaced, TTLNone
		if t == shadow.TypeString {
			e.setString(r.count())
		} else {
			e.resize(t, r.count()*elementBytes)
		}
	}
}

func resizeStreams(r *Reader) {
	if r.empty() {
		return
	}
	for i := range r.keys {
		r.keys[i].Doubt = DoubtSize
	}
}

// readsAll models a read whose reply is empty only if the key is absent.
func readsAll(t shadow.Type) func(*Reader) {
	return func(r *Reader) {
		if e := r.key(); r.empty() {
			e.Presence = Absent
		} else {
			e.Presence, e.Type = Present, t
		}
	}
}

// readsPart models a read whose reply may be empty although the key exists.
func readsPart(t shadow.Type) func(*Reader) {
	return func(r *Reader) {
		if e := r.key(); !r.empty() {
			e.Presence, e.Type = Present, t
		}
	}
}
