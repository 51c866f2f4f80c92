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
// record is valid only in the place that it was written for.

// HeaderBytes is what a record takes beside its key and its value.
const HeaderBytes = 16

const checksumBytes = 8

// The reasons for which a record cannot be read, apart from the disk's own errors.
var (
	ErrGone    = errors.New("the record has been overwritten, or is in another store")
	ErrDamaged = errors.New("the record is damaged, or was never written")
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

// decode returns the value of the record at the start of data, in data's own memory.
func decode(data []byte, ref Ref, key string) ([]byte, error) {
	if len(data) < HeaderBytes {
		return nil, ErrDamaged
	}
	valueAt := HeaderBytes + int64(binary.LittleEndian.Uint32(data[checksumBytes:]))
	end := valueAt + int64(binary.LittleEndian.Uint32(data[checksumBytes+4:]))
	if end > int64(len(data)) || binary.LittleEndian.Uint64(data) != checksum(ref, data[checksumBytes:end]) {
		return nil, ErrDamaged
	}
	if string(data[HeaderBytes:valueAt]) != key {
		return nil, ErrGone
	}
	return data[valueAt:end], nil
}
