package rewrite_test

import (
	"fmt"
	"strings"
	"testing"

	"example.com/ebb/proxy/internal/op"
	"example.com/ebb/proxy/internal/rewrite"
)

func TestEdits(t *testing.T) {
	const denied = "-NOPERM no\r\n"
	tenfold := func(n int64) int64 { return 10 * n }
	edits := map[string]func([]byte) []byte{
		"text": func(r []byte) []byte {
			return rewrite.Text(r, func(b []byte) []byte { return fmt.Appendf(nil, "<%s>", b) })
		},
		"integer":    func(r []byte) []byte { return rewrite.Integer(r, tenfold) },
		"field":      func(r []byte) []byte { return rewrite.Field(r, "id", tenfold) },
		"name":       func(r []byte) []byte { return rewrite.Name(r, "web", false) },
		"no name":    func(r []byte) []byte { return rewrite.Name(r, "", false) },
		"no name, 3": func(r []byte) []byte { return rewrite.Name(r, "", true) },
	}
	for _, c := range []struct{ edit, reply, want string }{
		{"text", "$2\r\nab\r\n", "$4\r\n<ab>\r\n"},
		{"text", "=6\r\ntxt:ab\r\n", "=8\r\ntxt:<ab>\r\n"},
		{"text", "$-1\r\n", "$-1\r\n"},
		{"integer", ":7\r\n", ":70\r\n"},
		{"integer", "+OK\r\n", "+OK\r\n"},
		{"field", "%3\r\n$5\r\nproto\r\n:3\r\n$2\r\nid\r\n:7\r\n+x\r\n:1\r\n", "%3\r\n$5\r\nproto\r\n:3\r\n$2\r\nid\r\n:70\r\n+x\r\n:1\r\n"},
		{"field", "*2\r\n$2\r\nid\r\n+7\r\n", "*2\r\n$2\r\nid\r\n+7\r\n"},
		{"name", "$-1\r\n", "$3\r\nweb\r\n"},
		{"no name", "$4\r\nlink\r\n", "$-1\r\n"},
		{"no name, 3", "$4\r\nlink\r\n", "_\r\n"},
	} {
		if got := edits[c.edit]([]byte(c.reply)); string(got) != c.want {
			t.Errorf("%s of %q is %q, want %q", c.edit, c.reply, got, c.want)
		}
	}
	for name, edit := range edits {
		if got := edit([]byte(denied)); string(got) != denied {
			t.Errorf("%s turns an error into %q", name, got)
		}
	}
}

func TestInfoChanges(t *testing.T) {
	const (
		original = "# Stats\r\nmax:0\r\nmaximum:1\r\nevicted:2\r\n"
		edited   = "# Stats\r\nmax:9\r\nmaximum:1\r\nevicted:5\r\n"
		section  = "# Ebb\r\nup:1\r\n"
	)
	changes := rewrite.InfoChanges{
		Replace: map[string]string{"max": "9", "absent": "1"}, Add: map[string]uint64{"evicted": 3},
		Section: "Ebb", Lines: []string{"up:1"},
	}
	bulk := func(text string) string { return fmt.Sprintf("$%d\r\n%s\r\n", len(text), text) }
	for _, c := range []struct {
		changes             rewrite.InfoChanges
		request, text, want string
	}{
		{changes, "INFO", original, edited + "\r\n" + section},
		{changes, "INFO stats ALL", original, edited + "\r\n" + section},
		{changes, "INFO stats", original, edited},
		{changes, "INFO ebb", "", section},
		{rewrite.InfoChanges{}, "INFO", original, original},
	} {
		var words []op.Arg
		for word := range strings.FieldsSeq(c.request) {
			words = append(words, op.Arg{Text: []byte(word)})
		}
		if got := c.changes.Apply([]byte(bulk(c.text)), words); string(got) != bulk(c.want) {
			t.Errorf("%s gives %q, want %q", c.request, got, bulk(c.want))
		}
	}
}
