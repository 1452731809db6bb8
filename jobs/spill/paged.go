package spill

import (
	"sync/atomic"

	"rpkdb/internal/types"
	"rpkdb/jobs/parallel"
	"rpkdb/jobs/vector"
)

const (
	pageShift = 11
	// keptPages is how many pages of a column stay decoded: enough for a few readers that each move steadily.
	keptPages = 8
)

// A Column is values in a File, in pages of equal length. One worker writes it, and after flush any may read it.
type Column struct {
	File    *File
	pages   []Page
	pending vector.Table
	kept    [keptPages]atomic.Pointer[decodedPage]
	turn    atomic.Uint32
}

type decodedPage struct {
	number int
	values types.Vector
}

// NewColumn returns an empty column.
func NewColumn(file *File, kind types.Kind) *Column {
	return &Column{File: file, pending: *vector.TableOf([]types.Kind{kind})}
}

func (c *Column) add(v *types.Vector) error {
	for from := 0; from < v.Len(); {
		some := v.Slice(from, min(v.Len(), from+1<<pageShift-c.pending.Rows))
		from += some.Len()
		if err := c.pending.Add(some.Len(), []*types.Vector{&some}); err != nil {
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
	c.pending.Rows++
	return c.flushIfFull()
}

func (c *Column) flushIfFull() error {
	if c.pending.Rows < 1<<pageShift {
		return nil
	}
	return c.Flush()
}

// Flush ends the input.
func (c *Column) Flush() error {
	if c.pending.Rows == 0 {
		return nil
	}
	p, err := c.File.write(c.pending.Rows, c.pending.Columns)
	c.pages = append(c.pages, p)
	c.pending.Clear()
	return err
}

// pageOf returns the values of the page that holds a row.
func (c *Column) pageOf(row int) (*types.Vector, error) {
	number := row >> pageShift
	for i := range c.kept {
		if p := c.kept[i].Load(); p != nil && p.number == number {
			return &p.values, nil
		}
	}
	p := &decodedPage{number: number}
	if err := c.File.Read(c.pages[number], []*types.Vector{&p.values}); err != nil {
		return nil, err
	}
	c.kept[c.turn.Add(1)%keptPages].Store(p)
	return &p.values, nil
}

func (c *Column) read(out *types.Vector, positions []int64) error {
	out.Reset(c.pending.Columns[0].Kind, 0)
	var rows []int32
	var taken types.Vector
	for len(positions) > 0 {
		values, err := c.pageOf(int(positions[0]))
		if err != nil {
			return err
		}
		rows = types.Sized(rows, len(positions))[:0]
		for _, position := range positions {
			if position>>pageShift != positions[0]>>pageShift {
				break
			}
			rows = append(rows, int32(position&(1<<pageShift-1)))
		}
		types.Take(&taken, values, rows)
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
	for _, kind := range kinds {
		t.Columns = append(t.Columns, NewColumn(file, kind))
	}
	return t
}

// Count implements vector.Relation.
func (t *Table) Count() int { return t.Rows }

// Read implements vector.Relation.
func (t *Table) Read(out *types.Vector, column int, positions []int64) error {
	return t.Columns[column].read(out, positions)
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
	values, err := c.pageOf(row)
	if err != nil {
		parallel.Abort(err)
	}
	return values, row & (1<<pageShift - 1)
}

// IntAt is Cell for an integer.
func (c *Column) IntAt(row int) int {
	values, at := c.Cell(row)
	return int(values.Ints[at])
}
