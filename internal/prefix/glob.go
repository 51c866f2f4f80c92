package prefix

import (
	"bytes"
	"regexp"
	"slices"
	"strings"
)

// Quote returns the glob that matches just the given text.
func Quote(text string) string { return string(AppendQuoted(nil, []byte(text))) }

// AppendQuoted is Quote that appends to a glob.
func AppendQuoted(glob, text []byte) []byte {
	for _, c := range text {
		if strings.IndexByte(`*?[\`, c) >= 0 {
			glob = append(glob, '\\')
		}
		glob = append(glob, c)
	}
	return glob
}

// AppendStar ends a glob in one star.
func AppendStar(glob []byte) []byte {
	if bytes.HasSuffix(glob, []byte("*")) && !bytes.HasSuffix(glob, []byte(`\*`)) {
		return glob
	}
	return append(glob, '*')
}

// Glob matches every name that the node has counted, and may match others. The narrow one
// also says how the ids begin, if all do so with a digit or a hexadecimal one.
func (n *Node[S]) Glob(narrow bool) string {
	glob := n.appendGlob(nil, narrow)
	if n.Open() {
		glob = AppendQuoted(glob, []byte(n.more))
	}
	if n.Open() && !n.goesOn {
		return string(glob)
	}
	return string(AppendStar(glob))
}

func (n *Node[S]) appendGlob(glob []byte, narrow bool) []byte {
	if n.parent == nil {
		return glob
	}
	glob = n.parent.appendGlob(glob, narrow)
	part := []byte(n.part())
	if n.firstBytes == 0 {
		return AppendQuoted(glob, part)
	}
	switch {
	case n.parent.kind == Head:
		glob = AppendQuoted(glob, []byte(n.parent.more))
	case narrow && n.firstBytes == digit:
		glob = append(glob, "[0-9]"...)
	case narrow && n.firstBytes&^hexDigit == 0:
		glob = append(glob, "[0-9a-fA-F]"...)
	}
	return AppendQuoted(AppendStar(glob), part[1:])
}

// A glob that is made of one name has no other to compare it with, and may be shown. So
// from here on, a token is an id in doubt.

// IsWords reports a text without a digit, an address or any other id.
func IsWords(text []byte) bool {
	for len(text) > 0 {
		t := scanToken(text)
		if t.hasID() || t.separator == '@' || countLetters(text) < t.length {
			return false
		}
		text = text[min(t.length+1, len(text)):]
	}
	return true
}

// AppendMasked appends text as a glob with a star for each id. Tokens that dashes join,
// as in a UUID or a slug, share one star. It allocates only as glob grows.
func AppendMasked(glob, text []byte) []byte {
	for len(text) > 0 {
		end := 0
		for end < len(text) && (!isSeparator(text[end]) || text[end] == '-') {
			end++
		}
		if end < idLetters && IsWords(text[:end]) {
			glob = append(glob, text[:end]...)
		} else {
			glob = AppendStar(glob)
		}
		separated := min(end+1, len(text))
		glob, text = AppendQuoted(glob, text[end:separated]), text[separated:]
	}
	return glob
}

// plainWord is a word as people write one: in one case or in camel case, perhaps numbered.
var plainWord = regexp.MustCompile(`^(\p{Lu}{1,16}|\p{Lu}?[\p{Ll}\p{Lo}]{1,16}(\p{Lu}\p{Ll}{2,16})*|[a-z]\d{1,2}[a-z]|\d[a-z]{2})\d{0,2}$`)

// plainStart returns the length of the plain words that begin a text.
func plainStart(text []byte) int {
	for at := 0; at < len(text); {
		t := scanToken(text[at:])
		if isHash(text[at:], t) {
			return at
		}
		if t.length > 0 && !plainWord.Match(text[at:at+t.length]) {
			return at
		}
		at += t.length + 1
	}
	return len(text)
}

func isNumber(text []byte) bool { return len(text) > 0 && isDigits(text) }

// IsPublic reports a prefix that may be shown to anyone. It ends in a separator, and has
// only plain words and numbers too short to be a secret.
func IsPublic(prefix string) bool {
	const mostDigits = 4
	text := []byte(prefix)
	if len(text) == 0 || !isSeparator(text[len(text)-1]) || bytes.ContainsAny(text, "@?") {
		return false
	}
	digits := 0
	for len(text) > 0 {
		t := scanToken(text)
		word := text[:t.length]
		if t.form == numberForm {
			word = word[:t.stem]
			digits += t.length - t.stem
		}
		if plainStart(word) < len(word) {
			return false
		}
		text = text[min(t.length+1, len(text)):]
	}
	return digits <= mostDigits
}

// Mask makes a glob of a name, part by part between its colons. A number gets a star, and
// any other id ends the glob with one, since it may be a secret. With open set, a last part
// that follows a word goes too, as that of a lock names what is locked.
func Mask(name []byte, open bool) string {
	parts := bytes.Split(name, []byte(":"))
	var glob []string
	afterWord := false
	for i, part := range parts {
		last := i == len(parts)-1
		words := part[:plainStart(part)]
		id := part[len(words):]
		switch {
		case i == 1 && len(parts[0]) == 0 && !last && len(part) == 1:
			// Django puts its version before every name, as in ":1:".
			glob, afterWord = append(glob, Quote(string(part))), false
		case isNumber(part):
			glob, afterWord = append(glob, "*"), false
		case afterWord && len(id) > 0 && !isNumber(id):
			// The words may be the start of the id.
			return joinGlob(append(glob, "*"))
		case len(id) > 0:
			return joinGlob(append(glob, Quote(string(words))+"*"))
		case afterWord && last && open:
			glob = append(glob, "*")
		default:
			glob, afterWord = append(glob, Quote(string(part))), len(part) > 0
		}
	}
	return joinGlob(glob)
}

// joinGlob puts the colons back, with one star for ids that stand side by side.
func joinGlob(parts []string) string {
	return strings.Join(slices.CompactFunc(parts, func(a, b string) bool { return a == "*" && b == "*" }), ":")
}
