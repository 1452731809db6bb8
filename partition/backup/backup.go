// Package backup copies one version out of a store, and back in.
//
// A backup is one stream, which Write makes and Restore reads. An export is a folder with a file for each
// split, which WriteExport makes from a backup, and which OpenExport lets queries read in place.
//
// The package reaches a store only through partition's images and blocks, and commits nothing. It touches no
// files but an export's, and those through the interface Files.
package backup

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"io"

	"rpkdb/internal/sqlerr"
	"rpkdb/partition"
	"rpkdb/partition/column"
)

const bufferBytes = 256 << 10

// Write writes a backup of the store's latest durable version, while writers go on. It has no temporary table.
func Write(ctx context.Context, store *partition.Store, out io.Writer) error {
	pin := store.PinCurrent()
	defer pin.Release()
	w := newPairWriter(bufio.NewWriterSize(out, bufferBytes))
	v := pin.Version.Permanent()
	err := store.WriteImage(v, w.putSealed)
	var value []byte
	for _, id := range blocksOf(v) {
		if err = errors.Join(err, ctx.Err(), pin.Renew()); err != nil {
			return err
		}
		if value, err = store.AppendBlock(value[:0], id); err == nil {
			err = w.put(partition.BlockKey(id), value)
		}
	}
	if err != nil {
		return err
	}
	return cmp.Or(w.end(), w.out.Flush())
}

// blocksOf lists a version's blocks split by split, so that an export can be written as the backup arrives.
func blocksOf(v *partition.Version) (ids []uint64) {
	for _, t := range v.Tables() {
		for _, split := range t.Splits {
			split.EachBlock(func(r *column.Ref) { ids = append(ids, r.ID) })
		}
	}
	return ids
}

// Restore makes a draft the version in a backup.
func Restore(ctx context.Context, draft *partition.Draft, from io.Reader) error {
	in, err := newPairReader(bufio.NewReaderSize(from, bufferBytes), errBadBackup)
	if err != nil {
		return err
	}
	image, err := in.readImage()
	ids := map[uint64]uint64{}
	for ; err == nil && in.isBlock(); err = cmp.Or(in.next(), ctx.Err()) {
		id, _ := partition.BlockID(in.key)
		if ids[id], err = draft.AddBlock(in.value); err != nil {
			return err
		}
	}
	if err != nil {
		return err
	}
	if !in.ended() {
		return errBadBackup("is damaged")
	}
	if complete, err := draft.SetImage(image, ids); complete || err != nil {
		return err
	}
	return errBadBackup("lacks a block")
}

func errBadBackup(problem string) error {
	return sqlerr.New(sqlerr.DataCorrupted, "the backup %s", problem)
}
