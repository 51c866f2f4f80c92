//go:build amd64 || arm64

package live

import (
	"os"
	"syscall"
	"unsafe"
)

func cachedBytesOf(file *os.File) (int64, error) {
	info, err := file.Stat()
	if err != nil || info.Size() == 0 {
		return 0, err
	}
	mapped, err := syscall.Mmap(int(file.Fd()), 0, int(info.Size()), syscall.PROT_READ, syscall.MAP_SHARED)
	if err != nil {
		return 0, os.NewSyscallError("mmap", err)
	}
	defer func() { _ = syscall.Munmap(mapped) }()
	pageBytes := os.Getpagesize()
	pages := make([]byte, (len(mapped)+pageBytes-1)/pageBytes)
	_, _, errno := syscall.Syscall(syscall.SYS_MINCORE, uintptr(unsafe.Pointer(&mapped[0])), uintptr(len(mapped)), uintptr(unsafe.Pointer(&pages[0])))
	if errno != 0 {
		return 0, os.NewSyscallError("mincore", errno)
	}
	var cached int64
	for _, page := range pages {
		cached += int64(page & 1)
	}
	return cached * int64(pageBytes), nil
}

// uncache takes a file's pages out of the page cache, but for those that are yet to be written.
func uncache(file *os.File) error {
	const dontNeed = 4
	_, _, errno := syscall.Syscall6(syscall.SYS_FADVISE64, file.Fd(), 0, 0, dontNeed, 0, 0)
	if errno != 0 {
		return os.NewSyscallError("fadvise", errno)
	}
	return nil
}
