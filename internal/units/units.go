// Package units reads and writes sizes as redis.conf spells them.
package units

import (
	"errors"
	"fmt"
	"math"
	"math/big"
	"regexp"
	"strconv"
	"strings"
)

// Binary multiples of a byte, which Redis calls kb, mb, gb.
const (
	KiB int64 = 1 << (10 * (iota + 1))
	MiB
	GiB
	TiB
)

// SizeSyntax tells a user what ParseSize takes.
const SizeSyntax = "a size such as 100mb or 2gb (k, m, g count in thousands; kb, mb, gb in 1024s)"

// ErrSize is returned for text that is not a size.
var ErrSize = errors.New("want " + SizeSyntax)

var sizePattern = regexp.MustCompile(`^(\d+(?:\.\d+)?)\p{Zs}*([a-z]*)$`)

var multiples = map[string]int64{
	"": 1, "b": 1,
	"k": 1e3, "kb": KiB, "ki": KiB, "kib": KiB,
	"m": 1e6, "mb": MiB, "mi": MiB, "mib": MiB,
	"g": 1e9, "gb": GiB, "gi": GiB, "gib": GiB,
	"t": 1e12, "tb": TiB, "ti": TiB, "tib": TiB,
}

// ParseSize reads a number of bytes with Redis's units, in any letter case. It
// also takes fractions (1.5gb) and Kubernetes's units (512Mi).
func ParseSize(text string) (int64, error) {
	match := sizePattern.FindStringSubmatch(strings.ToLower(strings.TrimSpace(text)))
	if match == nil {
		return 0, ErrSize
	}
	multiple, known := multiples[match[2]]
	number, _ := new(big.Rat).SetString(match[1])
	// A fraction of a byte is a forgotten unit, or a point between thousands.
	if !known || number == nil || multiple == 1 && strings.Contains(match[1], ".") {
		return 0, ErrSize
	}
	number.Mul(number, big.NewRat(multiple, 1))
	size := new(big.Int).Quo(number.Num(), number.Denom())
	if !size.IsInt64() {
		return 0, fmt.Errorf("too large: %w", ErrSize)
	}
	return size.Int64(), nil
}

// Exact writes a size so that ParseSize gives it back: "64mb", "1500".
func Exact(bytes int64) string {
	for _, unit := range []string{"tb", "gb", "mb", "kb"} {
		if multiple := multiples[unit]; bytes != 0 && bytes%multiple == 0 {
			return strconv.FormatInt(bytes/multiple, 10) + unit
		}
	}
	return strconv.FormatInt(bytes, 10)
}

// Bytes writes a size for people to read: "512 B", "63.2 MiB".
func Bytes(bytes int64) string {
	if -KiB < bytes && bytes < KiB {
		return fmt.Sprintf("%d B", bytes)
	}
	names := []string{"KiB", "MiB", "GiB", "TiB"}
	value := float64(bytes) / 1024
	for len(names) > 1 && math.Abs(value) >= 1023.95 {
		value, names = value/1024, names[1:]
	}
	return fmt.Sprintf("%.1f %s", value, names[0])
}

// Count writes a number with commas between its thousands: "1,048,576".
func Count[N ~int | ~int64 | ~uint64](n N) string {
	text := fmt.Sprintf("%d", n)
	for i := len(text) - 3; i > 0 && text[i-1] != '-'; i -= 3 {
		text = text[:i] + "," + text[i:]
	}
	return text
}
