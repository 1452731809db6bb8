package intake

import (
	"context"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/loader/records"
	"rpkdb/loader/unpack"
)

type format uint8

const (
	noFormat format = iota
	csvFormat
	tblFormat
	jsonFormat
	parquetFormat
)

var (
	tblName  = regexp.MustCompile(`(?i)\.tbl(\.u?\d+)*$`)
	csvName  = regexp.MustCompile(`(?i)\.(csv|tsv|tab|psv)(\.\d+)?$`)
	jsonName = regexp.MustCompile(`(?i)\.(json|jsonl|ndjson)$`)
	// jsonStart does not match a header such as [id],[name].
	jsonStart = regexp.MustCompile(`^\s*(\[\s*)?\{\s*["}]|^\s*\[\s*\]\s*$`)
)

// A form is how a file gave a field.
type form uint8

const (
	missing    form = iota // NULL
	bare                   // text of a delimited file, not in quotes
	quoted                 // text that is never NULL in a text column
	jsonString             // the same, from JSON
	exact                  // a number, boolean or time whose type the file gives, in PostgreSQL's form
	jsonValue              // an object or an array
)

// A field's text is valid until the next row is read.
type field struct {
	text string
	form form
}

// isSpelled is true for text that a person may have written in any way.
func (f field) isSpelled() bool { return f.form == bare || f.form == quoted || f.form == jsonString }

// A column is one of a file.
type column struct {
	name string
	// declared is Unknown unless the file gives types.
	declared types.Type
	// unreadable says what the column holds, if that cannot be read.
	unreadable string
}

// rows reads the rows of a file of any format.
type rows struct {
	ctx     context.Context
	file    *File
	options Options
	format  format
	unit    string
	// columns may grow as rows are read, if the file is JSON.
	columns []column
	// headerLine is 0 if no line names the columns.
	headerLine int64
	separator  byte
	// irregular is set once the file has shown something that the loader does not read by itself.
	irregular bool
	// read sets number and fields, or returns io.EOF.
	read func() error

	number int64
	fields []field

	content  content
	position func() int64 // in the file as it lies on disk
	cleanUps []func()
}

// openRows takes a nil table for a file whose columns are not known.
func openRows(ctx context.Context, file *File, table *schema.Table, options Options) (*rows, error) {
	content, err := file.open()
	if err != nil {
		return nil, err
	}
	r := &rows{ctx: ctx, file: file, options: options, unit: records.Line, content: content}
	r.cleanUps = append(r.cleanUps, func() { _ = content.Close() })
	if err := r.start(table); err != nil {
		r.close()
		return nil, err
	}
	return r, nil
}

func (r *rows) start(table *schema.Table) error {
	stored := fromStart(r.content)
	r.position = func() int64 { at, _ := stored.Seek(0, io.SeekCurrent); return at }
	unpacked, err := unpack.Open(r.file.Name, stored)
	if err != nil {
		return err
	}
	r.cleanUps = append(r.cleanUps, unpacked.Close)
	name := unpack.BareName(r.file.Name)
	head, _ := unpacked.Head(5)
	if isParquet(name, head) {
		return r.startParquet(unpacked)
	}
	text, err := Decode(r.file.Name, unpacked, r.options.Encoding)
	if err != nil {
		return err
	}
	w := &window{source: text}
	if err := w.extend(); err != nil {
		return err
	}
	mark, _ := markOf(head)
	r.irregular = mark != "" && mark != byteOrderMark
	if jsonName.MatchString(name) || !csvName.MatchString(name) && !tblName.MatchString(name) && jsonStart.Match(w.text) {
		r.startJSON(w)
		return nil
	}
	return r.startDelimited(w, name, table)
}

func (r *rows) close() {
	for _, cleanUp := range slices.Backward(r.cleanUps) {
		cleanUp()
	}
	r.cleanUps = nil
}

// each calls use for every row that is left.
func (r *rows) each(use func() error) error {
	for count := 0; ; count++ {
		if count%1024 == 0 && r.ctx.Err() != nil {
			return r.ctx.Err()
		}
		if err := r.read(); err == io.EOF { //nolint:errorlint // only this very value means that the file is whole
			return nil
		} else if err != nil {
			return err
		}
		if err := use(); err != nil {
			return err
		}
	}
}

func (r *rows) names() []string {
	names := make([]string, len(r.columns))
	for i, c := range r.columns {
		names[i] = c.name
	}
	return names
}

// fault is the error for something wrong with the row in hand.
func (r *rows) fault(code sqlerr.Code, format string, args ...any) error {
	return r.faultAt(r.number, code, format, args...)
}

func (r *rows) faultAt(number int64, code sqlerr.Code, format string, args ...any) error {
	if number == 0 {
		return sqlerr.New(code, "%s: %s", r.file.Name, fmt.Sprintf(format, args...))
	}
	return sqlerr.New(code, "%s %s %d: %s", r.file.Name, r.unit, number, fmt.Sprintf(format, args...))
}

// show quotes the start of a value for a message.
func show(text string) string {
	if short := types.FirstChars(text, 60); short != text {
		text = short + "..."
	}
	return strconv.Quote(text)
}

func counted(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}

// trim also drops no-break spaces.
func trim(text string) string { return strings.TrimSpace(text) }
