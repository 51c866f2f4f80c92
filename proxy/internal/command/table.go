// Package command knows what a request is: its flags, which of its words are
// keys, and whether it can run on a connection that other clients use.
//
// Flags and key positions come from the server's own COMMAND reply, so that new
// and module commands work. A generated table serves where that is denied.
package command

import (
	"bytes"
	_ "embed" // the built-in table
	"encoding/json"
	"fmt"
	"strings"
	"sync"

	"example.com/ebb/internal/wire"
)

// builtinLines has one Definition a line. See the generate directory.
//
//go:embed builtin.jsonl
var builtinLines []byte

// maxName is the length of the longest name that Lookup can find.
const maxName = 64

// Unknown describes every command that is not in a Table.
var Unknown = &Spec{Sharing: Private}

// A Table finds the Spec of a request. It never changes once made.
type Table struct {
	specs map[string]*Spec
	// shortcuts spare most requests the map. Each has the shortest name of those with its slotOf.
	shortcuts [1 << slotBits]*Spec
}

const slotBits = 11

// slotOf mixes the length of a name, which must not be 0, with three of its letters in either case.
func slotOf(name []byte) uint32 {
	const (
		lowerCase = 0x20202000
		spread    = 0x9e3779b1 // 2^32 over the golden ratio
	)
	n := len(name)
	mixed := uint32(name[0])<<24 | uint32(name[n/2])<<16 | uint32(name[n-1])<<8 | uint32(uint8(n))
	return (mixed | lowerCase) * spread >> (32 - slotBits)
}

func (t *Table) addShortcut(spec *Spec) {
	if spec.Name == "" || len(spec.Name) > maxName {
		return
	}
	slot := &t.shortcuts[slotOf([]byte(spec.Name))]
	if *slot == nil || len(spec.Name) <= len((*slot).Name) {
		*slot = spec
	}
}

func (t *Table) find(word []byte) (spec *Spec, exact bool) {
	if len(word) > 0 {
		spec = t.shortcuts[slotOf(word)]
	}
	if spec != nil && len(word) == len(spec.Name) && wire.Is(word, spec.Name) {
		return spec, true
	}
	return find(t.specs, word)
}

// Builtin returns the table of Redis's and Valkey's own commands.
var Builtin = sync.OnceValue(func() *Table { return newTable(builtinDefinitions()) })

func builtinDefinitions() []Definition {
	// Clients send this as they connect, but only managed services have it.
	definitions := []Definition{{Name: "client|maint_notifications", Arity: -3}}
	for line := range bytes.Lines(builtinLines) {
		var d Definition
		if err := json.Unmarshal(line, &d); err != nil {
			panic(fmt.Sprintf("built-in command table: %v", err))
		}
		definitions = append(definitions, d)
	}
	return definitions
}

// Learn returns the built-in table overlaid with a server's reply to COMMAND.
func Learn(reply []byte) (*Table, error) {
	learned, err := Parse(reply)
	if err != nil {
		return nil, err
	}
	return newTable(append(builtinDefinitions(), learned...)), nil
}

// newTable indexes definitions. Of two with one name, the later counts.
func newTable(definitions []Definition) *Table {
	t := &Table{specs: make(map[string]*Spec, len(definitions))}
	for _, d := range definitions {
		if !strings.Contains(d.Name, "|") {
			t.specs[d.Name] = newSpec(d)
			t.addShortcut(t.specs[d.Name])
		}
	}
	for _, d := range definitions {
		parent, name, isSub := strings.Cut(d.Name, "|")
		if container := t.specs[parent]; isSub && container != nil {
			if container.subcommands == nil {
				container.subcommands = make(map[string]*Spec)
			}
			container.subcommands[name] = newSpec(d)
		}
	}
	return t
}

// Lookup returns the Spec for a request's leading words. An unknown subcommand
// gets its container's Spec.
//
// Exact is false when a name holds a NUL. Redis may then take it for the
// command before the NUL or for none, so the request must not be shared.
func (t *Table) Lookup(words [][]byte) (spec *Spec, exact bool) {
	if len(words) == 0 {
		return Unknown, true
	}
	spec, exact = t.find(words[0])
	if spec == nil {
		return Unknown, true
	}
	if spec.subcommands != nil && len(words) > 1 {
		if sub, subExact := find(spec.subcommands, words[1]); sub != nil {
			return sub, exact && subExact
		}
	}
	return spec, exact
}

// Identify returns the name of a request of count words, given its first words, and which
// of those is its first key, or zero.
func (t *Table) Identify(words [][]byte, count int) (name string, key int) {
	spec, _ := t.Lookup(words)
	for _, run := range spec.KeyRuns(nil, words, count) {
		if run.First < len(words) && (key == 0 || run.First < key) {
			key = run.First
		}
	}
	return spec.Name, key
}

func find(specs map[string]*Spec, word []byte) (spec *Spec, exact bool) {
	var name [maxName]byte
	n := 0
	for ; n < len(word) && word[n] != 0; n++ {
		if n == maxName {
			return nil, true
		}
		name[n] = wire.Lower(word[n])
	}
	return specs[string(name[:n])], n == len(word)
}
