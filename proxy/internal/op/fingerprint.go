package op

import "hash/maphash"

// FingerprintWords is how many words of a request count for its Fingerprint. SLOWLOG keeps more.
const FingerprintWords = 16

var fingerprintSeed = maphash.MakeSeed()

// A Fingerprint tells requests of one command apart without holding their words. It covers
// the length of each argument, and the text of the short ones. It means nothing to another process.
type Fingerprint uint64

// Add returns the fingerprint with one more argument, of which text may be just the beginning.
func (f Fingerprint) Add(text []byte, length int) Fingerprint {
	const spread = 0x9e3779b97f4a7c15 // 2^64 over the golden ratio
	f = (f + Fingerprint(length) + 1) * spread
	if length <= maxRecordedWord {
		f ^= Fingerprint(maphash.Bytes(fingerprintSeed, text))
	}
	return f
}

// Fingerprint returns that of the arguments. It is zero for a login, and for any other
// command without keys that concerns the connection.
func (c *Call) Fingerprint() Fingerprint {
	f := c.unlisted
	for i := 1; i < min(len(c.Args), FingerprintWords); i++ {
		f = f.Add(c.Args[i].Text, c.Args[i].Len)
	}
	return f
}

func fingerprintOf(words [][]byte) (f Fingerprint) {
	for i := 1; i < min(len(words), FingerprintWords); i++ {
		f = f.Add(words[i], len(words[i]))
	}
	return f
}
