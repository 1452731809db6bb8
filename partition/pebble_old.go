package partition

import (
	"github.com/cockroachdb/pebble/v2/vfs"

	"rpkdb/partition/sqlerr"
)

// OrderedFS is for a caller that does not use OpenPebble.
type OrderedFS struct{ vfs.FS }

// Create implements vfs.FS.
func (fs OrderedFS) Create(name string, category vfs.DiskWriteCategory) (vfs.File, error) {
	return storeFS(fs).Create(name, category)
}

// QuietLogger is for a caller that does not use OpenPebble.
type QuietLogger struct{}

// Infof drops its message.
func (QuietLogger) Infof(string, ...any) {}

// Errorf drops its message: Pebble tries again, or returns the error too.
func (QuietLogger) Errorf(string, ...any) {}

// Fatalf must not return: Pebble calls it when it can no longer keep its files consistent.
func (QuietLogger) Fatalf(format string, args ...any) {
	panic(sqlerr.New(sqlerr.IOError, "the store has failed: "+format, args...))
}
