package config

import (
	"slices"
	"testing"
)

func TestQuotaProtection(t *testing.T) {
	c := Config{
		Protect: []Rule{{Pattern: "queue:*", DB: AnyDB}, {Pattern: "a:*", DB: AnyDB, Type: "list"}, {Pattern: "b:*", DB: 1}},
		Quotas: []Rule{
			{Pattern: "queue:mail*", DB: AnyDB}, {Pattern: "a:*", DB: AnyDB}, {Pattern: "b:*", DB: AnyDB},
			{Pattern: "b:*", DB: 2}, {Pattern: "page:*", DB: AnyDB},
		},
	}
	want := []Protection{ProtectsAll, ProtectsSome, ProtectsSome, ProtectsNone, ProtectsNone}
	if got := c.QuotaProtection(); !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}
