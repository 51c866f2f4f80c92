package backend

import "fmt"

// The oldest version of Redis that ebb works with. Every Valkey is newer.
const minMajor, minMinor = 7, 0

// A tooOldError is the error of Info for a server before the oldest version.
type tooOldError struct{ version string }

func (e tooOldError) Error() string {
	return fmt.Sprintf("it is Redis %s, and ebb needs Redis %d.%d or later", e.version, minMajor, minMinor)
}

// checkVersion accepts a server that gives no version, as some services do.
func (i *Info) checkVersion() error {
	if _, _, known := i.release(); known && !i.AtLeast(minMajor, minMinor) {
		return tooOldError{i.Version}
	}
	return nil
}

// AtLeast reports whether the server's version is the given one or later.
func (i *Info) AtLeast(major, minor int) bool {
	hasMajor, hasMinor, known := i.release()
	if hasMajor == major {
		return known && hasMinor >= minor
	}
	return known && hasMajor > major
}

func (i *Info) release() (major, minor int, known bool) {
	_, err := fmt.Sscanf(i.Version, "%d.%d", &major, &minor)
	return major, minor, err == nil
}
