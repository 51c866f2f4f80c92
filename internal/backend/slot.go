package backend

import "strings"

const (
	clusterSlots = 16384
	// crcPolynomial is that of CRC-16/XMODEM.
	crcPolynomial = 0x1021
)

// hashSlot is the Redis Cluster slot of a key.
func hashSlot(key string) int {
	if _, rest, ok := strings.Cut(key, "{"); ok {
		if tag, _, ok := strings.Cut(rest, "}"); ok && len(tag) > 0 {
			key = tag
		}
	}
	var crc uint16
	for _, b := range []byte(key) {
		crc ^= uint16(b) << 8
		for range 8 {
			crc = crc<<1 ^ crcPolynomial*(crc>>15)
		}
	}
	return int(crc % clusterSlots)
}
