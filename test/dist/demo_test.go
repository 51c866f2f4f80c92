//go:build slow

package dist

import (
	"os"
	"regexp"
	"slices"
	"strconv"
	"testing"

	"example.com/ebb/internal/testkit/must"
	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/test/harness"
)

// The gain takes more traffic than the race detector lets through in good time.
func TestTheDemoShowsWhatSpillGains(t *testing.T) {
	demo := harness.Launch(t, harness.Options{Args: []string{"demo", "--for", "0"}, Env: []string{"TMPDIR=" + t.TempDir()}, NoRace: true})
	thousands := regexp.MustCompile(`from disk \d+,\d+`)
	testredis.Eventually(t, "a thousand hits have come from the disk", func() bool {
		return thousands.MatchString(demo.Stdout()) || demo.Exited()
	})
	demo.Signal(os.Interrupt)
	got := demo.Wait()
	var ratios []float64
	for _, cell := range regexp.MustCompile(`[\d.]+`).FindAllString(regexp.MustCompile(`hit ratio.*`).FindString(got.Stdout), -1) {
		ratio, err := strconv.ParseFloat(cell, 64)
		must.Succeed(t, err)
		ratios = append(ratios, ratio)
	}
	t.Logf("the hit ratios are %v", ratios)
	if len(ratios) != 5 || ratios[0] <= slices.Max(ratios[2:]) {
		t.Errorf("the closing table does not show spill ahead of every plain Redis: %+v", got)
	}
}
