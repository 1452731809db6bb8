package intake

import (
	"errors"
	"io"
	"strings"

	"github.com/parquet-go/parquet-go"

	"rpkdb/internal/sqlerr"
	"rpkdb/loader/records"
	"rpkdb/loader/unpack"
)

// parquetBatch is how many values of each column are decoded at a time.
const parquetBatch = 256

// isParquet does not take a CSV header that starts with PAR1 for one.
func isParquet(name, head string) bool {
	return head == "PAR1\x15" || head == "PARE\x15" || strings.HasSuffix(strings.ToLower(name), ".parquet")
}

// parquetRows reads the flat columns and the lists of a Parquet file, a page of each at a time.
type parquetRows struct {
	*rows
	groups  []parquet.RowGroup
	cursors []parquetCursor // one for each column
	// left counts the rows of the row group in hand that are in no batch yet.
	left int64
	// The batch has size rows, of which next is the first that has not been read.
	next, size int
}

// A parquetCursor is a place in a column.
type parquetCursor struct {
	leaf  int
	print func(dst []byte, v parquet.Value) []byte // nil if the column cannot be read
	form  form
	// elementLevel is 0 unless the column is a list. Its values are then read ahead, into unread.
	elementLevel int
	unread       []parquet.Value

	pages  parquet.Pages
	page   parquet.Page
	reader parquet.ValueReader

	values []parquet.Value
	// Value i of the batch is text[ends[i]:ends[i+1]].
	text  []byte
	ends  []int
	nulls []bool
}

func (r *rows) startParquet(unpacked *unpack.Reader) (err error) {
	r.format, r.unit, r.irregular = parquetFormat, records.Row, true
	defer r.recoverDamage(&err)
	// The description of the columns is at the end, so a stream has to be kept whole.
	var content io.ReaderAt = r.content
	size := r.file.Size
	if unpacked.Compressed() {
		content = &spool{pipe: unpacked}
	}
	if unpacked.Compressed() || r.file.spool != nil {
		if size, err = io.Copy(io.Discard, fromStart(content)); err != nil {
			return err
		}
	}
	file, err := parquet.OpenFile(content, size, parquet.SkipPageIndex(true), parquet.SkipBloomFilters(true), parquet.ReadBufferSize(32<<10))
	if err != nil {
		return r.damaged(err)
	}
	p := &parquetRows{rows: r, groups: file.RowGroups()}
	for _, c := range file.Root().Columns() {
		described, cursor := describeParquet(file, c)
		r.columns, p.cursors = append(r.columns, described), append(p.cursors, cursor)
	}
	if len(r.columns) == 0 {
		return r.damaged(errors.New("it has no columns"))
	}
	r.fields, r.read = make([]field, len(r.columns)), p.read
	r.position = func() int64 { return int64(float64(r.file.Size) * float64(r.number) / float64(max(file.NumRows(), 1))) }
	r.cleanUps = append(r.cleanUps, p.closePages)
	return nil
}

func (r *rows) damaged(cause any) error {
	if err, ok := cause.(error); ok && errors.As(err, new(*sqlerr.Error)) {
		return err
	}
	return sqlerr.New(sqlerr.BadFileFormat, "%s is cut off, damaged or not Parquet: %v", r.file.Name, cause)
}

// recoverDamage is deferred around calls of the library, which trusts some of what a file says.
func (r *rows) recoverDamage(err *error) {
	if cause := recover(); cause != nil {
		*err = r.damaged(cause)
	}
}

func (p *parquetRows) read() error {
	if p.next == p.size {
		if err := p.readBatch(); err != nil {
			return err
		}
	}
	for i := range p.cursors {
		if c := &p.cursors[i]; c.print == nil || c.nulls[p.next] {
			p.fields[i] = field{}
		} else {
			p.fields[i] = field{view(c.text[c.ends[p.next]:c.ends[p.next+1]]), c.form}
		}
	}
	p.next++
	p.number++
	return nil
}

func (p *parquetRows) readBatch() (err error) {
	defer p.recoverDamage(&err)
	for p.left <= 0 {
		for i := range p.cursors {
			if c := &p.cursors[i]; c.pages != nil && !errors.Is(c.fill(1), io.EOF) {
				return p.damaged("a column has more values than its row group has rows")
			}
		}
		if p.closePages(); len(p.groups) == 0 {
			return io.EOF
		}
		for i := range p.cursors {
			if c := &p.cursors[i]; c.print != nil {
				c.pages = p.groups[0].ColumnChunks()[c.leaf].Pages()
			}
		}
		p.left, p.groups = p.groups[0].NumRows(), p.groups[1:]
	}
	p.next, p.size = 0, int(min(p.left, parquetBatch))
	p.left -= int64(p.size)
	for i := range p.cursors {
		if c := &p.cursors[i]; c.print != nil {
			if err := c.fill(p.size); err != nil {
				return p.damaged("column " + show(p.columns[i].name) + ": " + err.Error())
			}
		}
	}
	return nil
}

// fill prints the next count values.
func (c *parquetCursor) fill(count int) error {
	c.text, c.ends, c.nulls = c.text[:0], append(c.ends[:0], 0), c.nulls[:0]
	if c.elementLevel > 0 {
		return c.fillLists(count)
	}
	for len(c.nulls) < count {
		values, err := c.readValues(count - len(c.nulls))
		if err != nil {
			return err
		}
		for _, v := range values {
			if !v.IsNull() {
				c.text = c.print(c.text, v)
			}
			c.ends, c.nulls = append(c.ends, len(c.text)), append(c.nulls, v.IsNull())
		}
	}
	return nil
}

// readValues returns up to count values, which are valid until the next call. At the end of a page there may be none.
func (c *parquetCursor) readValues(count int) (_ []parquet.Value, err error) {
	if c.reader == nil {
		parquet.Release(c.page)
		if c.page, err = c.pages.ReadPage(); err != nil {
			c.page = nil
			return nil, err
		}
		c.reader = c.page.Values()
	}
	n, err := c.reader.ReadValues(c.values[:count])
	if errors.Is(err, io.EOF) {
		c.reader, err = nil, nil
	} else if err == nil && n == 0 {
		err = io.ErrNoProgress
	}
	return c.values[:n], err
}

func (p *parquetRows) closePages() {
	for i := range p.cursors {
		if c := &p.cursors[i]; c.pages != nil {
			parquet.Release(c.page)
			_ = c.pages.Close()
			c.pages, c.page, c.reader = nil, nil, nil
		}
	}
}
