//go:build slow

package compat

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/test/harness"
)

// stringUnits are those that are mostly about strings and keys.
var stringUnits = strings.Fields("type/string type/incr bitops bitfield keyspace expire scan")

// seeTheExchange are the tests that can tell that a value has left Redis and come back.
var seeTheExchange = []string{
	// These read the replication stream or count the changes, among which is the exchange.
	"SETBIT/BITFIELD only increase dirty when the value changed",
	"GETDEL propagate as DEL command to replica",
	"GETEX without argument does not propagate to replica",
	"GETEX propagate as to replica as PERSIST, DEL, or nothing",
	"All TTL in commands are propagated as absolute timestamp in replication stream",
	// These expect to be the first to touch a key that lives for a millisecond, and the exchange may be.
	"SCAN: Lazy-expire should not be wrapped in MULTI/EXEC",
	"RANDOMKEY: Lazy-expire should not be wrapped in MULTI/EXEC",
	// These look at the encoding or the address of a number, which is too short for a release to spill.
	"SETRANGE against integer-encoded key",
	"INCR can modify objects in-place",
}

// TestRedisSuiteOnSpilledKeys has each string go to the disk after each command that names it.
func TestRedisSuiteOnSpilledKeys(t *testing.T) {
	s := findSuite(t)
	for _, unit := range stringUnits {
		t.Run(strings.TrimPrefix(unit, "type/"), func(t *testing.T) {
			direct := s.run(t, unit, testredis.Start(t).Addr())
			ebb := harness.ServeSpillingAll(t, testredis.Start(t), "--expire-strategy", "lazy")
			got := s.run(t, unit, ebb.Addr)
			var passed, excused int
			for _, name := range slices.Sorted(maps.Keys(direct.passed)) {
				lost := max(0, direct.passed[name]-got.passed[name])
				passed += direct.passed[name] - lost
				if slices.Contains(seeTheExchange, name) {
					excused += lost
				} else if lost > 0 {
					t.Errorf("%s\n%s", name, got.complaint(name))
				}
			}
			spill := ebb.SpillStatus()
			readsValues := unit != "scan"
			if passed == 0 || spill.SpilledKeys == 0 || (readsValues && spill.Hits == 0) || spill.LostKeys > 0 {
				t.Errorf("%d tests passed, and the status is %+v", passed, spill)
			}
			fmt.Printf("%-12s %4d passed %3d excused %7d values spilled %7d restored\n", unit, passed, excused, spill.SpilledKeys, spill.Hits)
		})
	}
}
