package partition

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"syscall"

	"rpkdb/internal/sqlerr"
)

// buildDir, in a directory that is not a database yet, holds the one that is being made.
const buildDir = ".unfinished"

// Build calls work to make a database in a temporary folder, and then moves it to dir, which must be missing or empty.
func Build(dir string, work func(folder string) error) (err error) {
	entries, err := os.ReadDir(dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	if slices.ContainsFunc(entries, func(entry fs.DirEntry) bool { return !isSystemEntry(entry.Name()) }) {
		return sqlerr.New(sqlerr.NotInPrerequisiteState, "%s is not empty; name a new or empty directory", dir)
	}
	folder := filepath.Join(dir, buildDir)
	if err := errors.Join(os.RemoveAll(folder), os.MkdirAll(folder, privateDir)); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(folder)) }()
	if err := work(folder); err != nil {
		return err
	}
	if entries, err = os.ReadDir(folder); err != nil {
		return err
	}
	for _, entry := range entries {
		if name := entry.Name(); name != formatFile && !isSystemEntry(name) {
			if err := os.Rename(filepath.Join(folder, name), filepath.Join(dir, name)); err != nil {
				return err
			}
		}
	}
	// Without this file the directory does not open, so it comes last.
	if err := SyncParent(folder); err != nil {
		return err
	}
	return writeFormat(dir)
}

// Copy copies the store of a database that is closed, and some other folders of its directory, into an empty one.
func Copy(to, from string, folders ...string) error {
	if err := writeFormat(to); err != nil {
		return err
	}
	// Each is copied by itself, so that a link to another disk is followed and not shared.
	for _, folder := range append(folders, pebbleDir) {
		if err := os.CopyFS(filepath.Join(to, folder), os.DirFS(filepath.Join(from, folder))); err != nil {
			return err
		}
	}
	syscall.Sync()
	return nil
}
