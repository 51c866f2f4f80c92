package keyspace

// WouldEvictNow sums up the keys that a dry run has chosen and that are still there,
// unused since. bytes is what Redis's memory would fall by without them.
func (ks *Keyspace) WouldEvictNow() (keys, bytes int64) {
	ks.lock()
	defer ks.unlock()
	chosen := ks.engine.Usage(Overall).WrittenOff
	return int64(chosen.Keys), footprintOf(chosen)
}
