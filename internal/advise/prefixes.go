package advise

import (
	"cmp"
	"slices"

	"example.com/ebb/internal/prefix"
	"example.com/ebb/internal/preset"
	"example.com/ebb/internal/printable"
	"example.com/ebb/shadow"
)

// The report lists prefixes of any depth side by side, so that each key is in one row:
// that of the longest prefix which is listed.

const (
	// maxNodes bounds the tree, and maxRows what is listed of it.
	maxNodes, maxRows = 40_000, 30
	maxExampleBytes   = 256
	// Among more than fewSiblings, and after an id, a prefix needs one in minShare of all keys or bytes.
	fewSiblings, minShare = 32, 200
)

// A bucket sums up keys.
type bucket struct {
	Usage
	typeBytes [shadow.TypeOther + 1]int64
	typeKeys  [shadow.TypeOther + 1]int64
	// lasting is one of the keys without a TTL, if there is any.
	lasting *preset.Key
}

func (b *bucket) merge(other *bucket) {
	b.lasting = cmp.Or(b.lasting, other.lasting)
	b.add(other.Usage)
	for i := range b.typeBytes {
		b.typeBytes[i] += other.typeBytes[i]
		b.typeKeys[i] += other.typeKeys[i]
	}
}

func (b *bucket) subtract(other *bucket) {
	u := other.Usage
	b.add(Usage{
		Keys: -u.Keys, Bytes: -u.Bytes, TTLKeys: -u.TTLKeys, TTLBytes: -u.TTLBytes, SpilledKeys: -u.SpilledKeys, SpilledBytes: -u.SpilledBytes,
	})
	for i := range b.typeBytes {
		b.typeBytes[i] -= other.typeBytes[i]
		b.typeKeys[i] -= other.typeKeys[i]
	}
}

// nodeSums has all keys of a node, and one without a TTL that no child has counted.
type nodeSums struct {
	bucket
	ownLasting *preset.Key
}

type prefixTree struct{ prefix.Tree[nodeSums] }

func (t *prefixTree) add(db int, name []byte, keyType shadow.Type, usage Usage) {
	t.Limit = maxNodes
	key := bucket{Usage: usage}
	key.typeBytes[keyType], key.typeKeys[keyType] = usage.Bytes, usage.Keys
	path := t.Add(name, usage.Bytes)
	if last := &path[len(path)-1].Stats; usage.TTLKeys == 0 && last.ownLasting == nil {
		key.lasting = &preset.Key{DB: db, Name: slices.Clone(name[:min(len(name), maxExampleBytes)]), Type: keyType}
		last.ownLasting = key.lasting
	}
	for _, node := range path {
		node.Stats.merge(&key)
	}
}

type prefixRow struct {
	name string
	bucket
}

// collect appends the rows for a node and those beneath it, and returns the keys that are in no row.
func (t *prefixTree) collect(rows *[]prefixRow, node *prefix.Node[nodeSums]) (rest bucket) {
	rest = node.Stats.bucket
	rest.lasting = node.Stats.ownLasting
	prefixes := slices.DeleteFunc(node.Prefixes(), func(child *prefix.Node[nodeSums]) bool { return child.Keys < 2 })
	total := t.Root()
	for _, child := range node.Children() {
		large := child.Keys*minShare >= total.Keys || child.Bytes*minShare > total.Bytes
		plain := len(prefixes) <= fewSiblings && !child.HasID()
		if !large && !plain || child.Name() == node.Name() || !slices.Contains(prefixes, child) {
			rest.lasting = cmp.Or(rest.lasting, child.Stats.lasting)
			continue
		}
		left := t.collect(rows, child)
		rest.subtract(&child.Stats.bucket)
		rest.merge(&left)
	}
	if rest.Keys > rest.TTLKeys {
		rest.lasting = cmp.Or(rest.lasting, node.Stats.lasting) // Its node may have been dropped.
	}
	if rest.Keys < 2 || node == total {
		return rest
	}
	*rows = append(*rows, prefixRow{node.Name(), rest})
	return bucket{}
}

// list returns the largest prefixes, and last the keys under none of them.
func (t *prefixTree) list() (prefixes []Prefix) {
	var rows []prefixRow
	other := t.collect(&rows, t.Root())
	slices.SortFunc(rows, func(a, b prefixRow) int {
		return cmp.Or(cmp.Compare(b.Bytes, a.Bytes), cmp.Compare(b.Keys, a.Keys), cmp.Compare(a.name, b.name))
	})
	for ; len(rows) > maxRows; rows = rows[:len(rows)-1] {
		other.merge(&rows[len(rows)-1].bucket)
	}
	if other.Keys > 0 {
		rows = append(rows, prefixRow{bucket: other})
	}
	for _, row := range rows {
		listed := Prefix{Prefix: printable.Escape(row.name), Usage: row.Usage, lasting: row.lasting, Types: map[string]int64{}}
		for keyType, keys := range row.typeKeys {
			if keys > 0 {
				listed.Types[shadow.Type(keyType).String()] = row.typeBytes[keyType]
			}
		}
		prefixes = append(prefixes, listed)
	}
	return prefixes
}
