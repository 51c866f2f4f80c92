package store

import (
	"encoding/binary"
	"errors"

	"github.com/cespare/xxhash/v2"
)

// A record is, with numbers in little-endian order:
//
//	checksum (8)  key's length (4)  value's length (4)  key  value
//
// The checksum is the XXH64 of all that follows it, seeded with the record's Ref. So a
// record is valid only in the place that it was written for. A place that stayed empty
// has a header with lengths of zero, and with its checksum inverted.

// HeaderBytes is what a record takes beside its key and its value.
const HeaderBytes = 16

const checksumBytes = 8

// The reasons for which a record cannot be read, apart from the disk's own errors.
var (
	ErrGone    = errors.New("the record has been overwritten, was never written, or is in another store")
	ErrDamaged = errors.New("a record on the disk is damaged")
)

func checksum(ref Ref, body []byte) uint64 {
	var digest xxhash.Digest
	digest.ResetWithSeed(uint64(ref))
	_, _ = digest.Write(body) // never fails
	return digest.Sum64()
}

// encode writes a record to the start of room, which must be large enough.
func encode(room []byte, ref Ref, key, value string) {
	body := room[checksumBytes:checksumBytes]
	body = binary.LittleEndian.AppendUint32(body, uint32(len(key)))
	body = binary.LittleEndian.AppendUint32(body, uint32(len(value)))
	body = append(append(body, key...), value...)
	binary.LittleEndian.PutUint64(room, checksum(ref, body))
}

// encodeEmpty marks a place as having no record. The room must be zeroed.
func encodeEmpty(room []byte, ref Ref) {
	binary.LittleEndian.PutUint64(room, ^checksum(ref, room[checksumBytes:HeaderBytes]))
}

// isBlank reports whether no write has reached the start of data.
func isBlank(data []byte) bool {
	return len(data) < HeaderBytes || [HeaderBytes]byte(data) == [HeaderBytes]byte{}
}

// decode returns the value of the record at the start of data, in data's own memory.
func decode(data []byte, ref Ref, key string) ([]byte, error) {
	if len(data) < HeaderBytes {
		return nil, ErrDamaged
	}
	valueAt := HeaderBytes + int64(binary.LittleEndian.Uint32(data[checksumBytes:]))
	end := valueAt + int64(binary.LittleEndian.Uint32(data[checksumBytes+4:]))
	if end > int64(len(data)) {
		return nil, ErrDamaged
	}
	stored, actual := binary.LittleEndian.Uint64(data), checksum(ref, data[checksumBytes:end])
	if stored == ^actual {
		return nil, ErrGone
	}
	if stored != actual {
		return nil, ErrDamaged
	}
	if string(data[HeaderBytes:valueAt]) != key {
		return nil, ErrGone
	}
	return data[valueAt:end], nil
}
