package prefix

// A shape is hashed by FNV-1a.
const noShape, hashPrime = 14695981039346656037, 1099511628211

func mix(hash uint64, c byte) uint64 { return (hash ^ uint64(c)) * hashPrime }

// Shape is a hash of a name without its ids: "user:17:cart" and "user:18:cart" have one,
// and "user:17:profile" another. All words count, however deep, and so does the form of
// each id, so that one use of a namespace never passes for another.
func Shape(name []byte) uint64 {
	name = name[:min(len(name), maxNameBytes)]
	// A part ends in a colon or a slash, and has tokens between other punctuation.
	// atPart is the hash of the parts so far, and atStem takes in the next token too.
	hash, atPart, atStem := uint64(noShape), uint64(noShape), uint64(noShape)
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
