package textfile

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func write(t *testing.T, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "secret")
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestReadSecretHoweverSaved(t *testing.T) {
	for content, want := range map[string]string{
		"pw":                             "pw",
		"pw\r\n":                         "pw",
		"\ufeffpw\n\n":                   "pw",
		"\xff\xfep\x00w\x00\r\x00\n\x00": "pw",
		"\xfe\xff\x00p\x00w":             "pw",
		" p w\xe9 \n":                    " p w\xe9 ", //nolint:gocritic // The spaces belong to the password.
	} {
		if got, err := ReadSecret("password-file", write(t, content)); got != want || err != nil {
			t.Errorf("a file of %q gives %q, %v; want %q", content, got, err, want)
		}
	}
}

func TestReadSecretErrors(t *testing.T) {
	missing := filepath.Join(t.TempDir(), "missing")
	for path, want := range map[string]string{
		write(t, "p\x00w\x00"): "UTF-16 without a byte-order mark",
		write(t, "\n"):         "the file is empty",
		write(t, strings.Repeat("x", int(maxFileBytes)+1)): "larger than 4.0 MiB",
		missing:   `password-file "` + missing + `": no such file`,
		"hunter2": "password-file: no such file",
	} {
		_, err := ReadSecret("password-file", path)
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("got %v, want %q and no secret", err, want)
		}
	}
}
