package trace

import (
	"fmt"
	"reflect"
	"strings"
	"testing"
)

func TestATraceCutAnywhereInItsLastLineIsRead(t *testing.T) {
	for _, sample := range samples {
		start := strings.LastIndexByte(strings.TrimSpace(sample.text), '\n') + 1
		before := sample.want[:len(sample.want)-1]
		for end := start + 1; end < len(sample.text); end++ {
			got, _, err := readWith(sample.text[:end], "")
			if err != nil || len(got) < len(before) || !reflect.DeepEqual(got[:len(before)], before) {
				t.Fatalf("%q gave %+v, %v", sample.text[:end], got, err)
			}
		}
	}
	got, notes, err := readWith(monitorSample+`1.0 [0 lua] "GET" "us`, "")
	if err != nil || len(got) != 3 || !strings.Contains(notes, "the last line, 4, is cut short") {
		t.Errorf("got %+v, %q, %v", got, notes, err)
	}
}

func TestACutGzipFileIsReadUpToItsLastWholeLine(t *testing.T) {
	var text strings.Builder
	for i := range 300 {
		fmt.Fprintf(&text, "k%d %d\n", i*i, 1000+i)
	}
	whole, want := zipped(t, text.String()), mustRead(t, text.String())
	for end := len(whole) - 1; end > 100; end -= 37 {
		got, notes, err := readWith(whole[:end], "")
		note := fmt.Sprintf("cut short after line %d;", len(got))
		if err != nil || len(got) == 0 || !reflect.DeepEqual(got, want[:len(got)]) || !strings.Contains(notes, note) {
			t.Fatalf("%d of %d bytes gave %d requests, %q, %v", end, len(whole), len(got), notes, err)
		}
	}
	for end, want := range map[int]string{12: "cut short before the first", len(whole) / 2: "cut short after line"} {
		if _, err := readAll(strings.NewReader(whole[:end])); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("reading all of %d bytes gave %v, want %q", end, err, want)
		}
	}
	if _, _, err := readWith(whole[:len(whole)-8]+"checksum", ""); err == nil {
		t.Error("a damaged file was read")
	}
}
