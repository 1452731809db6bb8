package partition

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"golang.org/x/sys/unix"

	"rpkdb/internal/sqlerr"
)

// What a database's directory holds.
const (
	formatFile = "FORMAT"  // "rpkdb format N"
	lockFile   = "LOCK"    // locked by the process that has it open
	pebbleDir  = "pebble"  // the data
	scratchDir = "scratch" // files of unfinished work, removed on opening
)

// The modes of what holds data or password hashes.
const privateDir, privateFile = 0o700, 0o600

// reserveBytes is the free space that writes leave alone, since Pebble
// cannot go on once a write to its log or manifest has failed.
const reserveBytes = 16 << 20

// claim locks dir for this process, checks its format and makes it private. With
// create, it makes a database of a directory that is missing or empty.
func claim(dir string, create bool) (*os.File, error) {
	entries, err := os.ReadDir(dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("cannot open the database: %w", err)
	}
	formatted, foreign := false, false
	for _, entry := range entries {
		name := entry.Name()
		formatted = formatted || name == formatFile
		foreign = foreign || name != lockFile && name != formatFile+".new" && !isSystemEntry(name)
	}
	switch {
	case formatted:
	case foreign:
		return nil, sqlerr.New(sqlerr.InvalidCatalogName, "%s holds other files and is not an rpkdb database; name a new or empty directory", dir)
	case !create:
		return nil, sqlerr.New(sqlerr.InvalidCatalogName, "there is no database in %s", dir)
	default:
		if err := os.MkdirAll(dir, privateDir); err != nil {
			return nil, fmt.Errorf("cannot create the database: %w", err)
		}
	}
	lock, err := os.OpenFile(filepath.Join(dir, lockFile), os.O_CREATE|os.O_RDWR, privateFile)
	if err != nil {
		return nil, fmt.Errorf("cannot open the database: %w", err)
	}
	if err = unix.Flock(int(lock.Fd()), unix.LOCK_EX|unix.LOCK_NB); errors.Is(err, unix.EWOULDBLOCK) {
		err = sqlerr.New(sqlerr.ObjectInUse, "the database in %s is already open, and only one process can use it at a time", dir)
	} else if err == nil {
		_, err = formatOf(dir)
	}
	if err == nil {
		err = makePrivate(dir, entries)
	}
	if err != nil {
		return nil, errors.Join(err, lock.Close())
	}
	return lock, nil
}

// isSystemEntry tells whether a name may be in a directory that counts as empty.
func isSystemEntry(name string) bool { return name == "lost+found" || strings.HasPrefix(name, ".") }

// makePrivate shuts other users out of dir and of each of its entries. Either is enough, and
// only an owner can do it: a mounted volume is often root's, while all in it is the database's.
func makePrivate(dir string, entries []fs.DirEntry) error {
	outer := shutOthersOut(dir)
	for _, entry := range entries {
		if isSystemEntry(entry.Name()) || entry.Type()&fs.ModeSymlink != 0 {
			continue
		}
		if err := shutOthersOut(filepath.Join(dir, entry.Name())); err != nil && outer != nil && !errors.Is(err, fs.ErrNotExist) {
			return fmt.Errorf("cannot make the database private; run rpkdb as the owner of its files: %w", err)
		}
	}
	return nil
}

func shutOthersOut(path string) error {
	const others = 0o077
	info, err := os.Stat(path)
	if err != nil || info.Mode()&others == 0 {
		return err
	}
	return os.Chmod(path, info.Mode()&^others)
}

// WriteWhole makes a file appear with all its text, or not at all.
func WriteWhole(path, text string) error {
	f, err := os.OpenFile(path+".new", os.O_WRONLY|os.O_CREATE|os.O_TRUNC, privateFile)
	if err != nil {
		return err
	}
	_, err = f.WriteString(text)
	if err = errors.Join(err, f.Sync(), f.Close()); err == nil {
		err = os.Rename(f.Name(), path)
	}
	if err != nil {
		return errors.Join(err, os.Remove(f.Name()))
	}
	return SyncParent(path)
}

// checkRoom fails with 53100 unless n more bytes can be written to the database's disk.
func (s *Store) checkRoom(n int64) error {
	var stat unix.Statfs_t
	if err := unix.Statfs(s.dir, &stat); err != nil {
		return &fs.PathError{Op: "statfs", Path: s.dir, Err: err}
	}
	// Some file systems report no sizes at all.
	if stat.Blocks > 0 && stat.Bavail*uint64(stat.Bsize) < uint64(n+reserveBytes) {
		return sqlerr.New(sqlerr.DiskFull, "the disk that holds %s is full", s.dir)
	}
	return nil
}

// SyncParent makes the entry of path in its directory durable.
func SyncParent(path string) error {
	dir, err := os.Open(filepath.Dir(path))
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}
