package roster

import (
	"slices"
	"strconv"

	"github.com/tidwall/redcon"

	"example.com/ebb/internal/wire"
)

// Target returns the place among a command's words of the id that CLIENT UNBLOCK or
// CLIENT TRACKING names, and that id, if it is of the proxy's range.
func Target(words [][]byte) (at int, id int64, found bool) {
	at = 2
	if wire.Is(words[1], "tracking") {
		at = redirectAt(words)
	}
	if at >= len(words) {
		return 0, 0, false
	}
	id, ok := wire.ParseInt(words[at])
	return at, id, ok && IsClientID(id)
}

func redirectAt(words [][]byte) int {
	for i := 3; i < len(words); i++ {
		if wire.Is(words[i], "redirect") {
			return i + 1
		}
		if wire.Is(words[i], "prefix") {
			i++
		}
	}
	return len(words)
}

// WithTarget returns the command with another id in that place.
func WithTarget(words [][]byte, at int, id int64) []byte {
	words = slices.Clone(words)
	words[at] = strconv.AppendInt(nil, id, 10)
	return encode(words)
}

func encode(words [][]byte) []byte {
	request := redcon.AppendArray(nil, len(words))
	for _, word := range words {
		request = redcon.AppendBulk(request, word)
	}
	return request
}
