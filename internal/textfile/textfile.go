// Package textfile reads the small files that people write for ebb.
package textfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"regexp"
	"strings"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"example.com/ebb/internal/units"
)

const maxFileBytes = 4 * units.MiB

// ErrNotText is returned for a file that holds a NUL.
var ErrNotText = errors.New("the file holds NUL bytes, so it is binary, or UTF-16 without a byte-order mark; save it as UTF-8")

// Read reads a small file in UTF-8, or in UTF-16 with a byte-order mark. Its
// errors leave out the path.
func Read(path string) (string, error) {
	data, err := readSmall(path)
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err
	}
	if err != nil {
		return "", err
	}
	text, _, err := transform.Bytes(unicode.BOMOverride(transform.Nop), data)
	if bytes.IndexByte(text, 0) >= 0 {
		return "", ErrNotText
	}
	return string(text), err
}

func readSmall(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, maxFileBytes+1))
	if int64(len(data)) > maxFileBytes {
		return nil, fmt.Errorf("the file is larger than %s", units.Bytes(maxFileBytes))
	}
	return data, err
}

var obviousPath = regexp.MustCompile(`^(/|\./|\.\./|~/)`)

// ReadSecret returns the password or token in the file at path, which the named
// setting gave, without the line ending that editors add. No path gives "".
func ReadSecret(setting, path string) (string, error) {
	if path == "" {
		return "", nil
	}
	secret, err := Read(path)
	if secret = strings.TrimRight(secret, "\r\n"); err == nil && secret == "" {
		err = errors.New("the file is empty")
	}
	switch {
	case err == nil:
		return secret, nil
	case obviousPath.MatchString(path):
		return "", fmt.Errorf("%s %q: %w", setting, path, err)
	default:
		return "", fmt.Errorf("%s: %w; want the path of a file (the value is not shown, in case it is the secret itself)", setting, err)
	}
}

// Rereadable reports whether path may be read again. A pipe, such as a shell's
// <(command), would be empty the second time, or block.
func Rereadable(path string) bool {
	info, err := os.Stat(path)
	return err != nil || info.Mode().IsRegular()
}
