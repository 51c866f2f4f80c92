package units

import (
	"errors"
	"testing"
)

func TestParseSize(t *testing.T) {
	for text, want := range map[string]int64{
		"0": 0, "1500": 1500, "010": 10, "7b": 7, "1k": 1000, "1kb": 1024, "100MB": 100 << 20, "100M": 100e6,
		"1g": 1e9, "1Gb": 1 << 30, "512Mi": 512 << 20, "1.5gb": 3 << 29, " 64 MiB ": 64 << 20, "2tb": 2 << 40, //nolint:gocritic // The spaces are the point.
	} {
		if got, err := ParseSize(text); got != want || err != nil {
			t.Errorf("ParseSize(%q) = %d, %v; want %d", text, got, err, want)
		}
		if back, err := ParseSize(Exact(want)); back != want || err != nil {
			t.Errorf("ParseSize(Exact(%d)) = %d, %v", want, back, err)
		}
	}
	for _, text := range []string{"", "mb", "-1", "1.5", "1.000", "1,5gb", "1e6", "10 apples", "80%", "9999999999tb", "1mb 2"} {
		if got, err := ParseSize(text); !errors.Is(err, ErrSize) {
			t.Errorf("ParseSize(%q) = %d, %v; want an error", text, got, err)
		}
	}
}

func TestFormats(t *testing.T) {
	for _, c := range [][2]string{
		{Bytes(0), "0 B"}, {Bytes(1023), "1023 B"}, {Bytes(1536), "1.5 KiB"}, {Bytes(MiB - 1), "1.0 MiB"},
		{Bytes(-3 * GiB), "-3.0 GiB"}, {Bytes(2048 * TiB), "2048.0 TiB"},
		{Exact(64 * MiB), "64mb"}, {Exact(1500), "1500"},
		{Count(999), "999"}, {Count(1048576), "1,048,576"}, {Count(-123456), "-123,456"},
	} {
		if c[0] != c[1] {
			t.Errorf("got %q, want %q", c[0], c[1])
		}
	}
}
