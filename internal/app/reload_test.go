package app

import (
	"slices"
	"testing"

	"example.com/ebb/internal/config"
)

func TestAFileLoadsOnceAndOnlyAtRest(t *testing.T) {
	watch := fileWatch{loaded: config.File{Text: "old"}}
	var loaded []string
	for _, text := range []string{"old", "old", "", "ne", "new", "new", "new", "half", "new", "new", "old", "old"} {
		if watch.settled(config.File{Text: text}) {
			loaded = append(loaded, watch.loaded.Text)
		}
	}
	if want := []string{"new", "old"}; !slices.Equal(loaded, want) {
		t.Errorf("loaded %q, want %q", loaded, want)
	}
}
