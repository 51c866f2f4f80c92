package e2e

import (
	"testing"

	"example.com/ebb/test/harness"
	"example.com/ebb/test/hits/live"
)

func TestLRUEvictsTheKeysReadFirst(t *testing.T) {
	result, err := live.Classic{Ebb: harness.Binary(t), Samples: 10}.Run(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	evicted, older := result.Count()
	t.Logf("read in %v; %d old keys evicted, %d of them from the older half", result.Reading, evicted, older)
	if evicted < live.ClassicKeys*45/100 {
		t.Error("too few were evicted to make room for the new ones")
	}
	if evicted > live.ClassicKeys/2+live.ClassicKeys/200 {
		t.Error("more were evicted than the new ones needed")
	}
	if older*10 < evicted*9 {
		t.Error("fewer than 90% were from the older half")
	}
}
