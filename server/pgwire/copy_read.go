package pgwire

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"slices"

	"rpkdb/internal/csv"
	"rpkdb/internal/sqlerr"
	"rpkdb/queries/logical"
	"rpkdb/queries/modify"
)

// A copyReader cuts the data of COPY FROM into fields, by PostgreSQL's rules and with none of the loader's guessing.
type copyReader struct {
	*modify.Copy
	in   *bufio.Reader
	line int
	// fields are those of the last row, with nil for NULL. They point into text.
	fields [][]byte
	text   []byte
	// raw is the data as it came: one row in the text format, and any number in CSV.
	raw []byte

	// These are for CSV. unscanned is the rest of raw, and hasEnded is true if no data follows that.
	scanner   *csv.Scanner
	unscanned []byte
	hasEnded  bool
}

const copyBufferBytes = 64 << 10

func newCopyReader(statement *modify.Copy, data io.Reader) *copyReader {
	r := &copyReader{Copy: statement, in: bufio.NewReaderSize(data, copyBufferBytes)}
	if r.CSV {
		r.scanner = csv.NewScanner(csv.Dialect{Rules: csv.PostgreSQL, Separator: r.Delimiter, Quote: r.Quote, Escape: r.Escape})
		r.scanner.MaxFields = r.maxFields()
	}
	return r
}

// maxFields is one more than the columns, which is enough for the error.
func (r *copyReader) maxFields() int { return len(r.Query.Outputs) + 1 }

func (r *copyReader) readRow() (more bool, err error) {
	switch {
	case r.Binary:
		return r.readBinaryRow()
	case r.CSV:
		return r.readCSVRow()
	}
	return r.readTextRow()
}

func badData(format string, args ...any) error {
	return sqlerr.New(sqlerr.BadFileFormat, format, args...)
}

func errLongRow() error {
	return sqlerr.New(sqlerr.ProgramLimitExceeded, "the row has more than %d bytes", maxRowBytes)
}

func (r *copyReader) start() error {
	if r.Binary {
		header, err := r.take(len(binarySignature) + 8)
		if err != nil {
			return err
		}
		if !bytes.HasPrefix(header, []byte(binarySignature+"\x00\x00")) {
			return badData("COPY file signature or flags not recognized")
		}
		_, err = r.take(int(network.Uint32(header[len(header)-4:])))
		return err
	}
	if !r.Header {
		return nil
	}
	if _, err := r.readRow(); err != nil || !r.MatchHeader {
		return err
	}
	if !slices.EqualFunc(r.fields, r.Query.Outputs, func(field []byte, o logical.Output) bool { return string(field) == o.Name }) {
		return badData("the header does not match the columns")
	}
	return nil
}

func (r *copyReader) next() (more bool, err error) {
	more, err = r.readRow()
	switch outputs := r.Query.Outputs; {
	case err != nil || !more:
		return false, err
	case len(r.fields) < len(outputs):
		return false, badData("missing data for column %q", outputs[len(r.fields)].Name)
	case len(r.fields) > len(outputs):
		return false, badData("extra data after last expected column")
	}
	return true, nil
}

// finish waits for the client's end. Rows after the end marker would be lost, so they are an error.
func (r *copyReader) finish() error {
	rest := bufio.NewReader(io.MultiReader(bytes.NewReader(r.unscanned), r.in))
	for {
		switch c, err := rest.ReadByte(); {
		case errors.Is(err, io.EOF):
			return nil
		case err != nil:
			return err
		case c != '\n' && c != '\r':
			return badData("COPY has data after its end marker, in line %d", r.line)
		}
	}
}

// take reads n bytes more of a binary row.
func (r *copyReader) take(n int) ([]byte, error) {
	from := len(r.text)
	if from+n > maxRowBytes {
		return nil, errLongRow()
	}
	r.text = slices.Grow(r.text, n)[:from+n]
	_, err := io.ReadFull(r.in, r.text[from:])
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		err = badData("unexpected EOF in COPY data")
	}
	return r.text[from:], err
}

func (r *copyReader) readBinaryRow() (more bool, err error) {
	if _, err := r.in.Peek(1); errors.Is(err, io.EOF) {
		return false, nil
	}
	r.line, r.text, r.fields = r.line+1, r.text[:0], r.fields[:0]
	header, err := r.take(2)
	if err != nil || network.Uint16(header) == 0xffff {
		return false, err
	}
	for range network.Uint16(header) {
		field, err := r.take(4)
		if err != nil {
			return false, err
		}
		if size := network.Uint32(field); size == 0xffffffff {
			field = nil
		} else if field, err = r.take(int(size)); err != nil {
			return false, err
		}
		r.fields = append(r.fields, field)
	}
	return true, nil
}
