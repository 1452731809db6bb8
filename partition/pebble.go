package partition

import (
	"errors"
	"strings"

	"rpkdb/partition/sqlerr"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// OrderedFS syncs a directory before a marker is made in it. Pebble makes a marker
// name a new manifest without doing so, and a loss of power could keep only the marker.
type OrderedFS struct{ vfs.FS }

// Create implements vfs.FS.
func (fs OrderedFS) Create(name string, category vfs.DiskWriteCategory) (vfs.File, error) {
	if strings.HasPrefix(fs.PathBase(name), "marker.") {
		dir, err := fs.OpenDir(fs.PathDir(name))
		if err != nil {
			return nil, err
		}
		if err := errors.Join(dir.Sync(), dir.Close()); err != nil {
			return nil, err
		}
	}
	return fs.FS.Create(name, category)
}

// QuietLogger keeps Pebble from printing.
type QuietLogger struct{}

// Infof drops its message.
func (QuietLogger) Infof(string, ...any) {}

// Errorf drops its message: Pebble tries again, or returns the error too.
func (QuietLogger) Errorf(string, ...any) {}

// Fatalf must not return: Pebble calls it when it can no longer keep its files consistent.
func (QuietLogger) Fatalf(format string, args ...any) {
	panic(sqlerr.New(sqlerr.IOError, "the store has failed: "+format, args...))
}
