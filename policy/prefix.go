package policy

// A prefix, for the proof of cache, is a name without its ids: "user:17:cart" and
// "user:18:cart" have one, and "user:17:profile" another. All words count, however
// deep, and so does the form of each id, so that one use of a namespace never vouches
// for another. In doubt a token is a word. Where ids pass for words, their keys fall
// into many small prefixes that prove nothing, which is safe.

const (
	// maxPrefixBytes is how much of a name is looked at.
	maxPrefixBytes = 256
	// A token is an id from idMixed bytes if it has digits among its letters or is all
	// hexadecimal, and from idLetters in any case.
	idMixed, idLetters = 8, 20
	// A word may have an id straight after it: a hash of hashDigits or more, or a number.
	// One digit is a number only after stemLetters, so "v2" and "s3" are words.
	hashDigits, stemLetters = 16, 3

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
	partHasID := false
	for len(name) > 0 {
		t := scanToken(name)
		if t.separator == '@' {
			return atPart // An address is an id.
		}
		for _, c := range name[:t.stem] {
			hash = mix(hash, c)
		}
		hash = mix(mix(hash, t.form), t.separator)
		isID := t.stem < t.length
		partHasID = partHasID || isID
		name = name[min(t.length+1, len(name)):]

		switch {
		case t.separator == '?':
			return hash // So is a query.
		case t.separator == ':' || t.separator == '/':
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

// A token is a run of letters and digits, or a UUID.
type token struct {
	// stem is how many of its bytes are a word. The rest is an id.
	length, stem int
	// form tells kinds of id apart. It is 0 for none.
	form byte
	// separator follows it, or is 0 at the end of the name.
	separator byte
}

// The forms of id. Any other goes by its length, above these.
const (
	numberForm = 1 + iota
	binaryForm
	uuidForm
)

// The classes of bytes, as bits.
const (
	hexLetter = 1 << iota
	otherLetter
	digit
	control

	letter, hexDigit = hexLetter | otherLetter, hexLetter | digit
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
	const uuidBytes = 36
	if len(text) >= uuidBytes && text[8] == '-' && text[13] == '-' && text[18] == '-' && text[23] == '-' {
		t = token{length: uuidBytes, form: uuidForm}
	} else {
		t = scanRun(text)
	}
	if t.length < len(text) {
		t.separator = text[t.length]
	}
	return t
}

func scanRun(text []byte) token {
	// letters counts those that begin the run, and beforeHex the bytes up to the last
	// that is not hexadecimal. after has the classes of what follows the letters.
	var length, letters, beforeHex int
	var after uint8
	for ; length < len(text) && byteClass[text[length]] != 0; length++ {
		class := byteClass[text[length]]
		if class&letter != 0 && after == 0 {
			letters++
		} else {
			after |= class
		}
		if class&hexDigit == 0 {
			beforeHex = length + 1
		}
	}

	byLength := byte(uuidForm + length)
	switch allHex := beforeHex == 0; {
	case after&control != 0:
		return token{length: length, form: binaryForm}
	case after == digit && letters == 0:
		return token{length: length, form: numberForm}
	case allHex && length >= idMixed:
		return token{length: length, form: byLength}
	case beforeHex <= letters && length-beforeHex >= hashDigits:
		return token{length: length, stem: beforeHex, form: byLength}
	case letters >= idLetters:
		return token{length: length, form: byLength}
	case after == digit && (letters >= stemLetters || length-letters > 1):
		return token{length: length, stem: letters, form: numberForm}
	case after != 0 && length >= idMixed:
		return token{length: length, form: byLength}
	default:
		return token{length: length, stem: length}
	}
}
