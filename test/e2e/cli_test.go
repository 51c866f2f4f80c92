package e2e

import (
	"strings"
	"testing"

	"example.com/ebb/test/harness"
)

func TestCommandLine(t *testing.T) {
	for _, c := range []struct {
		args string
		code int
		want string
	}{
		{"version", 0, "ebb devel (go"},
		{"--version", 0, "ebb devel (go"},
		{"", 0, "Available Commands"},
		{"completion bash", 0, "__start_ebb"},
		{"completion zsh", 0, "#compdef ebb"},
		{"verson", 2, "Did you mean this?\n\tversion"},
		{"version --loud", 2, "unknown flag: --loud\n"},
		{"version now", 2, "ebb version --help"},
	} {
		got := harness.Run(t, strings.Fields(c.args)...)
		if got.Code != c.code || !strings.Contains(got.Stdout+got.Stderr, c.want) {
			t.Errorf("ebb %s: %+v, want exit %d and %q", c.args, got, c.code, c.want)
		}
	}
}
