package wire_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/tidwall/redcon"

	"example.com/ebb/internal/wire"
)

var roomy = wire.Limits{Word: 1 << 20, Whole: 1 << 20}

// scanRequests describes each request in input, offered step bytes at a time,
// and then the error that ended it, if any.
func scanRequests(input []byte, limits wire.Limits, step func() int) (found []string) {
	var request wire.Request
	var stream wire.Stream
	var words [][]byte
	streaming := false
	for start, end := 0, 0; ; {
		buf := input[start:end]
		var err error
		size := 0
		if streaming {
			var piece wire.Piece
			piece, err = stream.Next(buf, limits)
			if size = piece.Size; piece.Starts {
				words = append(words, nil)
			} else if size > 0 {
				words[len(words)-1] = append(words[len(words)-1], piece.Text...)
			}
		} else {
			var progress wire.Progress
			if progress, err = request.Scan(buf, limits); progress != wire.Incomplete {
				size, words, stream, streaming = request.Size, request.Words(nil, buf), request.Rest(), true
			}
		}
		if streaming && stream.Done() {
			found, streaming = append(found, fmt.Sprintf("%q", words)), false
			if request.Odd {
				found[len(found)-1] += " odd"
			}
			request.Reset()
		}
		switch start += size; {
		case err != nil:
			return append(found, strings.TrimPrefix(err.Error(), "Protocol error: "))
		case size == 0 && end == len(input):
			return found
		case size == 0:
			end = min(end+step(), len(input))
		}
	}
}

func atOnce() int   { return 1 << 30 }
func byteWise() int { return 1 }

var requestCases = map[string]string{
	"*2\r\n$3\r\nGET\r\n$0\r\n\r\n*1\r\n$4\r\na\r\nb\r\n": `["GET" ""] ["a\r\nb"]`,
	"*0\r\n*-1\r\n\r\n\n \t \r\n":                         `[] [] [] [] []`,
	"SET k \"a b\"\r\nGET   k\n":                          `["SET" "k" "a b"] ["GET" "k"]`,
	`a"b c" "\x41\xZ1\n\"\q" 'it\'s\n' ""` + "\n":         `["ab c" "AxZ1\n\"q" "it's\\n" ""]`,
	"a\vb \vc\n":                      `["a\vb" "c"]`,
	"\"a\"b\n":                        `["ab"] odd`,
	"*1\r\n$1\r\naXY":                 `["a"] odd`,
	"*1\rX$1\r\na\r\n":                `["a"] odd`,
	"a\x00b\r\nPING\r\n":              `NUL byte in inline request`,
	"*1\r\n\x001\r\n":                 "expected '$', got '\x00'",
	"GET \"k\n":                       `unbalanced quotes in request`,
	"GET 'k\\'\n":                     `unbalanced quotes in request`,
	"*\r\n":                           `invalid multibulk length`,
	"*01\r\n":                         `invalid multibulk length`,
	"*+1\r\n":                         `invalid multibulk length`,
	"*2147483648\r\n":                 `invalid multibulk length`,
	"*2147483647\r\n":                 ``,
	"*1\r\n:1\r\n":                    `expected '$', got ':'`,
	"*1\r\n\r\n":                      "expected '$', got '\r'",
	"*1\r\n$-1\r\n":                   `invalid bulk length`,
	"*1\r\n$1048577\r\n":              `invalid bulk length`,
	"*1\r\n$99999999999999999999\r\n": `invalid bulk length`,
}

func TestRequests(t *testing.T) {
	for input, want := range requestCases {
		for _, step := range []func() int{atOnce, byteWise} {
			if got := strings.Join(scanRequests([]byte(input), roomy, step), " "); got != want {
				t.Errorf("%q: got %s, want %s", input, got, want)
			}
		}
	}
}

func TestEndlessLinesAreRefused(t *testing.T) {
	for start, want := range map[string]string{
		"GET k": "too big inline request",
		"*":     "too big mbulk count string", "*1\r\n$": "too big bulk count string",
	} {
		got := scanRequests([]byte(start+strings.Repeat("1", 64<<10+1)), roomy, func() int { return 5000 })
		if !slices.Equal(got, []string{want}) {
			t.Errorf("%q: got %.80q, want %q", start, got, want)
		}
	}
}

func TestRequestsAgreeWithRedcon(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var input []byte
	for range 300 {
		words := make([]string, 1+random.IntN(6))
		for i := range words {
			words[i] = strings.Repeat("*$\r\n\x00a"[random.IntN(6):], random.IntN(40))
		}
		input = wire.AppendCommand(input, words...)
	}
	var want []string
	reader := redcon.NewReader(bytes.NewReader(input))
	for command, err := reader.ReadCommand(); err == nil; command, err = reader.ReadCommand() {
		want = append(want, fmt.Sprintf("%q", command.Args))
	}
	for _, whole := range []int64{1 << 20, 100} {
		got := scanRequests(input, wire.Limits{Word: 1 << 20, Whole: whole}, func() int { return 1 + random.IntN(50) })
		if len(want) != 300 || !slices.Equal(got, want) {
			t.Errorf("gathering up to %d bytes: %d requests differ from redcon's %d", whole, len(got), len(want))
		}
	}
}

// Long requests pass their room on to each other.
func TestLongRequestsScannedInTurnKeepTheirOwnWords(t *testing.T) {
	var requests [3]wire.Request
	for _, count := range []int{1000, 129, 2, 20_000, 500} {
		var words [len(requests)][]string
		var inputs [len(requests)][]byte
		for i := range requests {
			for n := range count {
				words[i] = append(words[i], strings.Repeat("w", (i+n)%7))
			}
			inputs[i] = wire.AppendCommand(nil, words[i]...)
			requests[i].Reset()
			_, _ = requests[i].Scan(inputs[i][:len(inputs[i])/2], roomy)
		}
		for i := range requests {
			progress, err := requests[i].Scan(inputs[i], roomy)
			got := requests[i].Words(nil, inputs[i])
			same := slices.EqualFunc(got, words[i], func(a []byte, b string) bool { return string(a) == b })
			if progress != wire.Complete || err != nil || !same {
				t.Fatalf("request %d of %d words: progress %d, error %v, same words %v", i, count, progress, err, same)
			}
		}
	}
}

func FuzzRequestSplits(f *testing.F) {
	for input := range requestCases {
		f.Add([]byte(input), uint64(len(input)))
	}
	f.Fuzz(func(t *testing.T, input []byte, seed uint64) {
		random := rand.New(rand.NewPCG(seed, 0))
		limits := wire.Limits{Word: 1 << 20, Whole: 16 + int64(seed%64)}
		want := scanRequests(input, limits, atOnce)
		for _, step := range []func() int{byteWise, func() int { return 1 + random.IntN(20) }} {
			if got := scanRequests(input, limits, step); !slices.Equal(got, want) {
				t.Fatalf("split: %q\nwhole: %q", got, want)
			}
		}
	})
}

func TestParseInt(t *testing.T) {
	for text, want := range map[string]int64{"0": 0, "-5": -5, "9223372036854775807": 1<<63 - 1, "-9223372036854775808": -1 << 63} {
		if got, ok := wire.ParseInt([]byte(text)); !ok || got != want {
			t.Errorf("%q: got %d, %v", text, got, ok)
		}
	}
	for _, text := range []string{"", "-", "-0", "00", "+1", " 1", "1x", "9223372036854775808", "-9223372036854775809"} {
		if got, ok := wire.ParseInt([]byte(text)); ok {
			t.Errorf("%q: read as %d", text, got)
		}
	}
}
