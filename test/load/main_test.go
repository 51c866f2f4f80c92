//go:build slow

// Package load tests ebb under floods and with millions of keys.
package load

import (
	"testing"

	"example.com/ebb/test/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }
