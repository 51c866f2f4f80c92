package wire_test

import (
	"errors"
	"io"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"example.com/ebb/internal/wire"
)

// scanReplies cuts input, offered step bytes at a time, into frames.
func scanReplies(input []byte, step func() int) (frames []string, err error) {
	var head wire.Head
	var reply wire.Reply
	for start, at, end := 0, 0, 0; ; end = min(end+step(), len(input)) {
		for at < end {
			if at == start {
				if err = head.Peek(input[at:end]); head.Size == 0 {
					break
				}
				reply.Begin(&head, false)
				at += head.Size
			}
			var n int
			n, err = reply.Scan(input[at:end])
			if at += n; !reply.Done() {
				break
			}
			frames, start = append(frames, string(input[start:at])), at
		}
		if err != nil || end == len(input) {
			return frames, err
		}
	}
}

var replyFrames = []string{
	"+OK\r\n", "-ERR no\r\n", ":-12\r\n", ":18446744073709551615\r\n", "$-1\r\n", "*-1\r\n", "*0\r\n", "$0\r\n\r\n",
	"$4\r\n\r\n\r\n\r\n", "_\r\n", ",1.5e3\r\n", "#t\r\n", "(123456789012345678901234567890\r\n",
	"=7\r\ntxt:abc\r\n", "!3\r\nERR\r\n", "~2\r\n:1\r\n:2\r\n", ">2\r\n+a\r\n*0\r\n",
	"%1\r\n+k\r\n*3\r\n+s\r\n$-1\r\n-e\r\n", "|1\r\n+ttl\r\n:3\r\n$1\r\nv\r\n", "*2\r\n|1\r\n+a\r\n+b\r\n:1\r\n:2\r\n",
	strings.Repeat("*1\r\n", 500) + ":1\r\n",
	"+" + strings.Repeat("x", 2044) + "\r\n", "+" + strings.Repeat("x", 2046) + "\r\n", "*1\r\n-" + strings.Repeat("x", 9000) + "\r\n",
}

func TestRepliesEndWhereTheyShould(t *testing.T) {
	for _, step := range []func() int{atOnce, byteWise} {
		got, err := scanReplies([]byte(strings.Join(replyFrames, "")), step)
		if err != nil || !slices.Equal(got, replyFrames) {
			t.Errorf("got %.40q, %v", got, err)
		}
	}
}

func TestWhatIsNotRESPIsAnError(t *testing.T) {
	for _, input := range []string{"HTTP/1.1 400\r\n", "$x\r\n", "$-2\r\n", "%-1\r\n", "*1\r\n?\r\n", "+\n", "*9223372036854775807\r\n"} {
		if frames, err := scanReplies([]byte(input), atOnce); err == nil {
			t.Errorf("%q: read as %q", input, frames)
		}
	}
}

func TestElementsAreRecorded(t *testing.T) {
	input := []byte("*4\r\n$2\r\nab\r\n$-1\r\n_\r\n:7\r\n")
	var head wire.Head
	var reply wire.Reply
	_ = head.Peek(input)
	reply.Begin(&head, true)
	if _, err := reply.Scan(input[head.Size:]); err != nil || !slices.Equal(reply.Elements, []int64{2, -1, -1, 7}) || reply.Last != 7 {
		t.Errorf("got %v, last %d, %v", reply.Elements, reply.Last, err)
	}
}

func TestDecode(t *testing.T) {
	const input = "%2\r\n+n\r\n:5\r\n$1\r\nl\r\n*2\r\n$1\r\na\r\n+b\r\n"
	v, rest, err := wire.Decode([]byte(input + "more"))
	if err != nil || string(rest) != "more" || v.Field("n").N != 5 || !slices.Equal(v.Field("l").Strings(), []string{"a", "b"}) {
		t.Errorf("got %+v, rest %q, %v", v, rest, err)
	}
	for end := range len(input) {
		if _, _, err := wire.Decode([]byte(input[:end])); !errors.Is(err, io.ErrUnexpectedEOF) {
			t.Errorf("the first %d bytes: got %v", end, err)
		}
	}
}

func FuzzReplySplits(f *testing.F) {
	for _, frame := range replyFrames {
		f.Add([]byte(frame+"+OK\r\n"), uint64(len(frame)))
	}
	f.Fuzz(func(t *testing.T, input []byte, seed uint64) {
		random := rand.New(rand.NewPCG(seed, 0))
		want, wantErr := scanReplies(input, atOnce)
		got, err := scanReplies(input, func() int { return 1 + random.IntN(8) })
		if !slices.Equal(got, want) || !errors.Is(err, wantErr) {
			t.Fatalf("split: %q, %v\nwhole: %q, %v", got, err, want, wantErr)
		}
		// Decode is the slow and obvious way to find the same end.
		if _, rest, err := wire.Decode(input); err == nil && (len(want) == 0 || len(want[0]) != len(input)-len(rest)) {
			t.Fatalf("Decode takes %d bytes of %q", len(input)-len(rest), want)
		}
	})
}
