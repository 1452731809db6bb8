package partition

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"

	"github.com/cockroachdb/pebble/v2"

	"rpkdb/internal/sqlerr"
	"rpkdb/partition/column"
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
	// Split by split, so that an export can be written as the backup arrives.
	var ids []uint64
	for _, t := range pin.Version.Tables() {
		for _, split := range t.Splits {
			split.EachBlock(func(r *column.Ref) { ids = append(ids, r.ID) })
		}
	}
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

// A pairReader reads and checks a backup's pairs, and holds one at a time.
type pairReader struct {
	in  *bufio.Reader
	bad func(problem string) error
	// key and value are valid until next is called.
	key, value             []byte
	keyBuffer, valueBuffer bytes.Buffer
	pairs                  uint64
}

// newPairReader holds the first pair.
func newPairReader(in *bufio.Reader, bad func(problem string) error) (*pairReader, error) {
	if err := readBackupLine(in); err != nil {
		return nil, err
	}
	r := &pairReader{in: in, bad: bad}
	return r, r.next()
}

func (r *pairReader) ended() bool { return bytes.Equal(r.key, endKey) }

func (r *pairReader) isBlock() bool { return len(r.key) == len(blockKey(0)) && r.key[0] == 'b' }

func (r *pairReader) next() (err error) {
	if r.key, err = r.readPart(&r.keyBuffer); err != nil {
		return err
	}
	if r.value, err = r.readPart(&r.valueBuffer); err != nil {
		return err
	}
	if r.value, err = unseal(r.key, r.value); err != nil || r.ended() && !bytes.Equal(r.value, binary.BigEndian.AppendUint64(nil, r.pairs)) {
		return r.bad("is damaged")
	}
	r.pairs++
	return nil
}

// readPart grows its buffer as bytes arrive, since a damaged length may be huge.
func (r *pairReader) readPart(buffer *bytes.Buffer) ([]byte, error) {
	var length uint32
	buffer.Reset()
	err := binary.Read(r.in, binary.BigEndian, &length)
	if err == nil {
		_, err = io.CopyN(buffer, r.in, int64(length))
	}
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		err = r.bad("is cut off or damaged")
	}
	return buffer.Bytes(), err
}

// readHead returns the pairs before the first block.
func (r *pairReader) readHead() (head backedUp, err error) {
	for head = (backedUp{}); err == nil && !r.isBlock() && !r.ended(); err = r.next() {
		head[string(r.key)] = slices.Clone(r.value)
	}
	return head, err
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
	in, err := newPairReader(bufio.NewReaderSize(from, 256<<10), errBadBackup)
	if err != nil {
		return err
	}
	rest, err := in.readHead()
	ids := map[uint64]uint64{0: 0}
	for ; err == nil && in.isBlock(); err = cmp.Or(in.next(), ctx.Err()) {
		if ids[binary.BigEndian.Uint64(in.key[1:])], err = d.stage.put(in.value); err != nil {
			return err
		}
	}
	if err != nil {
		return err
	}
	if !in.ended() {
		return errBadBackup("is damaged")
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
