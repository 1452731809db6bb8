package spill

import (
	"slices"
	"sync/atomic"

	"rpkdb/internal/types"
	"rpkdb/jobs/parallel"
	"rpkdb/jobs/program"
	"rpkdb/jobs/vector"
)

const (
	// keptPages is how many pages of a column stay decoded: enough for a few readers that each move steadily.
	keptPages = 8
	// A page of a column ends at a batch of rows or at columnPageBytes, and one of each column of a table together at tablePageBytes.
	columnPageBytes, tablePageBytes = 256 << 10, 1 << 20
)

// A Column is values in a File, in pages. One worker writes it, and after flush any may read it.
type Column struct {
	File  *File
	pages []Page
	// ends has the number of rows up to the end of each page.
	ends      []int
	pageBytes int64
	pending   vector.Table
	kept      [keptPages]atomic.Pointer[decodedPage]
	turn      atomic.Uint32
}

type decodedPage struct {
	first, end int
	values     types.Vector
}

// NewColumn returns an empty column.
func NewColumn(file *File, kind types.Kind) *Column {
	return &Column{File: file, pageBytes: columnPageBytes, pending: *vector.TableOf([]types.Kind{kind})}
}

func (c *Column) add(v *types.Vector) error {
	for from, to := 0, 0; to < v.Len(); from = to {
		to = vector.Fitting([]*types.Vector{v}, from, min(v.Len(), from+program.BatchRows-c.pending.Rows), c.pageBytes-c.pending.Bytes())
		some := v.Slice(from, to)
		if err := c.pending.Add(to-from, []*types.Vector{&some}); err != nil {
			return err
		}
		if err := c.flushIfFull(); err != nil {
			return err
		}
	}
	return nil
}

// AddValue appends one value.
func (c *Column) AddValue(value types.Value) error {
	c.pending.Columns[0].Append(value)
	c.pending.Rows, c.pending.TextBytes = c.pending.Rows+1, c.pending.TextBytes+int64(len(value.Text))
	return c.flushIfFull()
}

func (c *Column) flushIfFull() error {
	if c.pending.Rows < program.BatchRows && c.pending.Bytes() < c.pageBytes {
		return nil
	}
	return c.Flush()
}

// Flush ends the input.
func (c *Column) Flush() error {
	if c.pending.Rows == 0 {
		return nil
	}
	p, err := c.File.Write(c.pending.Rows, c.pending.Columns)
	end := p.rows
	if len(c.ends) > 0 {
		end += c.ends[len(c.ends)-1]
	}
	c.pages, c.ends = append(c.pages, p), append(c.ends, end)
	c.pending.Clear()
	return err
}

// find returns the page that holds a row, and the rows of that.
func (c *Column) find(row int) (p Page, first, end int) {
	number, _ := slices.BinarySearch(c.ends, row+1)
	return c.pages[number], c.ends[number] - c.pages[number].rows, c.ends[number]
}

func (c *Column) pageOf(row int) (*decodedPage, error) {
	for i := range c.kept {
		if p := c.kept[i].Load(); p != nil && p.first <= row && row < p.end {
			return p, nil
		}
	}
	stored, first, end := c.find(row)
	p := &decodedPage{first: first, end: end}
	if err := c.File.Read(stored, []*types.Vector{&p.values}); err != nil {
		return nil, err
	}
	c.kept[c.turn.Add(1)%keptPages].Store(p)
	return p, nil
}

func (c *Column) read(out *types.Vector, positions []int64) error {
	out.Reset(c.pending.Columns[0].Kind, 0)
	var rows []int32
	var taken types.Vector
	for len(positions) > 0 {
		p, err := c.pageOf(int(positions[0]))
		if err != nil {
			return err
		}
		rows = types.Sized(rows, len(positions))[:0]
		for _, position := range positions {
			if uint(int(position)-p.first) >= uint(p.end-p.first) {
				break
			}
			rows = append(rows, int32(int(position)-p.first))
		}
		types.Take(&taken, &p.values, rows)
		out.AppendAll(&taken)
		positions = positions[len(rows):]
	}
	return nil
}

// A Table is a relation on disk. It is quick only for readers that go through it in order.
type Table struct {
	Rows    int
	Columns []*Column
}

// NewTable returns an empty table.
func NewTable(file *File, kinds []types.Kind) *Table {
	t := &Table{}
	for i, kind := range kinds {
		t.Columns = append(t.Columns, NewColumn(file, kind))
		t.Columns[i].pageBytes = min(columnPageBytes, tablePageBytes/int64(len(kinds)))
	}
	return t
}

// Count implements vector.Relation.
func (t *Table) Count() int { return t.Rows }

// Read implements vector.Relation.
func (t *Table) Read(out *types.Vector, column int, positions []int64) error {
	return t.Columns[column].read(out, positions)
}

// PageBytes implements vector.Paged.
func (t *Table) PageBytes(column int, positions []int64) (bytes int64) {
	c, first, end := t.Columns[column], 0, 0
	if c.pending.Columns[0].Kind != types.KindText {
		return 0
	}
	for _, position := range positions {
		if row := int(position); row < first || row >= end {
			var p Page
			p, first, end = c.find(row)
			bytes += p.size
		}
	}
	return bytes
}

// Add is an Emit.
func (t *Table) Add(rows int, columns []*types.Vector) error {
	t.Rows += rows
	for i, c := range t.Columns {
		if err := c.add(columns[i]); err != nil {
			return err
		}
	}
	return nil
}

// Flush ends the input.
func (t *Table) Flush() error {
	for _, c := range t.Columns {
		if err := c.Flush(); err != nil {
			return err
		}
	}
	return nil
}

// Cell returns the page and the index of a row's value. A failed read aborts the enclosing parallel.Contain.
func (c *Column) Cell(row int) (*types.Vector, int) {
	p, err := c.pageOf(row)
	if err != nil {
		parallel.Abort(err)
	}
	return &p.values, row - p.first
}

// IntAt is Cell for an integer.
func (c *Column) IntAt(row int) int {
	values, at := c.Cell(row)
	return int(values.Ints[at])
}
