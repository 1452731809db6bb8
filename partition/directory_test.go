package partition

import (
	"io/fs"
	"os"
	"path/filepath"
	"testing"
)

func wantPrivate(t *testing.T, paths ...string) {
	t.Helper()
	for _, path := range paths {
		info, err := os.Stat(path)
		if check(t, err); info.Mode()&0o077 != 0 {
			t.Errorf("%s has the mode %v", path, info.Mode())
		}
	}
}

func TestTheDirectoryIsPrivate(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "db")
	check(t, open(t, dir).Close())
	wantPrivate(t, dir, filepath.Join(dir, formatFile))

	check(t, filepath.WalkDir(dir, func(path string, _ fs.DirEntry, _ error) error { return os.Chmod(path, 0o755) }))
	check(t, open(t, dir).Close())
	entries, err := filepath.Glob(filepath.Join(dir, "*"))
	check(t, err)
	wantPrivate(t, append(entries, dir)...)
}
