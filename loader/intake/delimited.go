package intake

import (
	"errors"
	"io"
	"slices"
	"strings"

	"rpkdb/internal/csv"
	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/loader/records"
)

const maxFooter = 1000

// delimited reads the rows of a CSV, TSV or .tbl file.
type delimited struct {
	*rows
	window   *window
	splitter splitter
	line     int64
	// width is the number of fields in the first row, which all others must have.
	width int
	// unterminated is set if the row in hand is the last and has no line end.
	unterminated bool
	// blanksAreRows is set if the table can hold a row of nothing but NULLs.
	blanksAreRows bool
	// held are rows that may prove to be the footer.
	held []headRecord
	// totals is the first field of the last row, if that is a word such as "Total".
	totals string
}

func (r *rows) startDelimited(w *window, name string, table *schema.Table) error {
	if r.format = csvFormat; tblName.MatchString(name) {
		r.format = tblFormat
	}
	l := r.chooseLayout(w, table)
	firstLine, _, _ := strings.Cut(view(w.text), "\n")
	if l.header < 0 && r.options.Header == 0 && r.options.Separator == 0 && !csvName.MatchString(name) && strings.Contains(firstLine, "|") {
		r.format = tblFormat
		l = r.chooseLayout(w, table)
	}
	d := &delimited{rows: r, window: w, line: 1}
	d.splitter = newSplitter(l.separator, r.options.NoQuotes || r.format == tblFormat)
	r.separator, r.read = l.separator, d.next
	if r.options.Footer != nil && *r.options.Footer > 0 {
		r.read = d.nextBeforeFooter
	}
	switch {
	case r.options.Header > 0 && (len(l.head) == 0 || l.head[0].line != int64(r.options.Header)):
		return r.faultAt(int64(r.options.Header), sqlerr.BadFileFormat, "--header names a line that is blank, malformed or past the file's start")
	case l.header >= 0:
		if err := r.checkHeader(l, table); err != nil {
			return err
		}
		d.takeHeader(l.head[l.header])
	case r.format == tblFormat || r.options.Header == NoHeader:
		d.takeOrder(l, table)
	case len(l.head) > 0:
		return r.faultAt(l.head[0].line, sqlerr.UndefinedColumn,
			"%s has no column %s, and no line near the top names its columns; use --header none if the fields are in the table's order, or --separator if it is not one of , ; | and tab",
			table.Name, show(l.head[0].fields[0].text))
	}
	if table != nil {
		d.blanksAreRows = len(r.columns) > 0 && !slices.ContainsFunc(matchColumns(table, r.names()), func(c int) bool { return c >= 0 && table.Columns[c].NotNull })
	}
	return nil
}

func (d *delimited) takeHeader(header headRecord) {
	for _, name := range header.texts() {
		d.columns = append(d.columns, column{name: name})
	}
	d.headerLine, d.line, d.window.text, d.splitter.SkipSpaces = header.line, header.nextLine, d.window.text[header.end:], header.padded
	d.irregular = d.irregular || header.line > 1 || header.padded || d.separator != ',' || d.format == tblFormat
}

// takeOrder sets the columns of a file that has no header.
func (d *delimited) takeOrder(l layout, table *schema.Table) {
	if table != nil {
		for _, name := range table.Names(table.Written()) {
			d.columns = append(d.columns, column{name: name})
		}
	} else if len(l.head) > 0 {
		d.columns = make([]column, len(l.head[0].fields))
	}
}

// record reads the next one, blank or not.
func (d *delimited) record() error {
	for w := d.window; len(w.text) > 0 || !w.ended; {
		d.number = d.line
		switch length, lines, err := d.splitter.split(view(w.text), w.ended); {
		case err == nil && length <= records.MaxBytes:
			d.unterminated = w.text[length-1] != '\n' && w.text[length-1] != '\r'
			d.fields, d.line, w.text = d.splitter.fields, d.line+lines, w.text[length:]
			return nil
		case errors.Is(err, csv.ErrUnclosedQuote):
			return d.fault(sqlerr.BadFileFormat, "%s", unclosedQuote)
		case errors.Is(err, csv.ErrTextAfterQuote):
			return d.fault(sqlerr.BadFileFormat, "%s", textAfter)
		case w.isFull():
			return d.fault(sqlerr.ProgramLimitExceeded, "the record is longer than the limit of %d MiB; a closing quote may be missing", records.MaxBytes>>20)
		}
		if err := w.extend(); err != nil {
			return err
		}
	}
	return io.EOF
}

// nextFilled passes over blank records, but for those that are how CSV writes a row of NULLs.
func (d *delimited) nextFilled() error {
	for {
		if err := d.record(); err != nil {
			return err
		}
		if trim(d.fields[0].text) != "" || !isBlank(d.fields) {
			return nil
		}
		if len(d.fields) == len(d.columns) && (d.blanksAreRows || len(d.fields) == 1 && d.fields[0].form == quoted) {
			if len(d.fields) > 1 {
				d.options.noticef("%s has lines of nothing but separators; they are rows of NULLs, since the table allows those", d.file.Name)
			}
			return nil
		}
		d.irregular = true
	}
}

func (d *delimited) next() error {
	last := d.number
	err := d.nextFilled()
	if err == io.EOF && d.totals != "" { //nolint:errorlint // the end is this very value
		return d.endsInTotals(last)
	} else if err != nil {
		return err
	}
	if d.options.Footer == nil && d.format == csvFormat {
		d.totals = totalsOf(d.fields)
	}
	// If it can be told now, that says more than what is wrong with the row's values.
	if d.totals != "" && d.window.ended && strings.TrimLeft(view(d.window.text), " \r\n"+string(d.separator)) == "" {
		return d.endsInTotals(d.number)
	}
	return d.checkWidth()
}

func (d *delimited) endsInTotals(line int64) error {
	return d.faultAt(line, sqlerr.BadFileFormat, "the last row starts with %s, and looks like totals; --footer 1 leaves it out, and --footer 0 loads it", show(d.totals))
}

func (d *delimited) nextBeforeFooter() error {
	for len(d.held) <= *d.options.Footer {
		if err := d.nextFilled(); err != nil {
			return err
		}
		d.held = append(d.held, headRecord{line: d.number, fields: cloneFields(d.fields)})
	}
	d.number, d.fields, d.held, d.unterminated = d.held[0].line, d.held[0].fields, d.held[1:], false
	return d.checkWidth()
}

// checkWidth lets all the rows, but not just some, differ from the header by empty fields at the end.
func (d *delimited) checkWidth() error {
	count, named := len(d.fields), len(d.columns)
	for named > 0 && d.columns[named-1].name == "" && d.headerLine > 0 {
		named--
	}
	if d.width == 0 && count >= named && count <= len(d.columns)+1 {
		d.width = count
	}
	if count == d.width && (count <= len(d.columns) || d.fields[count-1].text == "") {
		d.fields = d.fields[:min(count, len(d.columns))]
		return nil
	}
	wanted := "the header has " + counted(len(d.columns), "field")
	if d.width != 0 && d.width != count && d.width != len(d.columns) {
		wanted = "the first row has " + counted(d.width, "field")
	} else if d.headerLine == 0 {
		wanted = "the table has " + counted(len(d.columns), "column")
	}
	switch {
	case d.unterminated && count < max(named, d.width):
		return d.fault(sqlerr.BadFileFormat, "%s, but %s; the file may be cut off", counted(count, "field"), wanted)
	case count < named:
		return d.fault(sqlerr.BadFileFormat, "%s, but %s; --footer N leaves out a file's last N rows", counted(count, "field"), wanted)
	}
	return d.fault(sqlerr.BadFileFormat, "%s, but %s; a value that holds %q must be in quotes", counted(count, "field"), wanted, d.separator)
}
