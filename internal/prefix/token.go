// Package prefix is ebb's one idea of what key names have in common.
//
// A name is made of tokens, and each token is a word or holds an id: a number, a hash,
// a UUID, or random letters and digits. In doubt a token is a word. All else rests on that:
//
//   - Shape hashes a name without its ids. It keeps no state, and is quick enough for the policy.
//   - Split cuts a name into parts, each of which ends a prefix.
//   - A Tree counts names by their parts, to any depth and in bounded memory, and
//     tells by the counts which of them are prefixes.
//   - Mask and AppendMasked make a glob of one name, and IsPublic says what anyone may see.
package prefix

const (
	// maxNameBytes is how much of a name is looked at.
	maxNameBytes = 256
	// A token is an id from idMixed bytes if it has digits among its letters or is all
	// hexadecimal, and from idLetters in any case.
	idMixed, idLetters = 8, 20
	// A word may have an id straight after it: a hash of hashDigits or more, or a number.
	// One digit is a number only after stemLetters, so "v2" and "s3" are words.
	hashDigits, stemLetters = 16, 3
)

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

func (t token) hasID() bool { return t.stem < t.length }

func isSeparator(c byte) bool { return byteClass[c] == 0 }

// countLetters counts those that begin a text.
func countLetters[Text string | []byte](text Text) int {
	n := 0
	for n < len(text) && byteClass[text[n]]&letter != 0 {
		n++
	}
	return n
}
