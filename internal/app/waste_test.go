package app

import (
	"errors"
	"testing"

	"example.com/ebb/internal/backend"
	"example.com/ebb/internal/insight/waste"
)

func TestIdleTimesCountOnlyWhereTheyShowEveryRead(t *testing.T) {
	under := func(policy string) backend.Info { return backend.Info{Memory: backend.Memory{Policy: policy}} }
	for _, c := range []struct {
		info          backend.Info
		blind, passes bool
	}{
		{info: under("noeviction")},
		{info: under("volatile-lru")},
		{info: under("allkeys-lfu"), blind: true},
		{info: under("allkeys-lrm"), blind: true},
		{info: backend.Info{Replica: true}, blind: true},
		{info: backend.Info{Forked: true}, blind: true, passes: true},
	} {
		if err := whyNoIdleTimes(&backend.View{Info: c.info}); (err != nil) != c.blind || errors.Is(err, waste.ErrNotNow) != c.passes {
			t.Errorf("%+v gives %v", c.info, err)
		}
	}
}
