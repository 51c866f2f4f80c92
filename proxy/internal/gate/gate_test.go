package gate_test

import (
	"bytes"
	"fmt"
	"strings"
	"testing"

	"example.com/ebb/internal/testkit/must"
	"example.com/ebb/internal/wire"
	"example.com/ebb/proxy/internal/command"
	"example.com/ebb/proxy/internal/gate"
	"example.com/ebb/proxy/internal/op"
)

// newOp counts the request's size as that of its text.
func newOp(request string) *op.Op {
	words := bytes.Fields([]byte(request))
	spec, _ := command.Builtin().Lookup(words)
	o := &op.Op{Spec: spec}
	o.Record(words, len(words), int64(len(request)), spec.KeyRuns(nil, words, len(words)))
	return o
}

func shares(w *gate.Write) string {
	var texts []string
	for _, target := range w.Targets {
		texts = append(texts, fmt.Sprintf("%s=%d", target.Key, target.Bytes))
	}
	return strings.Join(texts, " ")
}

func TestKeysShareTheSizeOfTheirRequest(t *testing.T) {
	var w gate.Write
	for _, c := range []struct {
		request string
		keys    int
		pending int64
		want    string
	}{
		{"SET k value", 0, 0, "k=11"},
		{"MSET a 1 b 12345", 0, 0, "a=6 b=10"},
		{"SUNIONSTORE to from", 0, 0, "to=19"},
		{"MSET a 1 b", 2, 100, "a=5 b=105"},
		{"MSET a 1", 3, 0, "a=2 =6"},
	} {
		o := newOp(c.request)
		o.Call.RequestBytes += c.pending
		w.Describe(o, c.keys, c.pending)
		if got := shares(&w); got != c.want || w.Bytes != o.Call.RequestBytes {
			t.Errorf("%s: %d bytes as %s, want %s", c.request, w.Bytes, got, c.want)
		}
	}
}

func TestWriteSetSumsUpATransaction(t *testing.T) {
	var set gate.WriteSet
	for _, request := range []string{"SET a 1", "EVAL source 1 b", "SET c 1"} {
		var w gate.Write
		o := newOp(request)
		w.Describe(o, 0, 0)
		set.Add(&w)
		for _, arg := range o.Args {
			clear(arg.Text) // The op is reused.
		}
	}
	got := fmt.Sprintf("%s of %d bytes, %d keys from %s: %s, once %v", set.Command, set.Bytes, set.Keys, set.Args[0].Text, shares(&set.Write), set.Once)
	if want := "exec of 29 bytes, 3 keys from a: a=7 b=15 c=7, once true"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
	set.Reset()
	if set.Bytes != 0 || len(set.Targets) != 0 || set.Args != nil || set.Once {
		t.Errorf("after Reset it is %+v", set.Write)
	}
}

func TestStandIn(t *testing.T) {
	for _, c := range []struct {
		request               string
		byGate, inTransaction bool
		want                  string
	}{
		{"SET k v", true, false, "set k ? ?"},
		{"SET k v", true, true, "EBB-REFUSED"},
		{"SET k v", false, false, "EBB-REFUSED"},
		{"INCR k", true, false, "EBB-REFUSED"},
		{"SET", true, false, "EBB-REFUSED"},
	} {
		o := newOp(c.request)
		o.Admission.ByGate = c.byGate
		if got := gate.StandIn(o, c.inTransaction); !bytes.Equal(got, wire.AppendCommand(nil, strings.Fields(c.want)...)) {
			t.Errorf("%+v: got %q", c, got)
		}
	}
}

func TestOverruled(t *testing.T) {
	for _, c := range []struct {
		reply        string
		byGate, want bool
	}{
		{"+QUEUED", true, false},
		{"-ERR unknown command", true, false},
		{"+OK", true, true},
		{"-NOPERM no", true, true},
		{"-MOVED 1 other:1", true, true},
		{"-NOPERM no", false, false},
		{"-NOAUTH Authentication required.", false, true},
	} {
		var h wire.Head
		must.Succeed(t, h.Peek([]byte(c.reply+"\r\n")))
		if got := gate.Overruled(&op.Op{Admission: op.Admission{ByGate: c.byGate}}, &h); got != c.want {
			t.Errorf("%+v: got %v", c, got)
		}
	}
}

func TestRemoteForbids(t *testing.T) {
	for _, c := range []struct {
		remote  gate.Remote
		request string
		// unseen is how many more words have yet to arrive, and want is a part of the error.
		unseen int
		want   string
	}{
		{gate.Remote{}, "GET k", 0, ""},
		{gate.Remote{Module: true}, "DEBUG HELP", 0, "DEBUG command not allowed"},
		{gate.Remote{Debug: true}, "DEBUG HELP", 0, ""},
		{gate.Remote{Debug: true}, "MODULE LOAD x", 0, "MODULE command not allowed"},
		{gate.Remote{Module: true}, "MODULE LOAD x", 0, ""},
		{gate.Remote{}, "CONFIG SET hz 10 DBFILENAME x", 0, "'dbfilename'"},
		{gate.Remote{}, "CONFIG SET masteruser dir", 0, ""},
		{gate.Remote{}, "CONFIG SET hz 10", 2, "protected config"},
		{gate.Remote{ProtectedConfigs: true}, "CONFIG SET dir x", 0, ""},
		{gate.Remote{}, "CONFIG", 3, "too long"},
		{gate.Remote{}, "", 1, "too long"},
	} {
		words := bytes.Fields([]byte(c.request))
		spec, _ := command.Builtin().Lookup(words)
		if got := c.remote.Forbids(spec, words, len(words)+c.unseen); !strings.Contains(got, c.want) || (got == "") != (c.want == "") {
			t.Errorf("%+v: got %q", c, got)
		}
	}
}
