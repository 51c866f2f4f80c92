package admin

import (
	"strings"
	"testing"

	"example.com/ebb/internal/admin/api"
)

func TestAKeyIsExplainedInLightOfRedissState(t *testing.T) {
	const fromTable = "It comes back."
	for _, c := range []struct {
		state  api.State
		status api.Status
		want   string
	}{
		{api.Spilled, api.Status{Role: "master"}, fromTable},
		{api.Spilled, api.Status{Role: "replica"}, "The key is spilled, and this Redis is a replica"},
		{api.Present, api.Status{Role: "replica"}, fromTable},
		{api.Unknown, api.Status{Backend: api.Backend{EvictedKeys: 3}}, fromTable + " Redis has evicted by itself"},
	} {
		if got := inLightOf(api.KeyReport{State: c.state, Reason: fromTable}, &c.status).Reason; !strings.HasPrefix(got, c.want) {
			t.Errorf("%s on a %q: %s", c.state, c.status.Role, got)
		}
	}
}
