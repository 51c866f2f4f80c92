package script_test

import (
	"bytes"
	"crypto/sha1"
	"fmt"
	"strings"
	"testing"

	"example.com/ebb/internal/testkit/must"
	"example.com/ebb/internal/wire"
	"example.com/ebb/proxy/internal/command"
	"example.com/ebb/proxy/internal/op"
	"example.com/ebb/proxy/internal/script"
)

func see(r *script.Reader, texts ...string) op.Proof {
	words := bytes.Split([]byte(strings.Join(texts, "\x00")), []byte{0})
	spec, _ := command.Builtin().Lookup(words)
	return r.See(spec, words)
}

func TestSourceDecidesTheProof(t *testing.T) {
	for source, want := range map[string]op.Proof{
		"redis.call('set', 'k', 'v')":                      op.AtFirstWrite,
		"redis.call('set', 'ROOM', 'v')":                   op.AtFirstWrite,
		"return redis.pcall('set', 'k', 'v')":              op.AtFirstWrite,
		"assert(redis.call('set', 'k', 'v'))":              op.AtFirstWrite,
		"#!lua\nredis.call('publish', 'c', 'm')":           op.BeforeStart,
		"redis.call('PUBLISH', 'c', 'm')":                  op.NoProof,
		"local r = redis.pcall('set', 'k', 'v'); error(r)": op.NoProof,
		"assert(pcall(redis.call, 'set', 'k', 'v'))":       op.NoProof,
		"#!lua\nreturn {ROOM = 1, err = 'OOM'}":            op.NoProof,
	} {
		digest := fmt.Sprintf("%x", sha1.Sum([]byte(source)))
		if got := see(script.NewLibrary().NewReader(), "EVAL", source, "0"); got != want {
			t.Errorf("%q has proof %d, want %d", source, got, want)
		}
		library := script.NewLibrary()
		reader := library.NewReader()
		if got := see(reader, "EVALSHA", digest, "0"); got != op.NoProof {
			t.Errorf("%q has proof %d before its source has passed", source, got)
		}
		see(library.NewReader(), "SCRIPT", "LOAD", source)
		for _, spelling := range []string{digest, digest, strings.ToUpper(digest)} {
			if got := see(reader, "EVALSHA", spelling, "0"); got != want {
				t.Errorf("%q, loaded by another thread, has proof %d as %s, want %d", source, got, spelling, want)
			}
		}
	}
}

func TestMalformedRequestProvesNothing(t *testing.T) {
	for _, words := range [][]string{{"EVAL"}, {"SCRIPT", "LOAD"}, {"EVALSHA", strings.Repeat("a", 42)}, {"EVALSHA", strings.Repeat("z", 40)}} {
		if got := see(script.NewLibrary().NewReader(), words...); got != op.NoProof {
			t.Errorf("%q has proof %d", words, got)
		}
	}
}

func TestFunctionsAreTrustedUntilOneMentionsOOM(t *testing.T) {
	library := script.NewLibrary()
	for _, step := range []struct {
		source string
		want   op.Proof
	}{{"return 1", op.BeforeStart}, {"return {err = 'OOM'}", op.NoProof}, {"return 2", op.NoProof}} {
		see(library.NewReader(), "FUNCTION", "LOAD", step.source)
		if got := see(library.NewReader(), "FCALL", "f", "0"); got != step.want {
			t.Errorf("after %q the proof is %d, want %d", step.source, got, step.want)
		}
	}
}

func TestRefused(t *testing.T) {
	const atStart = "-OOM command not allowed when used memory > 'maxmemory'."
	const atWrite = atStart + " script: 0123, on @user_script:1."
	request := func(argument string) []byte { return wire.AppendCommand(nil, "EVALSHA", "0123", "0", argument) }
	for _, c := range []struct {
		proof   op.Proof
		reply   string
		request []byte
		want    bool
	}{
		{op.AtFirstWrite, atWrite, request("v"), true},
		{op.AtFirstWrite, atStart, request("v"), false},
		{op.AtFirstWrite, atWrite, request("PUBLISH"), false},
		{op.AtFirstWrite, atWrite, nil, false},
		{op.BeforeStart, atStart, request("PUBLISH"), true},
		{op.BeforeStart, atWrite, request("v"), false},
		{op.BeforeStart, atStart, request(atStart), false},
		{op.NoProof, atWrite, request("v"), false},
	} {
		var h wire.Head
		must.Succeed(t, h.Peek([]byte(c.reply+"\r\n")))
		if got := script.Refused(c.proof, &h, c.request); got != c.want {
			t.Errorf("proof %d, %q to %q: got %v", c.proof, c.reply, c.request, got)
		}
	}
}
