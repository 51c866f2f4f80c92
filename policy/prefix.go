package policy

// A prefix, for the proof of cache, is a name without its ids: "user:17:cart" and
// "user:18:cart" have one, and "user:17:profile" another. All words count, however
// deep, so that one use of a namespace never vouches for another. Where ids pass for
// words, their keys fall into many small prefixes that prove nothing, which is safe.

const (
	// maxPrefixBytes is how much of a name is looked at.
	maxPrefixBytes = 256
	// idLetters is a length from which letters alone are taken for an id.
	idLetters = 20
	// Letters with a number after them, as in "page17", are a word if there are stemLetters.
	stemLetters = 3

	// The prefix is hashed by FNV-1a.
	noPrefix, hashPrime = 14695981039346656037, 1099511628211
)

func mix(hash uint64, c byte) uint64 { return (hash ^ uint64(c)) * hashPrime }

// PrefixOf identifies the keys that prove to be cache, or fail to, together with this one.
func PrefixOf(name []byte) uint64 {
	name = name[:min(len(name), maxPrefixBytes)]
	// A part ends in a colon or a slash, and has tokens between other punctuation.
	// atPart is the hash of the parts so far, and atStem takes in the next token too.
	hash, atPart, atStem := uint64(noPrefix), uint64(noPrefix), uint64(noPrefix)
	partHasID, afterID := false, false
	for len(name) > 0 {
		t := scanToken(name)
		if t.startsFreeText() {
			return atPart
		}
		for _, c := range name[:t.stem] {
			hash = mix(hash, c)
		}
		// Several ids in a row, such as the groups of a UUID, are one.
		isID := t.stem < t.length
		if !isID || t.stem > 0 || !afterID {
			hash = mix(hash, t.kind(isID))
		}
		partHasID, afterID = partHasID || isID, isID
		name = name[min(t.length+1, len(name)):]

		switch {
		case t.separator == ':' || t.separator == '/':
			hash = mix(hash, t.separator)
			// What follows an id says what the key is. One digit is a version, as in Django's ":1:".
			partHasID = isID && t.length > 1
			atPart, atStem = hash, hash
		case t.separator != 0 && atStem == atPart:
			atStem = hash
		}
	}
	if !partHasID {
		return atStem // Something must tell the keys apart, so the name ends in an id.
	}
	return hash
}

// A token is a run of letters and digits.
type token struct {
	// stem is how many of its bytes are a word. The rest is an id.
	length, stem int
	// separator follows it, or is 0 at the end of the name.
	separator byte
}

// kind is what stands for the token's end in the hash.
func (t token) kind(isID bool) byte {
	if isID {
		return '*'
	}
	return t.separator
}

// startsFreeText reports a path, a query or an address, whose words say nothing about the key.
func (t token) startsFreeText() bool {
	isPath := t.length == 0 && t.separator == '/'
	return isPath || t.separator == '?' || t.separator == '@'
}

// The classes of bytes, as bits.
const (
	hexLetter = 1 << iota
	otherLetter
	digit
	control
)

var byteClass = func() (class [256]uint8) {
	for c := range class {
		lower := c | ('a' - 'A')
		switch {
		case c < ' ':
			class[c] = control
		case '0' <= c && c <= '9':
			class[c] = digit
		case 'a' <= lower && lower <= 'f':
			class[c] = hexLetter
		case 'a' <= lower && lower <= 'z', c >= 0x80:
			class[c] = otherLetter
		}
	}
	return class
}()

func scanToken(text []byte) (t token) {
	// inStem has the classes of the letters that begin it, and after those of the rest.
	var inStem, after uint8
	for t.stem < len(text) && byteClass[text[t.stem]]&(hexLetter|otherLetter) != 0 {
		inStem |= byteClass[text[t.stem]]
		t.stem++
	}
	t.length = t.stem
	for t.length < len(text) && byteClass[text[t.length]] != 0 {
		after |= byteClass[text[t.length]]
		t.length++
	}
	if t.length < len(text) {
		t.separator = text[t.length]
	}

	const hexGroup = 4 // the shortest group of a UUID
	switch {
	case t.stem >= idLetters:
		t.stem = 0
	case inStem == hexLetter && t.length >= hexGroup:
		t.stem = 0
	case after == 0:
	case after != digit || t.stem < stemLetters:
		t.stem = 0
	}
	return t
}
