package partition

import (
	"bufio"
	"bytes"
	"crypto/rand"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"regexp"
	"strings"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/partition/column"
)

// An export is one version as a folder of files that never change. The catalog is written last.
//
//	catalog           "rpkdb export N\n" | a backup without blocks or users, and with the pair of 'x' and the export's id
//	TABLE.ID/N.split  "rpkdb split N\n" | blocks | a backup's pairs for the table's definition, its dictionaries and
//	                  this split's manifest | where those pairs start: 8 bytes, big-endian
//
// The blocks are in the order of Split.EachBlock, so a manifest tells where each is. Each ends with a checksum
// that also covers its id and the export's, so a file of another export cannot pass for one of this.
const (
	exportFormat = 1
	exportLine   = "rpkdb export %d\n"
	splitLine    = "rpkdb split 1\n"
	exportIndex  = "catalog"
)

var exportIDKey = []byte{'x'}

func exportedKey(export string, block uint64) []byte { return append(blockKey(block), export...) }

var unfitForNames = regexp.MustCompile(`[^a-zA-Z0-9_]+`)

func tableFolder(t *Table) string {
	name := unfitForNames.ReplaceAllString(t.Schema.Name, "_")
	return fmt.Sprintf("%s.%d", name[:min(len(name), 100)], t.Schema.ID)
}

func splitFile(t *Table, s *Split) string { return fmt.Sprintf("%s/%06d.split", tableFolder(t), s.ID) }

// ExportSize says what an export holds. Bytes are those of its blocks.
type ExportSize struct {
	Version        uint64
	Tables, Splits int
	Bytes          int64
}

// An exporter turns a backup into an export as it arrives.
type exporter struct {
	in    *pairReader
	files Files
	dir   string
	id    string
	store *Store
	// made is the files that this export has created.
	made []string
	ExportSize
}

// WriteExport writes the version in a backup to a folder that is new or empty. If it fails, it removes what it wrote.
func WriteExport(backup io.Reader, files Files, dir string) (ExportSize, error) {
	switch held, err := files.List(dir); {
	case err != nil:
		return ExportSize{}, err
	case len(held) > 0:
		return ExportSize{}, sqlerr.New(sqlerr.ObjectInUse, "%s is not empty; an export goes to a new or empty folder", dir)
	}
	e := &exporter{files: files, dir: dir, id: rand.Text(), store: &Store{dir: "the backup", cache: column.NewCache(0, nil)}}
	var err error
	if e.in, err = newPairReader(bufio.NewReaderSize(backup, fileChunk), errBadBackup); err == nil {
		err = e.write()
	}
	if err != nil {
		e.undo()
	}
	return e.ExportSize, err
}

// undo does what it can: the failure that led here is the one to report.
func (e *exporter) undo() {
	for _, name := range e.made {
		if e.files.Remove(e.dir+"/"+name) != nil {
			return
		}
		if folder, _, inFolder := strings.Cut(name, "/"); inFolder {
			if left, err := e.files.List(e.dir + "/" + folder); err == nil && len(left) == 0 {
				_ = e.files.Remove(e.dir + "/" + folder)
			}
		}
	}
}

func (e *exporter) write() error {
	head, err := e.in.readHead()
	if err != nil {
		return err
	}
	v, err := e.store.restore(head, e.store.cache.Refs)
	if err != nil {
		return err
	}
	e.Version, e.Tables = v.Number, len(v.TableNames())
	for _, t := range v.Tables() {
		for _, split := range t.Splits {
			if err := e.create(splitFile(t, split), func(out *bufio.Writer) error { return e.writeSplit(out, t, split) }); err != nil {
				return err
			}
			e.Splits++
		}
	}
	if !e.in.ended() {
		return errBadBackup("has a block that is not its own")
	}
	// An export is open to whoever can read its files, and so must hold no password.
	users := map[string]schema.Object{}
	for key, object := range v.Objects() {
		if object.User != nil {
			users[key] = schema.Object{}
		}
	}
	v.catalog.changeObjects(users)
	return e.create(exportIndex, func(out *bufio.Writer) error {
		pairs := &backupWriter{out: out}
		w := &saver{out: pairs}
		_, w.err = fmt.Fprintf(out, exportLine+backupLine, exportFormat, FormatVersion)
		w.set(exportIDKey, []byte(e.id))
		e.store.save(w, &Version{}, v)
		w.set(endKey, binary.BigEndian.AppendUint64(nil, pairs.pairs))
		return w.err
	})
}

func (e *exporter) create(name string, fill func(*bufio.Writer) error) error {
	return WriteFile(e.files, e.dir+"/"+name, func(out *bufio.Writer) error {
		e.made = append(e.made, name)
		return fill(out)
	})
}

func (e *exporter) writeSplit(out *bufio.Writer, t *Table, split *Split) error {
	pairs := &saver{out: &backupWriter{out: out}}
	_, pairs.err = out.WriteString(splitLine)
	end := int64(len(splitLine))
	split.EachBlock(func(r *column.Ref) {
		if pairs.err == nil {
			pairs.err, end = e.copyBlock(out, r), end+r.Bytes+crc32.Size
		}
	})
	alone := *t
	alone.Splits = []*Split{split}
	record, err := json.Marshal(catalogRecord{Tables: []tableRecord{alone.record()}})
	pairs.err = errors.Join(pairs.err, err)
	pairs.set(catalogKey, record)
	pairs.saveSplits(emptyTable(t.Schema), &alone)
	if e.Bytes += end; pairs.err != nil {
		return pairs.err
	}
	return binary.Write(out, binary.BigEndian, end)
}

func (e *exporter) copyBlock(out io.Writer, r *column.Ref) error {
	if !bytes.Equal(e.in.key, blockKey(r.ID)) || int64(len(e.in.value)) != r.Bytes {
		return errBadBackup("does not have its blocks in the order of their splits; is the server an older rpkdb?")
	}
	if _, err := out.Write(seal(exportedKey(e.id, r.ID), e.in.value)); err != nil {
		return err
	}
	return e.in.next()
}
