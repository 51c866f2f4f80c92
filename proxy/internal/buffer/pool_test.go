package buffer

import "testing"

func TestTrimKeepsOnlyWhatWasUsedSinceTheLastCall(t *testing.T) {
	for _, size := range []int{smallSize, chunkSize} {
		var pool Pool
		// Each step has so many chunks in use at once, and then trims.
		for _, used := range []int{100, 100, 3, 3, 20, 0} {
			var chunks []*chunk
			for range used {
				chunks = append(chunks, pool.get(size))
			}
			for _, c := range chunks {
				pool.put(c)
			}
			pool.Trim()
			kept := 0
			for c := pool.listOf(size).first; c != nil; c = c.next {
				kept++
			}
			if kept != used {
				t.Errorf("%d chunks of %d bytes are kept, after %d were used", kept, size, used)
			}
		}
	}
}

func TestReleasedRoomGoesToOneGathererOnly(t *testing.T) {
	var pool Pool
	released := pool.Gather(nil, []byte("a long reply"))
	pool.Release(released)
	first, second := pool.Gather(nil, []byte("one")), pool.Gather(nil, []byte("two"))
	if string(first) != "one" || string(second) != "two" {
		t.Errorf("gathered %q and %q", first, second)
	}
	if &first[0] != &released[0] {
		t.Error("the released room was not reused")
	}
}
