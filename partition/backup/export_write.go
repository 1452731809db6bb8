package backup

import (
	"bufio"
	"bytes"
	"cmp"
	"crypto/rand"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"io"
	"regexp"
	"strings"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/partition"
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
	exportLine  = "rpkdb export %d\n"
	splitLine   = "rpkdb split 2\n" // as long as format 1's
	exportIndex = "catalog"
)

var exportIDKey = []byte{'x'}

func checksumKey(export string, block uint64) []byte {
	return append(partition.BlockKey(block), export...)
}

var unfitForNames = regexp.MustCompile(`[^a-zA-Z0-9_]+`)

func tableFolder(t *partition.Table) string {
	name := unfitForNames.ReplaceAllString(t.Schema.Name, "_")
	return fmt.Sprintf("%s.%d", name[:min(len(name), 100)], t.Schema.ID)
}

func splitFile(t *partition.Table, s *partition.Split) string {
	return fmt.Sprintf("%s/%06d.split", tableFolder(t), s.ID)
}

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
	e := &exporter{files: files, dir: dir, id: rand.Text()}
	var err error
	if e.in, err = newPairReader(bufio.NewReaderSize(backup, fileChunk), errBadBackup); err == nil {
		err = e.write()
	}
	if err != nil {
		e.undo()
	}
	return e.ExportSize, err
}

// undo removes what the export has written. It ignores failures, since the one that led here is the one to report.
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
	image, err := e.in.readImage()
	if err != nil {
		return err
	}
	opened, err := image.Open("the backup", column.NewCache(0, nil))
	if err != nil {
		return err
	}
	v := opened.Version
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
	return e.create(exportIndex, func(out *bufio.Writer) error {
		_, _ = fmt.Fprintf(out, exportLine, partition.FormatVersion)
		w := newPairWriter(out)
		// An export is open to whoever can read its files, and so must hold no password.
		isUser := func(object schema.Object) bool { return object.User != nil }
		return cmp.Or(w.put(exportIDKey, []byte(e.id)), opened.WriteImage(isUser, w.putSealed), w.end())
	})
}

func (e *exporter) create(name string, fill func(*bufio.Writer) error) error {
	return WriteFile(e.files, e.dir+"/"+name, func(out *bufio.Writer) error {
		e.made = append(e.made, name)
		return fill(out)
	})
}

func (e *exporter) writeSplit(out *bufio.Writer, t *partition.Table, split *partition.Split) error {
	_, err := out.WriteString(splitLine)
	end := int64(len(splitLine))
	split.EachBlock(func(r *column.Ref) {
		if err == nil {
			err, end = e.copyBlock(out, r), end+r.Bytes+crc32.Size
		}
	})
	if e.Bytes += end; err == nil {
		err = t.WriteSplitImage(split, (&pairWriter{out: out}).putSealed)
	}
	if err != nil {
		return err
	}
	return binary.Write(out, binary.BigEndian, end)
}

func (e *exporter) copyBlock(out io.Writer, r *column.Ref) error {
	if !bytes.Equal(e.in.key, partition.BlockKey(r.ID)) || int64(len(e.in.value)) != r.Bytes {
		return errBadBackup("does not have its blocks in the order of their splits; is the server an older rpkdb?")
	}
	if _, err := out.Write(partition.Seal(checksumKey(e.id, r.ID), e.in.value)); err != nil {
		return err
	}
	return e.in.next()
}
