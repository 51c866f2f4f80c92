package main

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"example.com/ebb/internal/insight/sizing"
)

func TestSizingAnswersOnlyForAGivenTarget(t *testing.T) {
	curve := sizing.Curve{Policy: "allkeys-adaptive", Points: []sizing.Point{
		{Bytes: 8 << 20, HitRatio: 0.6, Filled: true}, {Bytes: 16 << 20, HitRatio: 0.7, Filled: true},
	}}
	report := sizing.Report{Ready: true, Curve: curve, Policies: []sizing.Curve{curve}, BaseBytes: 8 << 20, Target: new(0.95)}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		_ = json.NewEncoder(w).Encode(report)
	}))
	defer server.Close()
	for flags, targeted := range map[string]bool{"": false, "--hit-ratio 95%": true} {
		var out strings.Builder
		code := run(t.Context(), append([]string{"sizing", "--admin", server.URL}, strings.Fields(flags)...), &out, &out)
		const gain = "Twice the memory, 16.0 MiB, would raise the hit ratio from 60.0% to 70.0%: 25% fewer misses."
		if code != exitDone || !strings.Contains(out.String(), gain) || strings.Contains(out.String(), "out of reach") != targeted {
			t.Errorf("%q: exit %d\n%s", flags, code, out.String())
		}
	}
}

func TestSizingSaysWhatADiskWouldGain(t *testing.T) {
	curve := sizing.Curve{Policy: "allkeys-adaptive", Points: []sizing.Point{
		{Bytes: 8 << 20, HitRatio: 0.6, Filled: true}, {Bytes: 16 << 20, HitRatio: 0.7, Filled: true},
	}}
	small := sizing.DiskPoint{SizeBytes: 80 << 20, HitRatio: 0.7, ReadRatio: 0.15, MemoryBytes: new(int64(16 << 20))}
	large := sizing.DiskPoint{SizeBytes: 320 << 20, HitRatio: 0.9, ReadRatio: 0.35, Warming: true}
	inForce := small
	inForce.InForce = true
	for _, test := range []struct {
		disks    []sizing.DiskPoint
		spilling bool
		want     string
	}{
		{[]sizing.DiskPoint{small, large}, false, "80.0 MiB 70.0% 15.0% 16.0 MiB 320.0 MiB 90.0% 35.0% over 16.0 MiB still rising"},
		{[]sizing.DiskPoint{{SizeBytes: 80 << 20, HitRatio: 0.6}}, false, "Spill to a disk would gain nothing"},
		{[]sizing.DiskPoint{inForce}, true, "60.0% budget, without the disk"},
		{[]sizing.DiskPoint{inForce}, true, "Without the disk, twice the memory"},
		{[]sizing.DiskPoint{inForce}, true, "15.0% 16.0 MiB now"},
	} {
		report := sizing.Report{Ready: true, Curve: curve, Policies: []sizing.Curve{curve}, BaseBytes: 8 << 20, Disks: test.disks, Spilling: test.spilling}
		var out strings.Builder
		if err := printSizing(&out, report); err != nil || !strings.Contains(strings.Join(strings.Fields(out.String()), " "), test.want) {
			t.Errorf("%v, want %q in\n%s", err, test.want, out.String())
		}
	}
}
