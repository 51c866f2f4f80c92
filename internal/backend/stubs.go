package backend

import (
	"cmp"
	"context"
	_ "embed"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/redis/go-redis/v9"

	"example.com/ebb/internal/keyspace"
)

// stubMark is the member that every stub has. It is part of what is stored, and must never change.
const stubMark = "-7303742161859024513"

// SpillRights are those that spill needs beyond ACLRules.
const SpillRights = "+get +set +strlen +sadd +scard +smembers +pexpiretime +pexpireat"

// ErrStubsDenied means that ebb's user may not tell a stub from another set.
var ErrStubsDenied error = replyError("NOPERM ebb's user lacks the rights +scard and +smembers")

var (
	//go:embed stubs.lua
	stubsSource string

	// Looking must work while writes are paused, and restoring while Redis is full.
	lookScript  = redis.NewScript("#!lua flags=no-writes\n" + stubsSource)
	stubsScript = redis.NewScript("#!lua flags=allow-oom\n" + stubsSource)
)

// A StubAction is what to do to a stub, if it still is the one for its Place.
type StubAction string

// The actions.
const (
	Look    StubAction = "look"
	Restore StubAction = "restore"
	Remove  StubAction = "remove"
	// RemoveVolatile spares a stub that has no TTL.
	RemoveVolatile StubAction = "remove-volatile"
)

// A StubCall asks for an action on a key that may be a stub.
type StubCall struct {
	keyspace.Stub
	Action StubAction
	// Value is what to restore.
	Value []byte
}

// The codes of stubs.lua.
const codeDone, codeNoStub = 1, 0

// Stubs carries out the calls, and sets the Fate of each that Redis answers. A stub that
// stays is IsStub, with the Place that it has. It sets no Length or Digest.
func (c *Client) Stubs(ctx context.Context, stubs []*StubCall, cluster bool) error {
	script, batches := lookScript, [][]*StubCall{stubs}
	if slices.ContainsFunc(stubs, func(s *StubCall) bool { return s.Action != Look }) {
		script = stubsScript
	}
	if cluster {
		batches = slices.Collect(slices.Chunk(stubs, 1)) // Few would share a slot.
	}
	calls := make([][]any, len(batches))
	for n, batch := range batches {
		calls[n] = stubsCall(script, batch)
	}
	var first error
	for n, call := range c.runCalls(ctx, script, calls) {
		first = cmp.Or(first, recordFates(call, batches[n]))
	}
	if first != nil {
		return fmt.Errorf("stubs: %w", first)
	}
	return nil
}

func stubsCall(script *redis.Script, batch []*StubCall) []any {
	args := append(make([]any, 0, 4+5*len(batch)), "evalsha", script.Hash(), len(batch))
	for _, s := range batch {
		s.Fate = keyspace.Unanswered
		args = append(args, &s.Key)
	}
	args = append(args, stubMark)
	for _, s := range batch {
		args = append(args, s.DB, (*string)(&s.Action), int64(s.Place), s.Value)
	}
	return args
}

func recordFates(call *redis.SliceCmd, batch []*StubCall) error {
	reply, err := call.Result()
	_, moved := redis.IsMovedError(err)
	_, asked := redis.IsAskError(err)
	switch {
	case moved || asked:
		batch[0].Fate = keyspace.IsAbsent
		return nil
	case err != nil:
		return err
	case len(reply) != len(batch):
		return ErrStubsDenied
	}
	for i, s := range batch {
		switch answer := reply[i].(type) {
		case string:
			token, _ := strconv.ParseInt(answer, 10, 64)
			// No store gives out so low a token, so the set is an application's own.
			s.Fate, s.Place = keyspace.IsStub, uint64(token)
			if s.Place < 1<<32 {
				s.Fate = keyspace.IsNoStub
			}
		case int64:
			s.Fate = fateOf(answer, s.Action)
		}
	}
	return nil
}

func fateOf(code int64, action StubAction) keyspace.Fate {
	switch {
	case code == codeDone && action == Restore:
		return keyspace.Restored
	case code == codeDone:
		return keyspace.Lost
	case code == codeNoStub:
		return keyspace.IsNoStub
	case code == codePersistent:
		return keyspace.IsStub
	default:
		return keyspace.IsAbsent
	}
}

const rightsSource = `#!lua flags=no-writes
local arguments = {set = {'k', 0}, sadd = {'k', 0}, pexpireat = {'k', 0}}
local denied = {}
for _, command in ipairs(ARGV) do
  if not redis.acl_check_cmd(command, unpack(arguments[command] or {'k'})) then
    denied[#denied + 1] = '+' .. command
  end
end
return denied`

var rightsScript = redis.NewScript(rightsSource)

// CheckSpill returns an error unless the server and ebb's rights allow spilling. It changes nothing.
func (c *Client) CheckSpill(ctx context.Context) error {
	call := []any{"evalsha", rightsScript.Hash(), 0}
	for right := range strings.FieldsSeq(SpillRights) {
		call = append(call, right[1:])
	}
	denied, err := c.runCalls(ctx, rightsScript, [][]any{call})[0].Result()
	if err == nil && len(denied) > 0 {
		err = replyError(fmt.Sprintf("NOPERM ebb's user lacks the rights %v", denied))
	}
	return err
}
