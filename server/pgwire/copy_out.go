package pgwire

import (
	"bytes"
	"strings"

	"github.com/jackc/pgx/v5/pgproto3"

	"rpkdb/internal/types"
	"rpkdb/queries/modify"
	"rpkdb/server"
)

const (
	binarySignature = "PGCOPY\n\xff\r\n\x00"
	// endOfData is a line that ends the rows of a COPY in text or CSV.
	endOfData = `\.`
	// In text, each of these characters is written as a backslash and the letter in the same place.
	escaped, escapeLetters = "\b\f\n\r\t\v", "bfnrtv"
)

func copyFormats(statement *modify.Copy) (overall byte, columns []uint16) {
	columns = make([]uint16, len(statement.Query.Outputs))
	if !statement.Binary {
		return pgproto3.TextFormat, columns
	}
	for i := range columns {
		columns[i] = pgproto3.BinaryFormat
	}
	return pgproto3.BinaryFormat, columns
}

// A copyWriter sends each row of a COPY TO as a message.
type copyWriter struct {
	*conn
	*modify.Copy
	writers []writer
	// special marks the bytes that need an escape or quotes.
	special [256]bool
	field   []byte
	// preamble goes before the first row, in its message, as clients expect.
	preamble string
}

func (r *result) CopyOut(statement *modify.Copy) server.Receiver {
	w, special := &copyWriter{conn: r.conn, Copy: statement}, escaped+`\`
	if w.CSV {
		special = string([]byte{'\r', '\n', w.Quote})
	}
	for _, c := range append([]byte(special), w.Delimiter) {
		w.special[c] = true
	}
	return w
}

func (w *copyWriter) Columns(columns []server.Column) error {
	overall, formats := copyFormats(w.Copy)
	w.send(&pgproto3.CopyOutResponse{OverallFormat: overall, ColumnFormatCodes: formats})
	for _, column := range columns {
		w.writers = append(w.writers, writerOf(w.session.Zone(), column.Type, w.Binary))
	}
	if w.Binary {
		w.preamble = binarySignature + "\x00\x00\x00\x00\x00\x00\x00\x00" // no flags, no extension
	}
	if !w.Header {
		return nil
	}
	start := w.begin('d')
	for _, column := range columns {
		w.appendField([]byte(column.Name), false)
	}
	w.out[len(w.out)-1] = '\n'
	return w.end(start)
}

func (w *copyWriter) Rows(n int, values []*types.Vector) error {
	for row := range n {
		start := w.begin('d')
		if w.Binary {
			w.out, w.preamble = appendRow(append(w.out, w.preamble...), w.writers, values, row), ""
		} else {
			w.appendLine(values, row)
		}
		if err := w.end(start); err != nil {
			return err
		}
	}
	return nil
}

func (w *copyWriter) appendLine(values []*types.Vector, row int) {
	for c, vector := range values {
		if vector.IsNull(row) {
			w.out = append(append(w.out, w.Null...), w.Delimiter)
			continue
		}
		w.field = w.writers[c](w.field[:0], vector, row)
		w.appendField(w.field, w.ForceQuote[c])
	}
	w.out[len(w.out)-1] = '\n'
}

// appendField adds a field and the delimiter after it.
func (w *copyWriter) appendField(field []byte, quote bool) {
	plain := !quote && (!w.CSV || string(field) != w.Null && !bytes.Equal(field, []byte(endOfData)))
	for i := 0; i < len(field) && plain; i++ {
		plain = !w.special[field[i]]
	}
	switch {
	case plain:
		w.out = append(w.out, field...)
	case w.CSV:
		w.out = append(w.out, w.Quote)
		for _, c := range field {
			if c == w.Quote || c == w.Escape {
				w.out = append(w.out, w.Escape)
			}
			w.out = append(w.out, c)
		}
		w.out = append(w.out, w.Quote)
	default:
		for _, c := range field {
			if w.special[c] {
				if i := strings.IndexByte(escaped, c); i >= 0 {
					c = escapeLetters[i]
				}
				w.out = append(w.out, '\\')
			}
			w.out = append(w.out, c)
		}
	}
	w.out = append(w.out, w.Delimiter)
}

func (w *copyWriter) Done(server.Summary) error {
	if w.Binary {
		w.send(&pgproto3.CopyData{Data: []byte(w.preamble + "\xff\xff")})
	}
	w.send(&pgproto3.CopyDone{})
	return nil
}
