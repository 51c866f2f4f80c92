package command

import (
	"slices"

	"example.com/ebb/internal/wire"
)

// A Description is what a server says of how a command uses its keys. The fields are
// those of proxy.Description, which explains them.
type Description struct {
	ReadOnly, InPlace, Module bool
	Type                      string
}

// categoryTypes maps ACL categories to the types of key that their commands work on.
// The empty type stands for any.
var categoryTypes = map[string]string{
	"@string": "string", "@bitmap": "string", "@hyperloglog": "string",
	"@list": "list", "@set": "set", "@sortedset": "zset", "@geo": "zset", "@hash": "hash", "@stream": "stream",
	"@keyspace": "", "@scripting": "", "@transaction": "",
}

// typeOf is the Type of a command in the given ACL categories. Those of a module's
// command are for its author to choose, and most leave them out.
func typeOf(categories []string, module bool) string {
	var types []string
	for _, category := range categories {
		if name, ok := categoryTypes[category]; ok {
			types = append(types, name)
		}
	}
	slices.Sort(types)
	types = slices.Compact(types)
	switch {
	case len(types) == 1:
		return types[0]
	case len(types) > 1:
		return ""
	case module || len(categories) > 0:
		return "other"
	default:
		return ""
	}
}

// changesInPlace reports whether a key spec is for a key whose old value is kept or read.
func changesInPlace(spec wire.Value) bool {
	return slices.Contains(spec.Field("flags").Strings(), "RW")
}
