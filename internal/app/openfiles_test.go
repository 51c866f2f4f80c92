package app

import "testing"

func TestClientsLeaveFilesForEbbItself(t *testing.T) {
	for _, c := range []struct{ openFiles, shared, private uint64 }{{1024, 896, 448}, {256, 128, 64}, {64, 32, 16}} {
		if shared, private := clientsWithin(c.openFiles, true), clientsWithin(c.openFiles, false); shared != c.shared || private != c.private {
			t.Errorf("%d files fit %d clients, or %d without sharing; want %+v", c.openFiles, shared, private, c)
		}
	}
}
