// Package journal tells damage in a Pebble store's logs and manifest from a write that a crash cut short.
//
// Pebble stops reading at the first bad chunk, and mostly takes it for the torn end. That is right only if
// the chunk was never synced. Two witnesses say what was, and neither costs a sync:
//
//   - Each chunk of a log holds the offset that was synced when it was written. That vouches for all
//     but the last sync, even after a loss of power.
//   - After each sync, and before Pebble hears of it, the offset goes to a file of marks. That outlives the
//     process at once, and the power once the system has written it out. It also shows a log that has lost its end.
package journal

import (
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// A Damage is the loss of something that had been synced.
type Damage struct {
	Path string
	// Offset is where the first record that cannot be read starts.
	Offset int64
	// IsLog is false for the manifest.
	IsLog bool

	number uint64
}

func (d *Damage) Error() string {
	return fmt.Sprintf("%s is damaged or missing from byte %d on", d.Path, d.Offset)
}

// An FS holds one store. Pebble opens a journal for reading only to replay it, and then gets any *Damage as the error.
type FS struct {
	vfs.FS
	// Salvage ends the logs at their first damage instead.
	Salvage bool
	// Cut is where that happened, if it did, and Dropped the least number of records that were lost.
	Cut     *Damage
	Dropped int
}

// Create implements vfs.FS.
func (f *FS) Create(path string, category vfs.DiskWriteCategory) (vfs.File, error) {
	file, err := f.FS.Create(path, category)
	if err != nil {
		return nil, err
	}
	return f.forWriting(path, file)
}

// ReuseForWrite implements vfs.FS.
func (f *FS) ReuseForWrite(oldPath, path string, category vfs.DiskWriteCategory) (vfs.File, error) {
	file, err := f.FS.ReuseForWrite(oldPath, path, category)
	if err != nil {
		return nil, err
	}
	return f.forWriting(path, file)
}

func (f *FS) forWriting(path string, file vfs.File) (vfs.File, error) {
	j, isJournal := idOf(f.PathBase(path))
	if !isJournal {
		return file, nil
	}
	// A marked journal must outlive a loss of power, or its number could be given out again. Pebble sees to that for a log.
	if !j.isLog {
		if err := SyncDir(f.FS, f.PathDir(path)); err != nil {
			return nil, errors.Join(err, file.Close())
		}
	}
	marks, err := f.OpenReadWrite(f.PathJoin(f.PathDir(path), marksFile), vfs.WriteCategoryUnspecified)
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return &writer{File: file, marks: marks, mark: mark{id: j}}, nil
}

// SyncDir makes a directory's entries durable.
func SyncDir(fs vfs.FS, path string) error {
	dir, err := fs.OpenDir(path)
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}

// Open implements vfs.FS.
func (f *FS) Open(path string, options ...vfs.OpenOption) (vfs.File, error) {
	j, isJournal := idOf(f.PathBase(path))
	if !isJournal {
		return f.FS.Open(path, options...)
	}
	s, isDamaged, err := f.inspect(path, j)
	if err != nil {
		return nil, err
	}
	switch {
	case j.isLog && f.Cut != nil && j.number > f.Cut.number:
		// Later commits build on the lost ones.
		f.Dropped, s.whole = f.Dropped+s.records+s.stranded, 0
	case isDamaged:
		if err := f.found(&Damage{path, s.whole, j.isLog, j.number}, s.stranded); err != nil {
			return nil, err
		}
	default:
		return f.FS.Open(path, options...)
	}
	file, err := f.FS.Open(path, options...)
	if err != nil {
		return nil, err
	}
	return prefix{file, io.LimitReader(file, s.whole)}, nil
}

// A prefix is a file that ends early for Read.
type prefix struct {
	vfs.File
	start io.Reader
}

func (p prefix) Read(into []byte) (int, error) { return p.start.Read(into) }

func (f *FS) found(damage *Damage, stranded int) error {
	if !f.Salvage || !damage.IsLog {
		return damage
	}
	f.Cut, f.Dropped = damage, f.Dropped+1+stranded
	return nil
}

func (f *FS) inspect(path string, j id) (s survey, isDamaged bool, err error) {
	file, err := f.FS.Open(path)
	if err != nil {
		return s, false, err
	}
	defer file.Close()
	if s, err = j.survey(file); err != nil {
		return s, false, err
	}
	dir := f.PathDir(path)
	if m := readMark(f.FS, dir, j.isLog); m.id == j {
		s.synced = max(s.synced, m.synced)
	}
	last, err := f.lastLog(dir)
	// Pebble closes and syncs a log before it makes the next.
	return s, s.intact < s.synced || j.isLog && j.number < last && !s.closed, err
}

func (f *FS) lastLog(dir string) (number uint64, err error) {
	names, err := f.List(dir)
	for _, name := range names {
		if j, isJournal := idOf(name); isJournal && j.isLog {
			number = max(number, j.number)
		}
	}
	return number, err
}

// CheckLastLog finds the damage that Open cannot: the store's latest log is gone. It comes before Pebble opens the store.
func (f *FS) CheckLastLog(dir string) error {
	last, err := f.lastLog(dir)
	if err != nil && !errors.Is(err, os.ErrNotExist) {
		return err
	}
	if m := readMark(f.FS, dir, true); m.number > last && m.synced > 0 {
		return f.found(&Damage{Path: f.PathJoin(dir, fmt.Sprintf("%06d.log", m.number)), IsLog: true, number: m.number}, 0)
	}
	return nil
}
