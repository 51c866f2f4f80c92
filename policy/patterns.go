package policy

import "example.com/ebb/shadow"

// Patterns is a list of patterns that is searched as fast as Rules are. It never
// changes, so any goroutine may use it. The zero value matches nothing.
type Patterns struct{ rules *Rules }

// NewPatterns compiles patterns, which keep their order. Those with a type match nothing.
func NewPatterns(patterns []Pattern) (Patterns, error) {
	rules, err := NewRules(patterns, nil)
	return Patterns{rules}, err
}

// First returns the index of the first pattern that matches a key.
func (p Patterns) First(db int, name []byte) (index int, ok bool) {
	match := p.rules.Match(db, name, shadow.TypeUnknown)
	return match.ProtectedBy, match.Protected
}
