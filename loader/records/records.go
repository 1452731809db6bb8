// Package records is the form in which rows that have been read elsewhere reach the loader. Each
// row carries its place in the user's own file, for messages. The package only appends to
// buffers; the loader reads the stream.
//
// The marks are bytes that UTF-8 never holds, so nothing is quoted:
//
//	Magic
//	column Value column Value ... unit End      the unit is "line", "row" or "record"
//	text   Value        Null  ... number End    for each row; numbers are from 1 and do not fall
//
// A text is UTF-8 in a form that PostgreSQL reads.
package records

import "strconv"

// Magic starts a stream. A command and a server of different releases meet here, so a change needs a new number.
const Magic = "\xfdrpkdb rows 1\xfd"

// The marks that follow a field.
const (
	End   = 0xfd
	Null  = 0xfe
	Value = 0xff
)

// MaxBytes is the longest record, or line of a file, that loads. It counts the end.
const MaxBytes = 8 << 20

// What the numbers of a stream count.
const (
	Line   = "line"
	Row    = "row"
	Record = "record"
)

// AppendHeader starts a stream. The columns have their exact names.
func AppendHeader(dst []byte, columns []string, unit string) []byte {
	dst = append(dst, Magic...)
	for _, name := range columns {
		dst = AppendValue(dst, name)
	}
	return append(append(dst, unit...), End)
}

// AppendValue adds a field, which must be valid UTF-8.
func AppendValue(dst []byte, text string) []byte { return append(append(dst, text...), Value) }

// AppendNull adds a field that is NULL.
func AppendNull(dst []byte) []byte { return append(dst, Null) }

// AppendEnd ends a row.
func AppendEnd(dst []byte, number int64) []byte {
	return append(strconv.AppendInt(dst, number, 10), End)
}
