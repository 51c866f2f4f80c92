package store

import (
	"os"

	"golang.org/x/sys/unix"
)

func bypassCache(f *os.File) error {
	_, err := unix.FcntlInt(f.Fd(), unix.F_NOCACHE, 1)
	return err
}

// Reserve does nothing, so a full disk shows only when it is written to.
func (diskFile) Reserve(int64) error { return nil }
