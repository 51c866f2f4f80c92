package prefix

import "bytes"

const (
	// maxPartBytes is how far a part's colon is looked for. A word and a SHA-256 fit.
	maxPartBytes = 80
	// A Head has headLetters, or one fewer if no more follow.
	headLetters = 4
)

// A Kind is what a part of a name is made of.
type Kind uint8

// The kinds of part.
const (
	// Word has no id, and ends in a colon: "user:". In a name that has had no colon
	// yet, any separator will do: "org-" in org-1042:cart, and "/img/" in /img/7.
	Word Kind = iota
	// Phrase is the words after a colon that no colon ends: "views.page." in :1:views.page.7.
	Phrase
	// Head is the first letters of a token that goes on with an id or ends the name, such as
	// "cust" in customer17. One name cannot tell where such a word ends. A Tree can.
	Head
	// ID is an id with the separator after it: "17:" in user:17:cart.
	ID
	// Rest is all that is left, if that is none of the above. It ends no prefix.
	Rest
)

// A Part is the bytes of a name from Start to End.
type Part struct {
	Start, End int
	Kind       Kind
}

// A Splitter yields the parts of one name in order.
type Splitter struct {
	name []byte
	at   int
	// pastColon reports that a part has ended in a colon, and inID that the last was a Head.
	pastColon, inID bool
}

// Split begins to cut a name. Only its first 256 bytes count.
func Split(name []byte) Splitter { return Splitter{name: name[:min(len(name), maxNameBytes)]} }

// Next returns the next part. The last is of the kind Rest, and may be empty.
func (s *Splitter) Next() Part {
	kind, length := s.cut(s.name[s.at:])
	return s.take(kind, length)
}

func (s *Splitter) take(kind Kind, length int) Part {
	part := Part{Start: s.at, End: s.at + length, Kind: kind}
	s.at, s.inID = part.End, kind == Head
	if length > 0 && s.name[part.End-1] == ':' {
		s.pastColon = true
	}
	return part
}

func (s *Splitter) cut(rest []byte) (kind Kind, length int) {
	if isDigits(rest) { // Most names end so.
		return Rest, len(rest)
	}
	text, closed := s.upToColon(rest)
	if !s.inID {
		idAt, hasWords := findID(text)
		isVersion := s.at == 0 && len(text) == len(":1:") && text[0] == ':' // Django's
		switch {
		case closed && (idAt == len(text) || isVersion):
			return Word, len(text)
		case hasWords && s.pastColon:
			return Phrase, wordsUpTo(text[:idAt], func(c byte) bool { return c == '/' })
		case hasWords:
			return Word, wordsUpTo(text[:idAt], isSeparator)
		}
		if letters := headOf(text[idAt:]); letters > 0 {
			return Head, idAt + letters
		}
	}
	if closed {
		return ID, len(text)
	}
	return cutID(rest)
}

func isDigits(text []byte) bool {
	for _, c := range text {
		if byteClass[c] != digit {
			return false
		}
	}
	return true
}

// upToColon returns the text that the next part lies in, and whether a colon ends it.
// One that begins the name does not count.
func (s *Splitter) upToColon(rest []byte) (text []byte, closed bool) {
	text = rest[:min(len(rest), maxPartBytes)]
	from := 0
	if s.at == 0 {
		from = 1
	}
	if colon := bytes.IndexByte(text[from:], ':'); colon >= 0 {
		return text[:from+colon+1], true
	}
	return text, false
}

// findID returns where the whole words that begin a text end: at an id, an address, a
// query, or a last token that no separator follows.
func findID(text []byte) (at int, hasWords bool) {
	// An address may have dots before its @.
	addressAt, wordsBeforeAddress := 0, false
	for at < len(text) {
		t := scanToken(text[at:])
		switch {
		case t.separator == '@':
			return addressAt, wordsBeforeAddress
		case t.hasID() || at+t.length == len(text):
			return at, hasWords
		}
		at += t.length + 1
		hasWords = hasWords || t.length > 0
		switch t.separator {
		case '?':
			return at, hasWords
		case '.':
		default:
			addressAt, wordsBeforeAddress = at, hasWords
		}
	}
	return at, hasWords
}

// wordsUpTo returns the length of words as far as the first separator that ends a part.
func wordsUpTo(words []byte, ends func(separator byte) bool) int {
	for at := 1; at < len(words); at++ {
		if ends(words[at]) && !isSeparator(words[at-1]) {
			return at + 1
		}
	}
	return len(words)
}

// headOf returns the length of the Head that begins a text, or 0 if that is plainly an id.
func headOf(text []byte) int {
	letters := countLetters(text[:min(len(text), headLetters)])
	if letters < headLetters-1 {
		return 0
	}
	if bytes.IndexByte(text, '@') >= 0 {
		return 0
	}
	if classesOf(text[:letters]) == hexLetter && isHash(text, scanToken(text)) {
		return 0
	}
	return letters
}

// isHash reports that the token which begins a text is a UUID, or long and all hexadecimal.
func isHash(text []byte, t token) bool {
	if t.form == uuidForm {
		return true
	}
	return t.length >= idMixed && classesOf(text[:t.length])&^hexDigit == 0
}

func classesOf(text []byte) (classes uint8) {
	for _, c := range text {
		classes |= byteClass[c]
	}
	return classes
}

// cutID takes an id that no colon ends. Those that dots or dashes join are one, as in a date.
func cutID(rest []byte) (kind Kind, length int) {
	for length < len(rest) && isSeparator(rest[length]) {
		length++
	}
	for t := scanToken(rest[length:]); ; {
		length += t.length + 1
		if length >= len(rest) || t.separator == '@' || t.separator == '?' {
			return Rest, len(rest)
		}
		joins := t.separator == '.' || t.separator == '-'
		t = scanToken(rest[length:])
		if !joins || !t.hasID() {
			return ID, length
		}
	}
}

// Below returns the prefix of a name that comes next after another, which may be empty. That
// is nil if there is none. It reports false if the parts of the name do not lead to parent.
func Below(name []byte, parent string) (child []byte, ok bool) {
	if len(name) < len(parent) || string(name[:len(parent)]) != parent {
		return nil, false
	}
	for s := Split(name); ; {
		switch part := s.Next(); {
		case part.Kind == Rest:
			return nil, part.Start == len(parent)
		case part.Start >= len(parent):
			return name[:part.End], part.Start == len(parent)
		}
	}
}

// Common returns the beginning that two names share.
func Common[Name string | []byte](a string, b Name) string {
	n := 0
	for n < min(len(a), len(b)) && a[n] == b[n] {
		n++
	}
	return a[:n]
}
