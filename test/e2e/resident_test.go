package e2e

import (
	"testing"

	"example.com/ebb/internal/admin/api"
	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/test/harness"
)

func TestEbbWarnsNearTheMemoryLimitThatItIsTold(t *testing.T) {
	t.Parallel()
	e := harness.Serve(t, testredis.Start(t), "--backend-resident-limit", "1mb")
	awaitReply(t, e, "/status", func(s api.Status) bool { return hasFinding(s, "resident-near-limit") })
}
