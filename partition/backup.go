package partition

import (
	"bufio"
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"

	"github.com/cockroachdb/pebble/v2"

	"rpkdb/partition/column"
	"rpkdb/partition/sqlerr"
)

// A backup is the keys and sealed values of one version, as the store holds them.
//
//	backup  "rpkdb backup N\n", where N is the format | pairs | the pair of 'e' and the count of the others
//	pair    length: 4 bytes, big-endian, key | length, value
const backupLine = "rpkdb backup %d\n"

var endKey = []byte{'e'}

type backupWriter struct {
	out   *bufio.Writer
	pairs uint64
}

func (w *backupWriter) Set(key, value []byte, _ *pebble.WriteOptions) (err error) {
	w.pairs++
	for _, part := range [][]byte{key, value} {
		// The writer keeps its first error.
		_, _ = w.out.Write(binary.BigEndian.AppendUint32(nil, uint32(len(part))))
		_, err = w.out.Write(part)
	}
	return err
}

func (w *backupWriter) DeleteRange(_, _ []byte, _ *pebble.WriteOptions) error { return nil }

// Backup writes the latest durable version.
func (s *Store) Backup(ctx context.Context, out io.Writer) error {
	pin := s.PinCurrent()
	defer pin.Release()
	backup := &backupWriter{out: bufio.NewWriterSize(out, 256<<10)}
	w := &saver{out: backup}
	_, w.err = fmt.Fprintf(backup.out, backupLine, FormatVersion)
	s.save(w, &Version{}, pin.Version)
	var ids []uint64
	pin.Version.eachBlock(func(_ *Split, r *column.Ref) { ids = append(ids, r.ID) })
	slices.Sort(ids)
	var buffer []byte
	for _, id := range ids {
		err := s.readBlock(id, 0, func(value []byte) error {
			buffer = append(buffer[:0], value...)
			return nil
		})
		if err := errors.Join(err, w.err, ctx.Err(), pin.Renew()); err != nil {
			return err
		}
		w.set(blockKey(id), buffer)
	}
	if w.set(endKey, binary.BigEndian.AppendUint64(nil, backup.pairs)); w.err != nil {
		return w.err
	}
	return backup.out.Flush()
}

// backedUp holds a backup's values but for its blocks.
type backedUp map[string][]byte

func (b backedUp) get(key []byte, use func([]byte) error) error {
	if value, ok := b[string(key)]; ok {
		return use(value)
	}
	return pebble.ErrNotFound
}

func (b backedUp) scan(start, end []byte, use func(key, value []byte) error) error {
	outside := func(key string) bool { return key < string(start) || key >= string(end) }
	for _, key := range slices.Sorted(slices.Values(slices.DeleteFunc(slices.Collect(maps.Keys(b)), outside))) {
		if err := use([]byte(key), b[key]); err != nil {
			return err
		}
	}
	return nil
}

func errBadBackup(problem string) error {
	return sqlerr.New(sqlerr.DataCorrupted, "the backup %s", problem)
}

// readPart grows its buffer as bytes arrive, since a damaged length may be huge.
func readPart(in io.Reader, buffer *bytes.Buffer) ([]byte, error) {
	var length uint32
	buffer.Reset()
	err := binary.Read(in, binary.BigEndian, &length)
	if err == nil {
		_, err = io.CopyN(buffer, in, int64(length))
	}
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		err = errBadBackup("is cut off or damaged")
	}
	return buffer.Bytes(), err
}

func readBackupLine(in *bufio.Reader) error {
	var format int
	line, err := in.ReadSlice('\n')
	if err != nil && !errors.Is(err, io.EOF) && !errors.Is(err, bufio.ErrBufferFull) {
		return err
	}
	if _, err := fmt.Sscanf(string(line), backupLine, &format); err != nil {
		return sqlerr.New(sqlerr.BadFileFormat, "this is not an rpkdb backup")
	}
	if format != FormatVersion {
		return sqlerr.New(sqlerr.NotInPrerequisiteState, "the backup has format %d, and this rpkdb reads format %d; use a newer rpkdb", format, FormatVersion)
	}
	return nil
}

// Restore makes the draft the version in a backup.
func (d *Draft) Restore(ctx context.Context, from io.Reader) error {
	in, rest, ids := bufio.NewReaderSize(from, 256<<10), backedUp{}, map[uint64]uint64{0: 0}
	if err := readBackupLine(in); err != nil {
		return err
	}
	var keyBuffer, valueBuffer bytes.Buffer
	for pairs := uint64(0); rest[string(endKey)] == nil; pairs++ {
		key, err := readPart(in, &keyBuffer)
		if err != nil {
			return err
		}
		value, err := readPart(in, &valueBuffer)
		if err := errors.Join(err, ctx.Err()); err != nil {
			return err
		}
		switch value, err = unseal(key, value); {
		case err != nil, bytes.Equal(key, endKey) && !bytes.Equal(value, binary.BigEndian.AppendUint64(nil, pairs)):
			return errBadBackup("is damaged")
		case len(key) == len(blockKey(0)) && key[0] == 'b':
			if ids[binary.BigEndian.Uint64(key[1:])], err = d.stage.put(value); err != nil {
				return err
			}
		default:
			rest[string(key)] = slices.Clone(value)
		}
	}
	if err := d.stage.flush(); err != nil {
		return err
	}
	whole := true
	v, err := d.store.restore(rest, func(metas []column.Meta, target column.Translator) []*column.Ref {
		for i := range metas {
			renamed, ok := ids[metas[i].ID]
			metas[i].ID, whole = renamed, whole && ok
		}
		return d.store.cache.Refs(metas, target)
	})
	switch {
	case err != nil:
		return err
	case !whole:
		return errBadBackup("lacks a block")
	}
	d.version = v.WithHolders(func(*Split) Nodes { return 0 })
	return nil
}
