//go:build amd64 || arm64

package live

import (
	"os"
	"path/filepath"
	"testing"
)

func TestOnlyPagesInMemoryCountAsCached(t *testing.T) {
	const written, hole = 1 << 20, 64 << 20
	dir := t.TempDir()
	path := filepath.Join(dir, "file")
	if err := os.WriteFile(path, make([]byte, written), 0o600); err != nil {
		t.Fatal(err)
	}
	if err := os.Truncate(path, written+hole); err != nil {
		t.Fatal(err)
	}
	if cached, err := cachedBytes(dir); err != nil || cached < written/2 || cached > hole/2 {
		t.Errorf("got %d bytes and %v, want about the %d just written", cached, err, written)
	}
}
