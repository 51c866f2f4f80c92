package command

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"example.com/ebb/internal/wire"
)

// The fields of one element of COMMAND's reply.
const (
	fieldName        = 0
	fieldArity       = 1
	fieldFlags       = 2
	fieldCategories  = 6
	fieldKeySpecs    = 8
	fieldSubcommands = 9
)

// keptFlags are the command flags that a Spec is derived from.
var keptFlags = []string{"write", "readonly", "denyoom", "blocking", "module", "noscript", "allow_busy"}

// A Definition is what ebb keeps of a server's description of one command.
type Definition struct {
	// Name is in lower case, with a subcommand as in "object|freq".
	Name string `json:"name"`
	// Arity is the number of words, or if negative the least number.
	Arity int       `json:"arity"`
	Flags []string  `json:"flags,omitempty"`
	Keys  []KeySpec `json:"keys,omitempty"`

	// These are known only from a server's reply, and not from the built-in table.
	categories []string
	inPlace    bool
}

// Parse reads a reply to COMMAND, in RESP2 or RESP3. It passes over an element that lacks fields.
func Parse(reply []byte) ([]Definition, error) {
	all, _, err := wire.Decode(reply)
	if err != nil {
		return nil, fmt.Errorf("read the reply to COMMAND: %w", err)
	}
	if len(all.Items) == 0 {
		return nil, errors.New("the reply to COMMAND lists no commands")
	}
	return appendDefinitions(nil, all.Items), nil
}

func appendDefinitions(dst []Definition, commands []wire.Value) []Definition {
	for _, command := range commands {
		fields := command.Items
		if len(fields) <= fieldSubcommands {
			continue
		}
		d := Definition{
			Name:  strings.ToLower(fields[fieldName].Text),
			Arity: int(fields[fieldArity].N),
			Flags: slices.DeleteFunc(fields[fieldFlags].Strings(), func(flag string) bool {
				return !slices.Contains(keptFlags, flag)
			}),
			categories: fields[fieldCategories].Strings(),
		}
		for _, spec := range fields[fieldKeySpecs].Items {
			if k, ok := parseKeySpec(spec); ok {
				d.Keys = append(d.Keys, k)
			}
		}
		d.inPlace = slices.ContainsFunc(fields[fieldKeySpecs].Items, changesInPlace)
		dst = appendDefinitions(append(dst, d), fields[fieldSubcommands].Items)
	}
	return dst
}

// parseKeySpec passes over shard channels, which are listed as keys only for
// routing, and over keys whose place the server cannot describe.
func parseKeySpec(v wire.Value) (KeySpec, bool) {
	flags := v.Field("flags").Strings()
	begin, find := v.Field("begin_search"), v.Field("find_keys")
	from, how := begin.Field("spec"), find.Field("spec")
	k := KeySpec{
		Index:   int(from.Field("index").N + from.Field("startfrom").N),
		Keyword: strings.ToLower(from.Field("keyword").Text),
		Last:    int(how.Field("lastkey").N),
		Step:    int(how.Field("keystep").N),
		Limit:   int(how.Field("limit").N),
		Counted: find.Field("type").Text == "keynum",
		CountAt: int(how.Field("keynumidx").N),
		First:   int(how.Field("firstkey").N),
		Written: !slices.Contains(flags, "RO"),
	}
	known := begin.Field("type").Text != "unknown" && find.Field("type").Text != "unknown"
	return k, known && !slices.Contains(flags, "not_key")
}
