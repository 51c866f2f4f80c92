package backend

import (
	"context"
	_ "embed"
	"errors"
	"fmt"

	"github.com/redis/go-redis/v9"
)

//go:embed names.lua
var namesSource string

var namesScript = redis.NewScript(namesSource)

// A NamesStep is one step of a scan for strings or for sets.
type NamesStep struct {
	DB            int
	Cursor, Match string
	Count         int64
	// Sets is false for strings.
	Sets bool
}

// Names makes a step. It returns the keys of that type but for the stubs, and the stubs. All
// steps share one connection, so that clients who scan cannot hold up evictions or restores.
func (c *Client) Names(ctx context.Context, s NamesStep) (next string, names, stubs []string, err error) {
	kind := "string"
	if s.Sets {
		kind = "set"
	}
	call := []any{"evalsha", namesScript.Hash(), 0, stubMark, s.DB, s.Cursor, s.Match, s.Count, kind}
	reply, err := runCallsOn(ctx, c.single(namesConnection), namesScript, [][]any{call})[0].Result()
	if err != nil {
		return "", nil, nil, fmt.Errorf("scan for stubs: %w", err)
	}
	if len(reply) != 3 {
		return "", nil, nil, errors.New("scan for stubs: malformed reply")
	}
	next, _ = reply[0].(string)
	names, _ = redis.NewCmdResult(reply[1], nil).StringSlice()
	stubs, _ = redis.NewCmdResult(reply[2], nil).StringSlice()
	return next, names, stubs, nil
}
