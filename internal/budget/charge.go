package budget

import (
	"math/bits"
	"strings"

	"example.com/ebb/proxy"
)

// A write is charged its size, and about what Redis spends on each key and each element.
const (
	keyCharge  = 128
	wordCharge = 32
)

func chargeFor(w *proxy.Write) int64 {
	return min(allocation(w.Bytes)+int64(w.Keys*keyCharge+len(w.Args)*wordCharge), maxCharge)
}

// roomFor is the room that a write needs under Redis's limit. When Redis checks that, it
// holds the request, and after a large word a second buffer of that size for the next.
func roomFor(w *proxy.Write, charge, maxWrite int64) int64 {
	var longest int64
	if w.Command == "exec" {
		if w.Attempts == 0 && charge > minReserve {
			return minReserve // Its commands may be queued, and so in Redis's memory already.
		}
		for i := range w.Targets {
			longest = max(longest, w.Targets[i].Bytes)
		}
	} else {
		unlisted := w.Bytes
		for i := range w.Args {
			longest, unlisted = max(longest, int64(w.Args[i].Len)), unlisted-int64(w.Args[i].Len)
		}
		longest = max(longest, unlisted)
	}
	return max(min(charge+allocation(longest), maxWrite), charge)
}

// allocation rounds a size up as Redis's allocator does, to one of four steps in each doubling.
func allocation(bytes int64) int64 {
	step := int64(1) << max(bits.Len64(uint64(bytes))-3, 0)
	return (bytes + step) &^ (step - 1)
}

// sizing is what a request says about the memory that its write will take.
type sizing uint8

const (
	// sized writes take about what they send.
	sized sizing = iota
	// unsized writes can take any amount, though most take little.
	unsized
	// copying writes are unsized, and often take as much as a whole key.
	copying
)

func sizingOf(w *proxy.Write) sizing {
	switch w.Command {
	case "set", "setex", "mset", "hset":
		return sized
	case "copy", "sort", "bitop", "pfmerge", "setrange", "georadius", "georadiusbymember":
		return copying
	case "xadd", "setbit", "bitfield", "restore", "restore-asking", "exec":
		return unsized
	}
	switch {
	case w.Script || w.Description.Module || w.Description.Type == "other":
		return unsized
	case strings.HasSuffix(w.Command, "store"):
		return copying
	}
	return sized
}
