package loader

import (
	"bytes"
	"context"
	"regexp"
	"slices"

	"rpkdb/internal/csv"
	"rpkdb/internal/sqlerr"
	"rpkdb/loader/records"
)

// maxLineBytes is the longest line, or CSV record, that loads. It counts the line's end.
const maxLineBytes = records.MaxBytes

// A chunk's text and the positions of its fields should stay in a core's cache while it is parsed.
const (
	minChunkBytes = 1 << 10
	maxChunkBytes = 256 << 10
)

var (
	tblName = regexp.MustCompile(`(?i)\.tbl(\.u?\d+)*(\.(gz|zst|zstd))?$`)
	csvName = regexp.MustCompile(`(?i)\.csv(\.\d+)?(\.(gz|zst|zstd))?$`)
	newline = []byte{'\n'}
)

// A chunk is whole records of one file, not yet parsed. They are in rows.text, which ends with a newline.
type chunk struct {
	rows  *batch
	first origin
	lines int
	// unterminated is set if the last newline was not in the file.
	unterminated bool
	format       format
}

type formatKind uint8

const (
	tblFile formatKind = iota
	csvFile
	recordStream
)

// A format says how one file's records divide into fields.
type format struct {
	kind formatKind
	// trailingBar is set for a .tbl file whose lines end in a bar.
	trailingBar bool
	// columns holds the table's column for each field.
	columns []int
}

// cutChunks reads the files and passes on their chunks, of a size that suits memoryBytes.
func (in *input) cutChunks(ctx context.Context, memoryBytes int64, use func(*chunk) error) error {
	var bytesRead int64
	for i, path := range in.paths {
		file, err := in.openText(ctx, path, in.names[i], &bytesRead)
		if err != nil {
			return err
		}
		c := &chunker{input: in, file: file, size: minChunkBytes, next: origin(i)<<lineBits + 1}
		err = c.run(memoryBytes, use)
		file.close()
		if err != nil {
			return err
		}
	}
	return nil
}

// A chunker cuts one file into chunks.
type chunker struct {
	*input
	file *textFile
	size int

	next origin
	// carry is text that has been read and is in no chunk yet.
	carry []byte
	ended bool

	format format
	// styleKnown is set once a line has shown whether a .tbl file has trailing bars.
	styleKnown bool
}

func (c *chunker) run(memoryBytes int64, use func(*chunk) error) error {
	first := c.next
	if err := c.chooseFormat(); err != nil {
		return err
	}
	// The most rows in a chunk come from records that are nothing but separators.
	fitting := memoryBytes / 2 / int64(c.batches.rowBytes) * int64(len(c.format.columns))
	c.size = int(max(min(fitting, memoryBytes/16, maxChunkBytes), minChunkBytes))
	for !c.ended || len(c.carry) > 0 {
		next, err := c.cut()
		if err != nil {
			return err
		}
		if next.lines == 0 {
			break
		}
		if c.format.kind == tblFile && !c.styleKnown {
			if err := c.learnStyle(next, first); err != nil {
				return err
			}
		}
		next.format = c.format
		if err := use(next); err != nil {
			return err
		}
	}
	if c.format.kind == tblFile && !c.styleKnown && c.next > first {
		return c.checkUnknownStyle(first)
	}
	return nil
}

// readUntil extends text until end finds a place to cut it, or the file ends. It returns that place, or 0.
func (c *chunker) readUntil(text []byte, end func([]byte) int) ([]byte, int, error) {
	for size := max(c.size, len(text)); ; size = min(2*size, size+maxChunkBytes, maxLineBytes) {
		text = slices.Grow(text, size-len(text))
		if !c.ended {
			filled, ended, err := c.file.fill(text[:len(text):size])
			if err != nil {
				return nil, 0, err
			}
			text, c.ended = text[:len(filled)], ended
		}
		if at := end(text); at > 0 || c.ended {
			return text, at, nil
		}
		if size == maxLineBytes {
			return nil, 0, c.tooLong(text)
		}
	}
}

func (c *chunker) tooLong(text []byte) error {
	if c.format.kind == csvFile && bytes.Contains(text, newline) {
		// A quote out of place looks like the start of an endless field.
		var f fields
		if fault := f.splitCSV(c.input, &chunk{rows: &batch{text: text}, first: c.next, format: c.format}); fault != nil {
			return fault
		}
		return c.fault(c.next, sqlerr.ProgramLimitExceeded, "the record is longer than the limit of %d MiB; a closing quote may be missing", maxLineBytes>>20)
	}
	return c.fault(c.next, sqlerr.ProgramLimitExceeded, "the line is longer than the limit of %d MiB", maxLineBytes>>20)
}

// cut returns the next chunk, which has no lines if only blank ones were left.
func (c *chunker) cut() (*chunk, error) {
	b := c.batches.get()
	text, end, err := c.readUntil(append(slices.Grow(b.text, c.size), c.carry...), c.recordsEnd)
	if err != nil {
		return nil, err
	}
	next, terminator := &chunk{rows: b, first: c.next}, newline
	if c.format.kind == recordStream {
		if terminator = recordEnd; c.ended && end < len(text) {
			return nil, c.damagedRecords(c.next)
		}
	} else if c.ended {
		if next.unterminated = len(text) > 0 && text[len(text)-1] != '\n'; next.unterminated {
			text = append(text, '\n')
		}
		end = c.withoutBlankLines(text)
		next.unterminated = next.unterminated && end == len(text)
		// A block's rows may come from many small files, and must not keep a whole buffer for each.
		text = slices.Clone(text[:end])
	}
	c.carry = append(c.carry[:0], text[end:]...)
	b.text, b.bytesRead = text[:end], *c.file.bytesRead
	next.lines = bytes.Count(b.text, terminator)
	c.next += int64(next.lines)
	return next, nil
}

// recordsEnd returns the length of the whole records that text starts with.
// Blank lines after them are left, as they may prove to be the file's last.
func (c *chunker) recordsEnd(text []byte) int {
	switch c.format.kind {
	case csvFile:
		return c.withoutBlankLines(text[:csv.LastRecordEnd(view(text))])
	case recordStream:
		return lastRecordMark(text)
	}
	return c.withoutBlankLines(text[:bytes.LastIndexByte(text, '\n')+1])
}

// withoutBlankLines returns the length of some whole lines, less the blank ones at their end.
func (c *chunker) withoutBlankLines(text []byte) int {
	if c.format.kind == csvFile && len(c.format.columns) == 1 && !c.def.Columns[c.format.columns[0]].NotNull {
		return len(text) // such a line is how CSV writes this row's NULL
	}
	end := len(bytes.TrimRight(text, "\r\n"))
	if end == 0 {
		return 0
	}
	return end + bytes.IndexByte(text[end:], '\n') + 1
}

// chooseFormat goes by the file's name or, failing that, its first line. It consumes a CSV header.
func (c *chunker) chooseFormat() error {
	if c.file.holdsRecords {
		return c.startRecords()
	}
	text, end, err := c.readUntil(nil, func(text []byte) int { return bytes.IndexByte(text, '\n') + 1 })
	if err != nil {
		return err
	}
	if len(bytes.TrimRight(text, "\r\n")) == 0 && c.ended {
		return nil
	}
	if end == 0 {
		end = len(text)
		if bytes.IndexByte(text[:end-1], '\r') >= 0 {
			return c.fault(c.next, sqlerr.BadFileFormat, "lines end in CR alone; save the file with LF or CRLF line ends")
		}
	}
	line := bytes.TrimRight(text[:end], "\r\n")
	isCSV := csvName.MatchString(c.file.name)
	if tblName.MatchString(c.file.name) || !isCSV && bytes.IndexByte(line, '|') >= 0 {
		c.carry = text
		return c.startTbl(line)
	}
	c.carry = text[end:]
	if err = c.startCSV(line); err != nil && !isCSV {
		return sqlerr.New(sqlerr.BadFileFormat, "cannot tell the format of %s: its name ends in neither .tbl nor .csv, and its first line has no | and is not a CSV header for %s", c.file.name, c.def.Name)
	}
	c.next++
	return err
}
