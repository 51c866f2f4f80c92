package checkup

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"

	"example.com/ebb/internal/spill/store"
	"example.com/ebb/internal/units"
)

// A folder is what can be learned of spill-dir without changing it.
type folder struct {
	path string
	// err is why it cannot be used. The rest is then not known.
	err error
	// roomBytes is the free room of its file system, and what spill files take there already.
	roomBytes int64
	inMemory  bool
}

func inspectFolder(path string) folder {
	f := folder{path: path}
	f.err = f.inspect()
	return f
}

func (f *folder) inspect() error {
	// ebb makes the folders that are missing.
	existing, err := nearestFolder(filepath.Clean(f.path))
	if err != nil {
		return err
	}
	if err := unix.Access(existing, unix.W_OK|unix.X_OK); err != nil {
		return fmt.Errorf("this user cannot write to %s: %w", existing, err)
	}
	files, err := store.Open(store.Options{Dir: f.path})
	if err != nil {
		return err
	}
	defer files.Close()
	var system unix.Statfs_t
	if err := unix.Statfs(existing, &system); err != nil {
		return fmt.Errorf("measure %s: %w", existing, err)
	}
	f.roomBytes = int64(system.Bavail*uint64(system.Bsize)) + files.Stats().Bytes
	f.inMemory = isInMemory(&system)
	return nil
}

// nearestFolder returns path if it exists, and else the nearest folder above it.
func nearestFolder(path string) (string, error) {
	info, err := os.Stat(path)
	missing := errors.Is(err, fs.ErrNotExist) || errors.Is(err, unix.ENOTDIR)
	switch {
	case err == nil && !info.IsDir():
		return "", fmt.Errorf("%s is a file, not a folder", path)
	case err == nil:
		return path, nil
	case !missing || filepath.Dir(path) == path:
		return "", err
	}
	if target, err := os.Readlink(path); err == nil {
		return "", fmt.Errorf("%s is a link to %s, which does not exist", path, target)
	}
	return nearestFolder(filepath.Dir(path))
}

// findings takes the bound of the files in bytes, or 0 if that is not known.
func (f folder) findings(size int64) (findings []Finding) {
	if f.err != nil {
		return []Finding{{
			ID: idSpillDisk, Severity: Failure,
			Problem: fmt.Sprintf("nothing will be spilled, since spill-dir cannot be used: %v", f.err),
			Fix:     "give spill-dir a folder on a local disk that ebb's user can write to, and run ebb check as that user",
		}}
	}
	if f.inMemory {
		findings = append(findings, Finding{
			ID: idSpillInMemory, Severity: Warning,
			Problem: fmt.Sprintf("spill-dir %s is on a file system in memory, such as tmpfs, so spill saves no RAM, and its files take more", f.path),
			Fix:     "give spill-dir a folder on a local disk",
		})
	}
	if f.roomBytes < size {
		findings = append(findings, Finding{
			ID: idSpillRoom, Severity: Warning,
			Problem: fmt.Sprintf("spill-dir %s has room for %s, less than the spill-size of %s, so spill will fill that disk and then evict instead",
				f.path, units.Bytes(f.roomBytes), units.Bytes(size)),
			Fix: "lower spill-size, or give spill-dir a larger disk",
		})
	}
	return findings
}
