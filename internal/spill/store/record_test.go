package store

import (
	"bytes"
	"errors"
	"testing"
)

const someRef = Ref(0x0badcafe_00010040)

func recordOf(ref Ref, key, value string) []byte {
	record := make([]byte, HeaderBytes+len(key)+len(value))
	encode(record, ref, key, value)
	return record
}

func TestEveryFlippedBitAndEveryCutIsNoticed(t *testing.T) {
	record := recordOf(someRef, "key", "a value of some length")
	for bit := range 8 * len(record) {
		flipped := bytes.Clone(record)
		flipped[bit/8] ^= 1 << (bit % 8)
		if value, err := decode(flipped, someRef, "key"); !errors.Is(err, ErrDamaged) {
			t.Errorf("with bit %d flipped: got %q, %v", bit, value, err)
		}
	}
	for length := range record {
		if value, err := decode(record[:length], someRef, "key"); !errors.Is(err, ErrDamaged) {
			t.Errorf("cut to %d bytes: got %q, %v", length, value, err)
		}
	}
}

func TestRecordIsValidOnlyInItsPlace(t *testing.T) {
	for bit := range 64 {
		if value, err := decode(recordOf(someRef, "key", "value"), someRef^1<<bit, "key"); err == nil {
			t.Errorf("with bit %d of the Ref flipped: got %q", bit, value)
		}
	}
}

func FuzzDecode(f *testing.F) {
	empty := make([]byte, HeaderBytes)
	encodeEmpty(empty, someRef)
	f.Add(empty, uint64(someRef), "")
	f.Add(recordOf(someRef, "key", "value"), uint64(someRef), "key")
	f.Add(append(recordOf(someRef, "", ""), "what follows"...), uint64(someRef), "")
	f.Add(bytes.Repeat([]byte{0xff}, 2*HeaderBytes), uint64(0), "key")
	f.Fuzz(func(t *testing.T, data []byte, number uint64, key string) {
		ref := Ref(number)
		value, err := decode(data, ref, key)
		if err == nil && !bytes.HasPrefix(data, recordOf(ref, key, string(value))) {
			t.Errorf("%q was read from what is not its record", value)
		}
		if value, err = decode(recordOf(ref, key, string(data)), ref, key); err != nil || !bytes.Equal(value, data) {
			t.Errorf("as a value, it came back as %q, %v", value, err)
		}
	})
}
