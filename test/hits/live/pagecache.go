package live

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
)

// cachedBytes is how much of a folder's files is in the page cache.
func cachedBytes(dir string) (total int64, err error) {
	err = eachFile(dir, func(file *os.File) error {
		bytes, err := cachedBytesOf(file)
		total += bytes
		return err
	})
	return total, err
}

// eachFile opens the files under a folder in turn, but for those that are removed meanwhile.
func eachFile(dir string, visit func(*os.File) error) error {
	return filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Type().IsRegular() {
			err = visitFile(path, visit)
		}
		if errors.Is(err, fs.ErrNotExist) {
			return nil
		}
		return err
	})
}

func visitFile(path string, visit func(*os.File) error) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }()
	return visit(file)
}
