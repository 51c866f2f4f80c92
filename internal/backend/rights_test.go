package backend

import (
	"slices"
	"strings"
	"testing"

	"example.com/ebb/internal/testkit/testredis"
)

func TestDeniedFindsEachMissingRight(t *testing.T) {
	s := testredis.Start(t)
	if denied, err := openAs(t, s, "").Denied(t.Context()); err != nil || len(denied) > 0 {
		t.Fatalf("with every right, Denied gives %v, %v", denied, err)
	}
	if stats := s.Info("cmdstat_unlink") + s.Info("cmdstat_del") + s.Info("cmdstat_publish"); stats != "" {
		t.Errorf("trying the rights ran a write: %s", stats)
	}
	for rule := range strings.FieldsSeq(ACLRules) {
		if rule[0] != '+' || slices.Contains([]string{"+ping", "+readonly", "+unwatch", "+exec", string(RightSlowLog)}, rule) {
			continue
		}
		c := openAs(t, s, "-"+rule[1:])
		if denied, err := c.Denied(t.Context()); err != nil || !slices.Equal(denied, []Right{Right(rule)}) {
			t.Errorf("without %s, Denied gives %v, %v", rule, denied, err)
		}
		if reply := c.DB(0).Ping(t.Context()).String(); reply != "ping: PONG" {
			t.Errorf("without %s, the connection is left answering %q", rule, reply)
		}
	}
}
