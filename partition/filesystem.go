package partition

import (
	"errors"
	"strings"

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
