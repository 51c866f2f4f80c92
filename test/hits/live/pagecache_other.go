//go:build !linux || !(amd64 || arm64)

package live

import (
	"errors"
	"os"
)

var errNotLinux = errors.New("the page cache can be measured only on Linux, for amd64 or arm64")

func cachedBytesOf(*os.File) (int64, error) { return 0, errNotLinux }

func uncache(*os.File) error { return errNotLinux }
