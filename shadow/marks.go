package shadow

// Stale reports whether the key is marked stale.
func (t *Table) Stale(e Entry) bool { return t.stale > 0 && t.store.block(e.id).stale&e.id.bit() != 0 }

// SetStale marks a key whose facts are in doubt, for WalkStale to find, or
// clears the mark.
func (t *Table) SetStale(e Entry, stale bool) {
	if t.Stale(e) == stale {
		return
	}
	change := -1
	if stale {
		change = 1
	}
	t.store.block(e.id).stale ^= e.id.bit()
	t.store.pages[e.id.page()].stale += change
	t.stale += change
}

// StaleKeys is the number of keys marked stale. Flushed keys count until their
// memory is released.
func (t *Table) StaleKeys() int { return t.stale }

// BeginScan makes every key unseen, in constant time. After a complete SCAN that
// marked what it found, the keys still unseen are those that Redis has lost.
// Scans are counted modulo 4, so a key that four in a row have not seen
// passes for seen until the next.
func (t *Table) BeginScan() { t.scan += 1 << scanShift }

// MarkSeen records that the key exists as of the current scan.
func (t *Table) MarkSeen(e Entry) { e.rec.typeScan = e.rec.typeScan&belowScan | t.scan }

// Seen reports whether the key was inserted or marked since BeginScan.
func (t *Table) Seen(e Entry) bool { return e.rec.typeScan&^belowScan == t.scan }
