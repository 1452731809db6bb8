package pgwire

import (
	"bufio"
	"errors"
	"io"
	"slices"
	"strconv"
	"strings"
	"unsafe"

	"rpkdb/internal/csv"
)

func errStrayReturn() error {
	return badData("a carriage return in the data must be escaped or quoted")
}

func (r *copyReader) readCSVRow() (more bool, err error) {
	r.line, r.fields = r.line+1, r.fields[:0]
	for len(r.unscanned) > 0 || !r.hasEnded {
		text := unsafe.String(unsafe.SliceData(r.unscanned), len(r.unscanned))
		switch length, _, err := r.scanner.Scan(text, r.hasEnded); {
		case err == nil && length <= maxRowBytes:
			r.unscanned, r.text = r.unscanned[length:], slices.Grow(r.text[:0], length+1)
			for _, field := range r.scanner.Fields {
				r.addCSVField(field)
			}
			return strings.TrimRight(text[:length], "\r\n") != endOfData, nil
		case errors.Is(err, csv.ErrUnclosedQuote):
			return false, badData("unterminated CSV quoted field")
		case errors.Is(err, csv.ErrStrayReturn):
			return false, errStrayReturn()
		case len(text) > maxRowBytes:
			return false, errLongRow()
		}
		if err := r.readMore(); err != nil {
			return false, err
		}
	}
	return false, nil
}

// readMore at least doubles what is unscanned, so that a long row is scanned only a few times.
func (r *copyReader) readMore() error {
	held := len(r.unscanned)
	wanted := min(max(held, 1), maxRowBytes+1-held)
	r.raw = slices.Grow(append(r.raw[:0], r.unscanned...), max(wanted, copyBufferBytes))
	n, err := io.ReadAtLeast(r.in, r.raw[held:cap(r.raw)], wanted)
	r.unscanned = r.raw[:held+n]
	if r.hasEnded = errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF); r.hasEnded {
		return nil
	}
	return err
}

func (r *copyReader) addCSVField(field csv.Field) {
	c := min(len(r.fields), len(r.Query.Outputs)-1)
	if field.Text == r.Null && (field.Quoted && r.ForceNull[c] || !field.Quoted && !r.ForceNotNull[c]) {
		r.fields = append(r.fields, nil)
		return
	}
	from := len(r.text)
	r.text = append(r.text, field.Text...)
	r.fields = append(r.fields, r.text[from:])
}

func (r *copyReader) readTextRow() (more bool, err error) {
	r.line, r.fields = r.line+1, r.fields[:0]
	if more, err = r.readLine(); err != nil {
		return false, err
	}
	r.text = slices.Grow(r.text[:0], len(r.raw)+1)
	for at := 0; at <= len(r.raw) && len(r.fields) < r.maxFields(); at++ {
		start, from := at, len(r.text)
		at = r.unescape(at)
		field := r.text[from:]
		if string(r.raw[start:at]) == r.Null {
			field = nil
		}
		r.fields = append(r.fields, field)
	}
	return more, nil
}

// readLine fills raw with a row of the text format, without its line break. One after a backslash does not end it.
func (r *copyReader) readLine() (more bool, err error) {
	r.raw = r.raw[:0]
	for at, ended := 0, false; !ended; {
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
			case c == '\\':
				at++
			case c == '\n', c == '\r' && string(r.raw[at:]) == "\r\n":
				r.raw, ended = r.raw[:at], true
			case c == '\r':
				return false, errStrayReturn()
			}
		}
		ended = ended || atEnd
	}
	return string(r.raw) != endOfData, nil
}

// unescape adds the field that starts at a place in raw to text, and returns where it ends.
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
