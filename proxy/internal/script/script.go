// Package script knows which scripts may be sent again after Redis has refused them for
// want of memory.
//
// A function, or a script with a "#!" line, is refused before it starts or not at all. Any
// other is refused at its first write, and the error then ends in " script: " and its
// digest. It has changed no key by then, but two things can have happened all the same: a
// PUBLISH, and anything between a pcall that caught the error and a call that raised it
// again. A script can also make the error up. All of that shows in its source, which passes
// through the proxy in EVAL or SCRIPT LOAD. A script that was loaded earlier proves nothing.
package script

import (
	"bytes"
	"crypto/sha1" //nolint:gosec // Redis names scripts by it
	"encoding/hex"
	"hash/maphash"
	"slices"
	"sync/atomic"
	"unicode"

	lru "github.com/hashicorp/golang-lru/v2"

	"example.com/ebb/internal/wire"
	"example.com/ebb/proxy/internal/command"
	"example.com/ebb/proxy/internal/op"
)

// maxScripts bounds the scripts that are remembered.
const maxScripts = 16 << 10

type digest [sha1.Size]byte

// A Library is the scripts that have passed through any thread.
type Library struct {
	proofs *lru.Cache[digest, op.Proof]
	// functionsMayLie is set once a library of functions has mentioned OOM.
	functionsMayLie atomic.Bool
}

// NewLibrary returns an empty Library.
func NewLibrary() *Library {
	proofs, _ := lru.New[digest, op.Proof](maxScripts) // This fails only for a size below 1.
	return &Library{proofs: proofs}
}

// A Reader is one thread's way to a Library. It spares most requests the lock and the digest.
type Reader struct {
	library *Library
	seed    maphash.Seed
	// recent is by the hash of a source, or of a digest as it is spelt.
	recent map[uint64]op.Proof
}

// NewReader returns a Reader for one thread.
func (l *Library) NewReader() *Reader {
	return &Reader{library: l, seed: maphash.MakeSeed(), recent: map[uint64]op.Proof{}}
}

// See takes the first words of a request that runs or loads a script. It returns what would
// prove that Redis refused the script before it had any effect.
func (r *Reader) See(spec *command.Spec, words [][]byte) op.Proof {
	switch {
	case spec.Role == command.FunctionLoad:
		if len(words) < 3 || slices.ContainsFunc(words, mentionsOOM) {
			r.library.functionsMayLie.Store(true)
		}
	case spec.Role == command.ScriptLoad && len(words) > 2:
		r.bySource(words[2])
	case len(words) < 2:
	case spec.Name == "eval":
		return r.bySource(words[1])
	case spec.Name == "evalsha":
		return r.byDigest(words[1])
	case spec.Name == "fcall" && !r.library.functionsMayLie.Load():
		return op.BeforeStart
	}
	return op.NoProof
}

func (r *Reader) bySource(source []byte) op.Proof {
	hash := maphash.Bytes(r.seed, source)
	proof, known := r.recent[hash]
	if !known {
		proof = judge(source)
		r.library.proofs.Add(sha1.Sum(source), proof) //nolint:gosec // Redis names scripts by it
		r.remember(hash, proof)
	}
	return proof
}

func (r *Reader) byDigest(text []byte) op.Proof {
	hash := ^maphash.Bytes(r.seed, text)
	if proof, known := r.recent[hash]; known {
		return proof
	}
	var d digest
	if len(text) != hex.EncodedLen(len(d)) {
		return op.NoProof
	}
	if _, err := hex.Decode(d[:], text); err != nil {
		return op.NoProof
	}
	proof, known := r.library.proofs.Peek(d)
	if known {
		r.remember(hash, proof)
	}
	return proof
}

func (r *Reader) remember(hash uint64, proof op.Proof) {
	if len(r.recent) >= maxScripts {
		clear(r.recent)
	}
	r.recent[hash] = proof
}

func judge(source []byte) op.Proof {
	raises := bytes.Contains(source, []byte("error")) || bytes.Contains(source, []byte("assert"))
	switch {
	case mentionsOOM(source):
		return op.NoProof
	case bytes.HasPrefix(source, []byte("#!")):
		return op.BeforeStart
	case mentionsPublish(source), raises && bytes.Contains(source, []byte("pcall")):
		return op.NoProof
	default:
		return op.AtFirstWrite
	}
}

// mentionsOOM looks for the word in capitals, but not within another, such as ROOM.
func mentionsOOM(text []byte) bool {
	for {
		before, after, found := bytes.Cut(text, []byte("OOM"))
		if !found {
			return false
		}
		if len(before) == 0 || before[len(before)-1] < 'A' || before[len(before)-1] > 'Z' {
			return true
		}
		text = after
	}
}

// mentionsPublish looks only at letters, and so finds the word in pieces too.
func mentionsPublish(text []byte) bool {
	letters := bytes.Join(bytes.FieldsFunc(text, func(r rune) bool { return !unicode.IsLetter(r) }), nil)
	return bytes.Contains(bytes.ToLower(letters), []byte("publish"))
}

// Refused reports whether an OOM error proves that a script has had no effect. Its request
// is looked at too, since a script can take a command or an error from its arguments.
func Refused(proof op.Proof, h *wire.Head, request []byte) bool {
	if request == nil || bytes.Contains(request, []byte("OOM command")) {
		return false
	}
	atWrite := bytes.Contains(h.Text, []byte(" script: "))
	switch proof {
	case op.BeforeStart:
		return !atWrite
	case op.AtFirstWrite:
		return atWrite && !bytes.Contains(bytes.ToLower(request), []byte("publish\r\n"))
	default:
		return false
	}
}
