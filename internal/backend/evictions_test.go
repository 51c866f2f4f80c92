package backend

import (
	"testing"
	"time"
)

func TestTheServersEvictionsOutlastResetsAndRestarts(t *testing.T) {
	v, now := &View{}, time.Now()
	for _, step := range []struct {
		run      string
		reported int64
		want     uint64
	}{{"a", 500, 0}, {"a", 510, 10}, {"a", 3, 13}, {"b", 900, 13}, {"b", 901, 14}} {
		info := Info{RunID: step.run, EvictedKeys: step.reported}
		v = &View{Info: info, HeardAt: now, Evictions: v.evictionsAfter(&info, now)}
		if v.Evictions.Keys != step.want || v.Evictions.Recent(now) != (step.want > 0) {
			t.Errorf("after %+v: %+v", step, v.Evictions)
		}
	}
	if v.Evictions.Recent(now.Add(evictingTime)) {
		t.Error("evictions stay recent")
	}
}
