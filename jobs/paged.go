package jobs

import (
	"sync/atomic"

	"rpkdb/internal/types"
)

const (
	pageShift = 11
	// keptPages is how many pages of a column stay decoded: enough for a few readers that each move steadily.
	keptPages = 8
)

// A pagedColumn is values in a spillFile, in pages of equal length. One worker writes it, and after flush any may read it.
type pagedColumn struct {
	file    *spillFile
	pages   []page
	pending table
	kept    [keptPages]atomic.Pointer[decodedPage]
	turn    atomic.Uint32
}

type decodedPage struct {
	number int
	values types.Vector
}

func newPagedColumn(file *spillFile, kind types.Kind) *pagedColumn {
	return &pagedColumn{file: file, pending: *tableOf([]types.Kind{kind})}
}

func (c *pagedColumn) add(v *types.Vector) error {
	for from := 0; from < v.Len(); {
		some := v.Slice(from, min(v.Len(), from+1<<pageShift-c.pending.rows))
		from += some.Len()
		if err := c.pending.add(some.Len(), []*types.Vector{&some}); err != nil {
			return err
		}
		if err := c.flushIfFull(); err != nil {
			return err
		}
	}
	return nil
}

func (c *pagedColumn) addValue(value types.Value) error {
	c.pending.columns[0].Append(value)
	c.pending.rows++
	return c.flushIfFull()
}

func (c *pagedColumn) flushIfFull() error {
	if c.pending.rows < 1<<pageShift {
		return nil
	}
	return c.flush()
}

func (c *pagedColumn) flush() error {
	if c.pending.rows == 0 {
		return nil
	}
	p, err := c.file.write(c.pending.rows, c.pending.columns)
	c.pages = append(c.pages, p)
	c.pending.clear()
	return err
}

// pageOf returns the values of the page that holds a row.
func (c *pagedColumn) pageOf(row int) (*types.Vector, error) {
	number := row >> pageShift
	for i := range c.kept {
		if p := c.kept[i].Load(); p != nil && p.number == number {
			return &p.values, nil
		}
	}
	p := &decodedPage{number: number}
	if err := c.file.read(c.pages[number], []*types.Vector{&p.values}); err != nil {
		return nil, err
	}
	c.kept[c.turn.Add(1)%keptPages].Store(p)
	return &p.values, nil
}

func (c *pagedColumn) read(out *types.Vector, positions []int64) error {
	out.Reset(c.pending.columns[0].Kind, 0)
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

// A pagedTable is a relation on disk. It is quick only for readers that go through it in order.
type pagedTable struct {
	rows    int
	columns []*pagedColumn
}

func newPagedTable(file *spillFile, kinds []types.Kind) *pagedTable {
	t := &pagedTable{}
	for _, kind := range kinds {
		t.columns = append(t.columns, newPagedColumn(file, kind))
	}
	return t
}

func (t *pagedTable) count() int { return t.rows }

func (t *pagedTable) read(out *types.Vector, column int, positions []int64) error {
	return t.columns[column].read(out, positions)
}

// add is an Emit.
func (t *pagedTable) add(rows int, columns []*types.Vector) error {
	t.rows += rows
	for i, c := range t.columns {
		if err := c.add(columns[i]); err != nil {
			return err
		}
	}
	return nil
}

func (t *pagedTable) flush() error {
	for _, c := range t.columns {
		if err := c.flush(); err != nil {
			return err
		}
	}
	return nil
}

// emitAll passes on the rows of a relation with so many columns, a batch at a time.
func emitAll(rows relation, columns int, emit Emit) error {
	if t, ok := rows.(*table); ok {
		return t.emit(emit)
	}
	positions, vectors := make([]int64, batchRows), newVectors(columns)
	for from := 0; from < rows.count(); from += batchRows {
		some := countFrom(positions[:min(batchRows, rows.count()-from)], from)
		for c, v := range vectors {
			if err := rows.read(v, c, some); err != nil {
				return err
			}
		}
		if err := emit(len(some), vectors); err != nil {
			return err
		}
	}
	return nil
}
