package link

import (
	"slices"
	"testing"
	"time"
)

func TestAClosedLinkIsRememberedForASecond(t *testing.T) {
	var closed RecentlyClosed
	start := time.Unix(0, 0)
	closed.Add(1, start)
	closed.Add(2, start.Add(time.Second))
	for i, want := range [][]int64{{1, 2}, {2}, nil} {
		if got := closed.IDs(start.Add(time.Duration(i+1) * time.Second)); !slices.Equal(got, want) {
			t.Errorf("after %d s: got %v, want %v", i+1, got, want)
		}
	}
}
