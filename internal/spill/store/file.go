package store

import (
	"errors"
	"io"
	"os"
	"unsafe"

	"golang.org/x/sys/unix"
)

// blockBytes is the unit of I/O that bypasses the page cache. Offsets, lengths and
// addresses are all multiples of it.
const blockBytes = 4096

// A File is what a Store needs of one. Tests make it fail.
type File interface {
	io.ReaderAt
	io.WriterAt
	io.Closer
	Truncate(size int64) error
	// Reserve sets disk space aside, and leaves the file's size as it is.
	Reserve(size int64) error
}

type diskFile struct{ *os.File }

// OpenFile opens a file that only this user can read, past the page cache if its file system can.
func OpenFile(path string, flag int) (File, error) {
	f, err := os.OpenFile(path, flag|unix.O_NOFOLLOW, 0o600)
	if err != nil {
		return nil, err
	}
	_ = bypassCache(f) // Without that it works just the same, and takes more memory.
	return diskFile{f}, nil
}

// ReadAt reads once. A second read after a short one would not be aligned.
func (f diskFile) ReadAt(p []byte, offset int64) (n int, err error) {
	raw, err := f.SyscallConn()
	if err != nil {
		return 0, err
	}
	closed := raw.Control(func(fd uintptr) {
		for err = unix.EINTR; errors.Is(err, unix.EINTR); {
			n, err = unix.Pread(int(fd), p, offset)
		}
	})
	switch {
	case closed != nil:
		return 0, os.ErrClosed
	case err != nil:
		return 0, &os.PathError{Op: "read", Path: f.Name(), Err: err}
	case n < len(p):
		return n, io.EOF
	}
	return n, nil
}

// A Buffer is memory for I/O that can be used again. The zero Buffer is ready.
type Buffer struct{ aligned []byte }

// sized returns n bytes that begin at a block's boundary, with whatever they last held.
func (b *Buffer) sized(n int64) []byte {
	const keptBytes = 256 << 10
	if size := int64(len(b.aligned)); size < n || size > max(2*n, keptBytes) {
		memory := make([]byte, n+n/8+blockBytes)
		b.aligned = memory[-uintptr(unsafe.Pointer(&memory[0]))%blockBytes:]
	}
	return b.aligned[:n]
}
