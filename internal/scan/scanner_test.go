package scan

import (
	"fmt"
	"testing"
	"time"

	"example.com/ebb/internal/testkit/must"
	"example.com/ebb/internal/testkit/testredis"
)

// A busy machine can only make the scan slower, so just its least time is asserted.
func TestAScanSeesEveryKeyAndKeepsToItsRate(t *testing.T) {
	const keys, perSecond = 10, 39 // That makes batches of one, which SCAN often exceeds.
	s := testredis.Start(t)
	for i := range keys {
		s.DoLine(fmt.Sprintf("SET k%d v EX 600", i))
	}
	client := connect(t, s.Addr())
	info, err := client.Info(t.Context())
	must.Succeed(t, err)

	scanner := Scanner{Client: client, Info: &info, Ask: EssentialFacts, Rate: perSecond}
	seen, start := map[string]bool{}, time.Now()
	must.Succeed(t, scanner.Run(t.Context(), func(_ int, batch []Key) error {
		for _, key := range batch {
			seen[string(key.Name)] = true
			if !key.HasEssentials() || key.TypeName != "string" || !key.HasTTL || key.TTLMilliseconds <= 0 {
				t.Errorf("the key is %+v", key)
			}
		}
		return nil
	}))
	if took := time.Since(start); len(seen) != keys || took < keys*time.Second/(perSecond+1) {
		t.Errorf("saw %d keys in %v", len(seen), took)
	}
}
