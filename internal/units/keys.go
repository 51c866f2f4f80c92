package units

// Keys is a Count of keys, with the word.
func Keys(n int64) string {
	if n == 1 {
		return "1 key"
	}
	return Count(n) + " keys"
}
