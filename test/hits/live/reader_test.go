package live

import (
	"bytes"
	"strings"
	"testing"

	"example.com/ebb/internal/sim/workload"
)

var testShape = workload.Shape{KeyBytes: 20, Smallest: 200, Largest: 5000, Skew: 0.9}

func TestAReaderFillsMissesAndNoticesAWrongValue(t *testing.T) {
	rig, err := Start(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	defer rig.Close()
	load := NewLoad(testShape, 1)
	r, err := newReader(t.Context(), rig.server.Addr(), load, 1)
	if err != nil {
		t.Fatal(err)
	}
	defer r.close()
	for range 3 {
		if err := r.play(1); err != nil {
			t.Fatal(err)
		}
	}
	if want := (Tally{Reads: 3, Misses: 1, WrittenBytes: int64(len(load.value(0)))}); r.Tally != want {
		t.Errorf("counted %+v, want %+v", r.Tally, want)
	}

	wrong := bytes.Clone(load.value(0))
	wrong[len(wrong)-1]++
	if err := rig.Client.Set(t.Context(), string(load.appendName(nil, 0)), wrong, 0).Err(); err != nil {
		t.Fatal(err)
	}
	if err := r.play(1); err == nil || !strings.Contains(err.Error(), "not its value") {
		t.Errorf("reading a value with a wrong byte gave %v", err)
	}
}

func TestFewestKeysAreTheMostPopular(t *testing.T) {
	shape := testShape
	shape.Skew = 1
	// Four keys get 12, 6, 4 and 3 of 25 reads.
	load := NewLoad(shape, 4)
	for hitRatio, want := range map[float64]int{0: 0, 0.4: 1, 0.7: 2, 0.8: 3, 1: 4} {
		if got := load.FewestKeys(hitRatio); got != want {
			t.Errorf("a hit ratio of %v takes %d keys, want %d", hitRatio, got, want)
		}
	}
}
