package offheap

import "testing"

func TestVectorKeepsElementsWhileGrowingAndShrinking(t *testing.T) {
	var v Vector[uint32]
	defer v.Clear()
	for _, target := range []int{3*chunkLen + 7, 5, chunkLen + 1, 0} {
		for v.Len() < target {
			v.Push(uint32(v.Len()) + 1)
		}
		for v.Len() > target {
			if got := v.Pop(); got != uint32(v.Len())+1 {
				t.Fatalf("popped %d from position %d", got, v.Len())
			}
		}
		if v.cap > target+2*chunkLen || target < 10 && v.cap > chunkLen/16 {
			t.Errorf("room for %d elements is kept for %d", v.cap, target)
		}
	}
}

func TestExtendAppendsZeroWhereAnElementWasPopped(t *testing.T) {
	var v Vector[uint64]
	v.Push(7)
	v.Pop()
	v.Extend()
	if got := *v.At(0); got != 0 {
		t.Fatalf("got %d", got)
	}
}

func TestFreeLeavesHeapMemoryAlone(t *testing.T) {
	s := make([]uint64, minMappedBytes)
	Free(s)
	s[0] = 1 // would fault had it been unmapped
	if s[0]+s[len(s)-1] != 1 {
		t.Fatal("the slice changed")
	}
}
