package trace

import (
	"errors"
	"io"
	"reflect"
	"strings"
	"testing"
	"time"
)

// readWith reads a whole trace as ebb simulate does. columns may be empty.
func readWith(text, columns string) (requests []Request, notes string, err error) {
	var layout Layout
	if columns != "" {
		if layout, err = ParseLayout(columns); err != nil {
			return nil, "", err
		}
	}
	r, err := NewReader(strings.NewReader(text), layout)
	if err != nil {
		return nil, "", err
	}
	if requests, err = r.Read(nil, 1<<20); !errors.Is(err, io.EOF) {
		return nil, "", err
	}
	return requests, strings.Join(r.Notes(), "\n"), nil
}

func TestTimesInEveryUnitAndLayout(t *testing.T) {
	want := []Request{{Key: []byte("7"), Timed: true, Size: 10}, {Key: []byte("8"), Timed: true, At: 1500 * time.Millisecond, Size: 20}}
	for text, columns := range map[string]string{
		"1 7 10\n2.5 8 20\n":                                   "time id size",
		"1700000000000,7,10\n1700000001500,8,20\n":             "time:ms,key,size",
		"1700000000000000;7;10\n1700000001500000;8;20\n":       "time:us,key,size",
		"1700000000000000000 7 10\n1700000001500000000 8 20\n": "time:ns,key,size",
		"when\tlen\twhat\n\nms\tB\n0\t10\t7\n1.5E3\t20\t8\n":   "time:ms,size,key",
		"x,0,7,10,\ny,1.5,8,20,z\n":                            "-,time:s,key,size,-",
		"0,7,1,9,3,get,0\n1500,8,1,19,3,get,0\n":               "time:ms,key,key_size,size,client,op,ttl",

		"timestamp_ms,key,size\n0,7,10\n1500,8,20\n":                 "",
		"time (µs) key size\n0 7 10\n1500000 8 20\n":                 "",
		"# day 2\n# time_s id size\n# by hand\n0 7 10\n1.5 8 20\n":   "",
		"# Columns: time (ms), object id, size\n0 7 10\n1500 8 20\n": "",
		"% time_ms id size\n0 7 10\n1500 8 20\n":                     "",
		"# time,key,op,size\n0,7,get,10\n1.5,8,get,20\n":             "",
		"# the key is second\n0,7,1,9,3,get,0\n1.5,8,1,19,3,get,0\n": "",
	} {
		if got, notes, err := readWith(text, columns); err != nil || notes != "" || !reflect.DeepEqual(got, want) {
			t.Errorf("%q as %q gave %+v, %q, %v", text, columns, got, notes, err)
		}
	}
}

func TestHeadersWithoutAUnitOfTime(t *testing.T) {
	want := []Request{{Key: []byte("7"), Size: 10}}
	for text, note := range map[string]string{
		"# size key\n10 7\n":         "",
		"# cache key\n7 10\n":        "",
		"key,size,times\n7,10,3\n":   "",
		"# time id size\n1 7 10\n":   "--columns time:s,key,size",
		"x,id,size,time\n0,7,10,1\n": "--columns -,key,size,time:s",
	} {
		got, notes, err := readWith(text, "")
		if err != nil || !reflect.DeepEqual(got, want) || !strings.Contains(notes, note) || (notes == "") != (note == "") {
			t.Errorf("%q gave %+v, %q, %v", text, got, notes, err)
		}
	}
}

func TestAmbiguousColumnsAreRefused(t *testing.T) {
	for _, test := range []struct{ text, columns, want string }{
		{"1 7 10\n", "", "--columns time,key,size"},
		{"# time id\n1 7\n", "", "--columns"},
		{"1700000000000,k,1,2,9,get,0\n", "", "--columns time:ms,key,key_size,size,client,op,ttl"},
		{"1700000000000 7 10\n", "time,key,size", "--columns time:ms,key,size"},
		{"1 7 10 99\n", "time,key,size", "line 1: it does not have the 3 fields"},
		{"1,7,10\n2,7,1,024\n", "time,key,size", "line 2: it has 4 fields"},
		{monitorSample, "key", "leave out --columns"},
		{plainSample, "key,weight", "column 2 is unknown"},
		{plainSample, "key,id", "the key twice"},
		{plainSample, "time,size", "no key"},
	} {
		if _, _, err := readWith(test.text, test.columns); err == nil || !strings.Contains(err.Error(), test.want) {
			t.Errorf("%q as %q gave %v, want %q", test.text, test.columns, err, test.want)
		}
	}
}
