package pgwire

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"slices"
	"strconv"
	"strings"

	"rpkdb/internal/sqlerr"
	"rpkdb/queries/logical"
	"rpkdb/queries/modify"
)

// A copyReader cuts the data of COPY FROM into fields, by PostgreSQL's rules and with none of the loader's guessing.
type copyReader struct {
	*modify.Copy
	in   *bufio.Reader
	line int
	// fields are those of the last row, with nil for NULL. They point into text, which is raw without its escapes.
	fields    [][]byte
	raw, text []byte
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
	if _, err := r.readLine(); err != nil || !r.MatchHeader {
		return err
	}
	r.split()
	if !slices.EqualFunc(r.fields, r.Query.Outputs, func(field []byte, o logical.Output) bool { return string(field) == o.Name }) {
		return badData("the header does not match the columns")
	}
	return nil
}

func (r *copyReader) next() (more bool, err error) {
	if r.Binary {
		more, err = r.readBinaryRow()
	} else if more, err = r.readLine(); more {
		r.split()
	}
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
	for {
		switch c, err := r.in.ReadByte(); {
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

// readLine fills raw with a row, without its line break. One within quotes, or after a backslash, does not end it.
func (r *copyReader) readLine() (more bool, err error) {
	r.line, r.raw = r.line+1, r.raw[:0]
	for at, inQuotes, ended := 0, false, false; !ended; {
		piece, err := r.in.ReadSlice('\n')
		atEnd := errors.Is(err, io.EOF)
		switch r.raw = append(r.raw, piece...); {
		case len(r.raw) > maxRowBytes:
			return false, errLongRow()
		case errors.Is(err, bufio.ErrBufferFull):
			continue
		case err != nil && !atEnd:
			return false, err
		case len(r.raw) == 0:
			return false, nil
		}
		for ; at < len(r.raw) && !ended; at++ {
			switch c := r.raw[at]; {
			case !r.CSV && c == '\\', inQuotes && r.isEscape(at):
				at++
			case r.CSV && c == r.Quote:
				inQuotes = !inQuotes
			case inQuotes:
			case c == '\n', c == '\r' && string(r.raw[at:]) == "\r\n":
				r.raw, ended = r.raw[:at], true
			case c == '\r':
				return false, badData("a carriage return in the data must be escaped or quoted")
			}
		}
		if ended = ended || atEnd; atEnd && inQuotes {
			return false, badData("unterminated CSV quoted field")
		}
	}
	return string(r.raw) != endOfData, nil
}

func (r *copyReader) isEscape(at int) bool {
	return r.raw[at] == r.Escape && at+1 < len(r.raw) && (r.raw[at+1] == r.Quote || r.raw[at+1] == r.Escape)
}

func (r *copyReader) split() {
	r.fields, r.text = r.fields[:0], slices.Grow(r.text[:0], len(r.raw)+1)
	// One field too many is enough for the error.
	for at := 0; at <= len(r.raw) && len(r.fields) <= len(r.Query.Outputs); at++ {
		start, from := at, len(r.text)
		if r.CSV {
			at = r.unquote(at)
		} else {
			at = r.unescape(at)
		}
		field, c := r.text[from:], min(len(r.fields), len(r.Query.Outputs)-1)
		if isBare := string(r.raw[start:at]) == r.Null; isBare && !r.ForceNotNull[c] || !isBare && r.ForceNull[c] && string(field) == r.Null {
			field = nil
		}
		r.fields = append(r.fields, field)
	}
}

// unquote and unescape add a field to text, and return where it ends in raw.
func (r *copyReader) unquote(at int) int {
	for inQuotes := false; at < len(r.raw) && (inQuotes || r.raw[at] != r.Delimiter); at++ {
		if inQuotes && r.isEscape(at) {
			at++
		} else if r.raw[at] == r.Quote {
			inQuotes = !inQuotes
			continue
		}
		r.text = append(r.text, r.raw[at])
	}
	return at
}

func (r *copyReader) unescape(at int) int {
	for ; at < len(r.raw) && r.raw[at] != r.Delimiter; at++ {
		c := r.raw[at]
		if c == '\\' && at+1 < len(r.raw) {
			var size int
			c, size = escapeAt(r.raw[at+1:])
			at += size
		}
		r.text = append(r.text, c)
	}
	return at
}

// escapeAt reads what follows a backslash: a letter, up to three octal digits, or x and up to two hexadecimal ones.
func escapeAt(text []byte) (c byte, size int) {
	if i := strings.IndexByte(escapeLetters, text[0]); i >= 0 {
		return escaped[i], 1
	}
	from, base := 0, 8
	if text[0] == 'x' {
		from, base = 1, 16
	}
	for size = min(3, len(text)); size > from; size-- {
		if value, err := strconv.ParseUint(string(text[from:size]), base, 16); err == nil {
			return byte(value), size
		}
	}
	return text[0], 1
}
