package main

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"time"

	"github.com/spf13/cobra"

	"rpkdb/internal/sqlerr"
	"rpkdb/server/client"
)

func backupCommand() *cobra.Command {
	var db database
	cmd := &cobra.Command{
		Use:     "backup --db DIR FILE",
		Short:   "Write one version of the database to a file, or for - to standard output",
		Example: "  rpkdb backup --addr 127.0.0.1:7432 monday.backup",
		Args:    cobra.ExactArgs(1),
		RunE: runs(func(cmd *cobra.Command, args []string) error {
			return db.use(false, func(open *client.DB) error {
				start := time.Now()
				err := writeWhole(args[0], func(w io.Writer) error { return open.Backup(cmd.Context(), w) })
				if err == nil {
					notef("backed up in %.1f s", time.Since(start).Seconds())
				}
				return err
			})
		}),
	}
	db.addFlags(cmd)
	return cmd
}

// writeWhole replaces a file only once all of the new one is on disk. A pipe or a device is written in place.
func writeWhole(path string, write func(io.Writer) error) error {
	if path == "-" {
		return write(os.Stdout)
	}
	switch info, err := os.Stat(path); {
	case err != nil:
	case info.IsDir():
		return sqlerr.New(sqlerr.WrongObjectType, "%s is a directory; name a file", path)
	case !info.Mode().IsRegular():
		file, err := os.OpenFile(path, os.O_WRONLY, 0)
		if err != nil {
			return err
		}
		return errors.Join(write(file), file.Close())
	default:
		if path, err = filepath.EvalSymlinks(path); err != nil {
			return err
		}
	}
	dir, err := os.Open(filepath.Dir(path))
	if err != nil {
		return err
	}
	defer dir.Close()
	file, err := os.CreateTemp(dir.Name(), filepath.Base(path)+".part-")
	if err != nil {
		return err
	}
	if err = errors.Join(write(file), file.Sync(), file.Close()); err == nil {
		err = os.Rename(file.Name(), path)
	}
	if err != nil {
		return errors.Join(err, os.Remove(file.Name()))
	}
	return dir.Sync()
}

func restoreCommand() *cobra.Command {
	var db database
	cmd := &cobra.Command{
		Use:     "restore --db DIR FILE",
		Short:   "Fill a new or empty database from a backup, or for - from standard input, all or nothing",
		Example: "  rpkdb restore --db copy monday.backup",
		Args:    cobra.ExactArgs(1),
		RunE: runs(func(cmd *cobra.Command, args []string) (err error) {
			file := os.Stdin
			if args[0] != "-" {
				if file, err = os.Open(args[0]); err != nil {
					return err
				}
				defer file.Close()
			}
			return db.use(true, func(open *client.DB) error {
				start := time.Now()
				err := open.Restore(cmd.Context(), file)
				if err == nil {
					notef("restored in %.1f s", time.Since(start).Seconds())
				}
				return err
			})
		}),
	}
	db.addFlags(cmd)
	return cmd
}
