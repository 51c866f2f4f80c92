//go:build slow

package chart

import (
	"strings"
	"testing"

	"example.com/ebb/internal/units"
)

func TestEbbIsToldRedissMemoryLimit(t *testing.T) {
	for values, want := range map[string]int64{
		"size: 512Mi": 1344 * units.MiB,
		"redis: {resources: {limits: {memory: 2Gi}}}":                  2048 * units.MiB,
		"config: {backend-resident-limit: 900mb}":                      900 * units.MiB,
		"extraEnv: [{name: EBB_BACKEND_RESIDENT_LIMIT, value: 800mb}]": 800 * units.MiB,
	} {
		if manager, _ := loadBoth(t, values); manager.BackendResidentLimit != want {
			t.Errorf("%s gives a limit of %d, want %d", values, manager.BackendResidentLimit, want)
		}
	}
	text, err := offline(t).template("size: 1Gi\nauth: {enabled: false}\nexternal: {url: 'redis://elsewhere:6379'}")
	if err != nil || strings.Contains(text, "RESIDENT_LIMIT") {
		t.Errorf("with an external Redis the chart gives a limit, or fails: %v", err)
	}
}
