package main

import (
	"strings"
	"testing"
)

func TestEveryWayToAskForTheVersionPrintsOneLine(t *testing.T) {
	for _, args := range []string{"version", "--version", "-v", "--version=true", "--version serve"} {
		var out strings.Builder
		if code := run(t.Context(), strings.Fields(args), &out, &out); code != exitDone || out.String() != versionLine()+"\n" {
			t.Errorf("ebb %s: exit %d, printed %q", args, code, out.String())
		}
	}
}
