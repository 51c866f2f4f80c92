package trace

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"reflect"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"golang.org/x/text/encoding/unicode"
)

const (
	plainSample   = "user:1 100\nuser:2 0\nuser:1 100\n"
	twitterSample = "10,user:1,6,94,7,set,60\n10,user:1,6,94,7,get,0\n12,user:2,6,0,7,get,0\n13,user:1,6,0,7,delete,0\n"
	monitorSample = `1700000000.250000 [0 127.0.0.1:50000] "SET" "user:1" "ada" "EX" "60"
1700000001.000000 [2 [::1]:50000] "get" "user:1"
1700000001.500000 [0 lua] "GET" "user:1"
`
)

var samples = []struct {
	format    Format
	text      string
	header    string
	separator string
	want      []Request
}{
	{Plain, plainSample, "key size", " ", []Request{
		{Key: []byte("user:1"), Size: 100}, {Key: []byte("user:2")}, {Key: []byte("user:1"), Size: 100},
	}},
	{Twitter, twitterSample, "timestamp,anonymized key,key size,value size,client id,operation,TTL", ",", []Request{
		{Key: []byte("user:1"), Op: Write, Timed: true, Size: 100, TTL: time.Minute},
		{Key: []byte("user:1"), Op: Fetch, Timed: true, Size: 100, TTL: time.Minute},
		{Key: []byte("user:2"), Op: Read, Timed: true, At: 2 * time.Second, Size: 6},
		{Key: []byte("user:1"), Op: Delete, Timed: true, At: 3 * time.Second, Size: 6},
	}},
	{Monitor, monitorSample, "OK", " ", []Request{
		{Key: []byte("user:1"), Op: Write, Timed: true, Size: 3, TTL: time.Minute},
		{Key: []byte("user:1"), DB: 2, Timed: true, At: 750 * time.Millisecond},
		{Key: []byte("user:1"), Timed: true, At: 1250 * time.Millisecond, Size: 3, TTL: time.Minute},
	}},
}

func mustRead(t *testing.T, text string) []Request {
	t.Helper()
	requests, err := readAll(strings.NewReader(text))
	if err != nil {
		t.Fatal(err)
	}
	return requests
}

func zipped(t *testing.T, text string) string {
	t.Helper()
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	_, err := w.Write([]byte(text))
	if err := errors.Join(err, w.Close()); err != nil {
		t.Fatal(err)
	}
	return out.String()
}

func TestHowAFileWasSavedChangesNothing(t *testing.T) {
	for _, sample := range samples {
		text, header := sample.text, sample.header+"\n"
		utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text)
		if err != nil {
			t.Fatal(err)
		}
		everything := "\ufeff\r\n" + strings.NewReplacer("\n", "\r\n\r\n", sample.separator, "\t").Replace(header+text)
		for name, saved := range map[string]string{
			"clean":            text,
			"crlf":             strings.ReplaceAll(text, "\n", "\r\n"),
			"cr":               strings.ReplaceAll(text, "\n", "\r"),
			"no final newline": strings.TrimSuffix(text, "\n"),
			"blank lines":      "\n" + strings.ReplaceAll(text, "\n", " \n\t\n"),
			"bom":              "\ufeff" + text,
			"utf-16":           utf16,
			"tabs":             strings.ReplaceAll(text, sample.separator, "\t"),
			"padding":          strings.ReplaceAll(text, sample.separator, sample.separator+"  "),
			"header":           header + text,
			"repeated header":  header + text + "\ufeff" + header,
			"comments":         "# taken on day 2\n" + text + "#\n",
			"fenced":           "```text\n" + text + "```\n",
			"gzip":             zipped(t, text),
			"all at once":      zipped(t, everything),
		} {
			t.Run(fmt.Sprintf("%s/%s", sample.format, name), func(t *testing.T) {
				got, err := readAll(iotest.OneByteReader(strings.NewReader(saved)))
				if err != nil || !reflect.DeepEqual(got, sample.want) {
					t.Errorf("got %+v, %v\nwant %+v", got, err, sample.want)
				}
				if r, err := NewReader(strings.NewReader(saved), nil); err != nil || r.Format() != sample.format {
					t.Errorf("format not recognised: %v", err)
				}
			})
		}
	}
}

func TestOtherSpellingsOfTheSameColumns(t *testing.T) {
	for text, same := range map[string]string{
		"a,1\nb,2\n":                             "a 1\nb 2\n",
		"\"key\";\"size\"\n\"a\";\"1\"\n;\n":     "a 1\n",
		"a, 1.0\n":                               "a 1\n",
		"My trace\n\nkey\tsize\n\tbytes\na\t1\n": "a 1\n",
		"key size in bytes\na 1\n":               "a 1\n",
		"time,key,size,note\n9,a,1,x\n9,b,2,\n":  "a 1\nb 2\n",
		"key,size\na b,1\n":                      "a b\t1\n",
		"key,size\n a , 1 \n":                    "a 1\n",
		"a b\t1\n":                               "\"a b\" 1\n",
		"sep=,\ntime,key,key size,value size,client,op,ttl,note\n5,k,1,2,9,get,0,x\n5,k,1,2,9,get,0,\n": "5,k,1,2,9,get,0\n5,k,1,2,9,get,0\n",
		"a 1.5E+03\n": "a 1500\n",
		"0E+00,k,1E+00,2,9,get,0\n1.25e1,k,1,2,9,get,6E1\n": "0,k,1,2,9,get,0\n12.5,k,1,2,9,get,60\n",
		"key,key_size,value_size\na,1,20\n":                 "a 21\n",
		"key,op,size,ttl\n,-,(B),s\na,get,1,0\n":            "a 1\n",
		"size key\n1 7\n":                                   "7 1\n",
		"key\na\nb\n":                                       "a 0\nb 0\n",
		"key,op,timestamp,key_size,value_size,client_id,ttl\nk,GET,5,1,2,9,0\n": "5,k,1,2,9,get,0\n",
		"0,a,b,1,2,9,get,0\n": "0,\"a,b\",1,2,9,get,0\n",
	} {
		if got, want := mustRead(t, text), mustRead(t, same); !reflect.DeepEqual(got, want) {
			t.Errorf("%q gave %+v, want %+v", text, got, want)
		}
	}
}

func TestOddKeysAreData(t *testing.T) {
	for text, key := range map[string]string{
		"#tag 1": "#tag", "a,b 1": "a,b", "key 1": "key", "OK 1": "OK", "ERR 1": "ERR", "apple": "apple", "\xff 1": "\xff",
		"0,a\tb,3,2,9,get,0": "a\tb", "0\ta\tb\t3\t2\t9\tget\t0": "a\tb", "a,b,c,d,e,f,g\t1": "a,b,c,d,e,f,g",
	} {
		if got := mustRead(t, text); len(got) != 1 || string(got[0].Key) != key {
			t.Errorf("%q gave %+v, want the key %q", text, got, key)
		}
	}
}

func TestABadLineIsNamedByNumber(t *testing.T) {
	for text, want := range map[string]string{
		"a 1\r\n\r\nb x\r\n":                                "line 3: the size is",
		"a 12x\nb 1\n":                                      "line 1: the size is",
		"key size\na -1\n":                                  "line 2: the size is",
		"a 1\nb 1,024\n":                                    "line 2: the size is",
		"a 1\nb 1.000\n":                                    "line 2: the size is",
		"a 1\nb 99999999999999999999\n":                     "line 2: the size is",
		"a 1\nb 1 2\n":                                      "line 2: it has 3 fields",
		"a 1\nb \x1b[2J\n":                                  "line 2: the size is",
		"key size\na x\nb 1\n":                              "line 2: the size is",
		"key,kind,size\na,GET,1\na,SET,1\n":                 "line 3: column 2 holds a write",
		"key,op,op_count\na,GET,9999999\n":                  "line 2: the count is above",
		"a 1.5E+00\n":                                       "line 1: the size is",
		"size\n1\n":                                         "line 1: the header does not name",
		"#DIV/0!,k,1,2,7,get,0\n":                           "line 1: the timestamp is",
		"time key\n1 2\n":                                   "line 1: the header does not name",
		twitterSample + "14,k,1,2,7,fetch,0\n":              "line 5: the operation is",
		twitterSample + "14,k,1,2\n":                        "line 5: it has 4 fields",
		twitterSample + "noon,k,1,2,7,get,0\n":              "line 5: the timestamp is",
		twitterSample + "14,k,1,big,7,get,0\n":              "line 5: the value size is",
		monitorSample + `1.0 [0 lua] "GET" "us` + "\n":      "line 4: word 2 of the command has no closing quote",
		monitorSample + `1.0 [0 lua] "GET" "\xzz"` + "\n":   "line 4: word 2 of the command has a bad escape",
		monitorSample + `1.0 [0 lua] "AUTH" hunter2` + "\n": "line 4: word 2 of the command is not in double quotes",
		monitorSample + "a 1\n":                             "line 4: it is not MONITOR output",
		"":                                                  "holds no requests",
		"NOAUTH Authentication required.\n":                 "line 1: the capture holds an error, NOAUTH,",
		"(error) NOPERM this user may not\n":                "line 1: the capture holds an error",
		"key size\n\n":                                      "holds no requests",
		"\x28\xb5\x2f\xfd\x00":                              "compressed with zstd",
		"\x01\x00\x02":                                      "not text",
	} {
		if _, err := readAll(strings.NewReader(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gave %v, want %s", text, err, want)
		}
	}
}

func TestMetasColumns(t *testing.T) {
	key := []byte("77")
	want := []Request{
		{Key: key, Op: Read, Size: 10},
		{Key: key, Op: Write, Size: 100},
		{Key: key, Op: Fetch, Size: 100}, {Key: key, Op: Fetch, Size: 100},
		{Key: key, Op: Delete, Size: 10},
	}
	const text = "key,op,size,op_count,key_size\n77,GET,0,1,10\n77,SET,90,1,10\n77,GET,90,2,10\n77,DELETE,0,1,10\n"
	for _, separator := range []string{",", ";", "\t", " "} {
		if got := mustRead(t, strings.ReplaceAll(text, ",", separator)); !reflect.DeepEqual(got, want) {
			t.Errorf("with %q got %+v, want %+v", separator, got, want)
		}
	}
	got := mustRead(t, "op_time,key,key_size,op,op_count,size,cache_hits,ttl,usecase\n5,77,10,GET_LEASE,1,0,0,0,3\n7,77,10,SET_LEASE,1,90,0,60,3\n")
	want = []Request{{Key: key, Op: Read, Timed: true, Size: 10}, {Key: key, Op: Write, Timed: true, At: 2 * time.Second, Size: 100, TTL: time.Minute}}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestErrorsQuoteNothing(t *testing.T) {
	for _, text := range []string{
		"requirepass hunter2\n", "user app on >hunter2 ~* +@all\n", "export TOKEN = hunter2\n", "app,hunter2\n",
		"size hunter\n1 2\n", "hunter2,a,1,1,1,get,0\n", "1,a,1,1,1,hunter2,0\n", "ERR unknown command hunter2\n",
		twitterSample + "hunter2\n", monitorSample + "hunter2\n", monitorSample + `1.0 [hunter2 lua] "GET"` + "\n",
	} {
		if _, err := readAll(strings.NewReader(text)); err == nil || strings.Contains(err.Error(), "hunter") || !strings.HasPrefix(err.Error(), "line ") {
			t.Errorf("%q gave %v", text, err)
		}
	}
}

func TestALineThatLostItsSizeIsPointedOut(t *testing.T) {
	for text, want := range map[string]int{"a\nb\n": 0, "a 1\n\nb\nc\n": 3} {
		r, err := NewReader(strings.NewReader(text), nil)
		if err != nil {
			t.Fatal(err)
		}
		if _, err := r.Read(nil, 10); !errors.Is(err, io.EOF) || r.Sizeless() != want {
			t.Errorf("%q: line %d, %v; want line %d", text, r.Sizeless(), err, want)
		}
	}
}

func TestTimeNeverGoesBack(t *testing.T) {
	got := mustRead(t, "10,a,1,1,1,get,0\n15,a,1,1,1,get,0\n9,a,1,1,1,get,0\n")
	if got[2].At != 5*time.Second {
		t.Errorf("the third request is at %v, want 5s", got[2].At)
	}
}

func FuzzReader(f *testing.F) {
	for _, sample := range samples {
		f.Add(sample.header + "\n" + sample.text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		requests, _ := readAll(strings.NewReader(text))
		for _, r := range requests {
			if r.Size < 0 || r.TTL < 0 || r.At < 0 {
				t.Fatalf("a negative field in %+v", r)
			}
		}
	})
}
