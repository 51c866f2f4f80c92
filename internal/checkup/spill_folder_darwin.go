package checkup

import "golang.org/x/sys/unix"

func isInMemory(system *unix.Statfs_t) bool {
	return unix.ByteSliceToString(system.Fstypename[:]) == "tmpfs"
}
