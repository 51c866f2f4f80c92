package shadow

// Type is the type of a key's value.
type Type uint8

// The types of value. TypeOther stands for any that a module adds.
const (
	TypeUnknown Type = iota
	TypeString
	TypeList
	TypeSet
	TypeZSet
	TypeHash
	TypeStream
	TypeOther
)

var typeNames = [...]string{"unknown", "string", "list", "set", "zset", "hash", "stream", "other"}

// String is the type's name as Redis's TYPE gives it.
func (t Type) String() string { return typeNames[min(t, TypeOther)] }

// ParseType reads a reply to Redis's TYPE.
func ParseType(name string) Type {
	if name == "" || name == "none" {
		return TypeUnknown
	}
	for t, known := range typeNames {
		if name == known {
			return Type(t)
		}
	}
	return TypeOther
}
