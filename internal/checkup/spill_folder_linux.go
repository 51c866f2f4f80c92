package checkup

import "golang.org/x/sys/unix"

func isInMemory(system *unix.Statfs_t) bool {
	kind := uint32(system.Type)
	return kind == unix.TMPFS_MAGIC || kind == unix.RAMFS_MAGIC
}
