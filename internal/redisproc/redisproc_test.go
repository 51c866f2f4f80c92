package redisproc

import (
	"errors"
	"os"
	"strings"
	"testing"
)

func TestAnotherServersPortIsNotMistakenForOurs(t *testing.T) {
	first, err := Start(t.Context(), Options{})
	if err != nil {
		t.Fatal(err)
	}
	defer first.Close()
	if _, err := Start(t.Context(), Options{Port: first.Port()}); !errors.Is(err, errPortTaken) {
		t.Errorf("a second server on the port: %v", err)
	}
}

func TestAFailedStartSaysWhyAndLeavesNothing(t *testing.T) {
	dir := t.TempDir()
	t.Setenv("TMPDIR", dir)
	if _, err := Start(t.Context(), Options{Args: []string{"--no-such-option", "1"}}); err == nil || !strings.Contains(err.Error(), "no-such-option") {
		t.Errorf("got %v, want the server's own complaint", err)
	}
	if left, _ := os.ReadDir(dir); len(left) > 0 {
		t.Errorf("left behind: %v", left)
	}
}
