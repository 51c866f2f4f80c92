package preset

import "example.com/ebb/shadow"

// IsState reports whether one key by itself looks like a session, a lock, a queue or a
// tag index: a framework's or a home-made one. Its type may be unknown.
func IsState(name []byte, keyType shadow.Type) bool {
	key := Key{Name: name, Type: keyType, HasTTL: true}
	if s, _ := findSign(key); s != nil {
		return !s.cache
	}
	kind, _, _ := findClue(name[:min(len(name), maxNameBytes)], key)
	return kind != "" || keyType == shadow.TypeStream
}
