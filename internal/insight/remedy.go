package insight

import (
	"encoding/base64"
	"strings"

	"example.com/ebb/internal/admin/api"
	"example.com/ebb/internal/prefix"
	"example.com/ebb/internal/printable"
)

// minReadsPerWrite is where a cache begins to pay, since each write costs it a miss or two.
const minReadsPerWrite = 10

// Shielding is what the shield does for a key, and what it cannot do.
type Shielding struct {
	// Cached and Guarded report whether a pattern matches the key.
	Cached, Guarded bool
	// Cluster rules out the cache. Unshared, which means that each client has its
	// own connection to Redis, rules out the guard as well.
	Cluster, Unshared bool
}

// Shielded returns a key's Shielding.
type Shielded func(key []byte) Shielding

// cacheable reports whether the local cache can answer a command.
func cacheable(command string) bool {
	return command == "get" || command == "mget" || command == "hget" || command == "hmget" || command == "hgetall"
}

// remedyFor says what would relieve Redis of a hot key, by one second of its traffic.
// Of its reads, otherReads are not cacheable.
func remedyFor(key api.HotKey, otherReads uint64, shielded Shielded) api.Remedy {
	name, _ := base64.StdEncoding.DecodeString(key.Base64) // NewKey made it.
	var now Shielding
	if shielded != nil {
		now = shielded(name)
	}
	glob := prefix.Quote(string(name))
	if key.FullLength > 0 {
		glob += "*"
	}
	var reasons []string
	settings := []string{}
	advise := func(setting, reason string) {
		reasons, settings = append(reasons, reason), append(settings, setting+": "+printable.GlobList(glob))
	}
	stampede := key.Misses > 1 && key.Writes > 1
	// The local cache takes whatever may have written a key for a write.
	mostlyRead := key.Reads >= minReadsPerWrite*(key.Writes+key.Unknown)
	oftenWritten := key.Reads+key.Unknown < minReadsPerWrite*key.Writes
	if mostlyRead && otherReads > key.Reads/2 {
		return api.Remedy{Reason: "it is read with commands that local-cache does not answer: only merge-reads can help", Settings: settings}
	}
	if stampede && !now.Guarded && !now.Unshared {
		advise("stampede-guard", "several clients miss it and then write it")
	}
	if mostlyRead && !now.Cached && !now.Cluster && !now.Unshared {
		advise("local-cache", "it is mostly read")
	}
	switch {
	case len(reasons) > 0:
	case !stampede && oftenWritten:
		reasons = append(reasons, "it is written too often to cache: split it, or batch its writes")
	case !stampede && !mostlyRead:
		reasons = append(reasons, "ebb cannot see whether scripts or BITFIELD read it or write it, and caches neither: "+
			"where they only read, use GET, HGET or their like")
	case now.Unshared:
		reasons = append(reasons, "the shield cannot help while each client has its own connection to Redis")
	case !mostlyRead:
		reasons = append(reasons, "stampede-guard covers it already")
	case now.Cluster:
		reasons = append(reasons, "it is mostly read, but local-cache does not work on a cluster: only merge-reads can help")
	default:
		reasons = append(reasons, "local-cache covers it already")
	}
	return api.Remedy{Reason: strings.Join(reasons, "; "), Settings: settings}
}
