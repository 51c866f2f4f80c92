// Package e2e tests the ebb binary, as users run it, against real Redis servers.
package e2e

import (
	"testing"

	"example.com/ebb/test/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }
