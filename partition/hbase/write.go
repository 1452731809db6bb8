package hbase

import (
	"context"
	"slices"
	"time"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/partition/hbase/thrift2"
)

// A Change is one row's. Old is nil for an insert, and New for a delete. The key stays the same.
// It goes through Inspect, Prepare, Settle, Apply and Review, in that order.
type Change struct {
	// Version is that of Old. Of an insert it has only the Key.
	Version
	Old, New []types.Value
	// Next is the mark to write.
	Next []byte
	// IsOvertaken is true if another writer is known to have been first.
	IsOvertaken bool
	// Unmapped holds the row's unmapped cells, as Inspect found them. Carried, unless it is nil, replaces them.
	Unmapped Cells
	Carried  *Cells

	// markedAt is the time of Mark.
	markedAt int64
	// recent is the row's history when it was inspected, if it was.
	inspected time.Time
	recent    history
	mutation
}

// Cells are those of one row that no column maps.
type Cells []*thrift2.Cell

// KeyOf encodes a row's primary key.
func (t *Table) KeyOf(row []types.Value) ([]byte, error) {
	key, ok := t.Primary.Prefix(row)
	if !ok {
		return nil, sqlerr.New(sqlerr.InvalidParameterValue,
			"a row key of %s cannot be empty, be longer than %d bytes, or have the separator %q within any part but its last", t.Def.Name, maxKeyBytes, t.Def.Foreign.Separator)
	}
	return key, nil
}

func (t *Table) mutationOf(key, mark []byte, markedAt int64) mutation {
	return mutation{table: t.Name(), key: key, guard: &t.mark, expected: mark, expectedAt: markedAt}
}

// Prepare encodes a change, and fails if HBase could not hold it. A row whose entries stay the same keeps its tag.
func (t *Table) Prepare(c *Change, fresh []byte) error {
	tagged := fresh
	if c.Old != nil && !slices.ContainsFunc(t.Lookups, c.Moves) {
		tagged = c.Mark
	}
	c.mutation = t.mutationOf(c.Key, c.Mark, c.markedAt)
	if c.next = markAfter(c.Mark, tagged, fresh); c.New == nil {
		c.remove(nil, c.Time, c.recent)
		c.removes = append(c.removes, c.receipt())
		return nil
	}
	cells, emptied, err := t.encode(c)
	if err != nil {
		return err
	}
	if c.Carried != nil {
		cells, emptied = c.carry(cells, emptied)
	}
	c.Next, cells = c.next, append(cells, thrift2.Cell{Family: t.mark.Family, Qualifier: t.mark.Qualifier, Value: c.next})
	c.cells = make([]*thrift2.Cell, len(cells))
	for i := range cells {
		c.cells[i] = &cells[i]
	}
	if c.outrank(c.recent); emptied != nil {
		c.remove(emptied, c.Time, c.recent)
	}
	for _, p := range t.Lookups {
		if err := p.CheckSize(c.New, c.Key); err != nil {
			return err
		}
	}
	return nil
}

// encode returns the cells of the values that change, and the columns that become NULL.
func (t *Table) encode(c *Change) (cells []thrift2.Cell, emptied []*thrift2.Column, err error) {
	cells, data := make([]thrift2.Cell, 0, len(t.columns)+1), make([]byte, 0, 16*len(t.columns))
	for i := range t.columns {
		switch col, start := &t.columns[i], len(data); {
		case col.Family == nil, c.Old == nil && c.New[i].Null, c.Old != nil && c.Old[i] == c.New[i]:
		case c.New[i].Null:
			emptied = append(emptied, &col.Column)
		default:
			var ok bool
			if data, ok = col.append(data, c.New[i]); !ok {
				return nil, nil, sqlerr.New(sqlerr.NumericOutOfRange, "column %q of %s cannot hold %s in its encoding", t.Def.Columns[i].Name, t.Def.Name, types.Format(col.typ, c.New[i]))
			} else if len(data)-start > maxCellBytes {
				return nil, nil, sqlerr.New(sqlerr.ProgramLimitExceeded, "a value for column %q of %s has %d bytes, and the limit is %d", t.Def.Columns[i].Name, t.Def.Name, len(data)-start, maxCellBytes)
			}
			cells = append(cells, thrift2.Cell{Family: col.Family, Qualifier: col.Qualifier, Value: data[start:]})
		}
	}
	return cells, emptied, nil
}

// carry adds what it takes to put Carried in the place of Unmapped.
func (c *Change) carry(cells []thrift2.Cell, emptied []*thrift2.Column) ([]thrift2.Cell, []*thrift2.Column) {
	for _, cell := range *c.Carried {
		cells = append(cells, thrift2.Cell{Family: cell.Family, Qualifier: cell.Qualifier, Value: cell.Value})
	}
	for _, old := range c.Unmapped {
		if !slices.ContainsFunc(*c.Carried, func(cell *thrift2.Cell) bool { return isIn(cell, old.Family, old.Qualifier) }) {
			emptied = append(emptied, &thrift2.Column{Family: old.Family, Qualifier: old.Qualifier})
		}
	}
	return cells, emptied
}

// CheckSize fails if a row's entry is too long for a key.
func (p *Path) CheckSize(row []types.Value, key []byte) error {
	if !p.Covers(row) {
		return nil
	}
	if prefix, _ := p.Prefix(row); len(prefix)+len(key)+tagBytes > maxKeyBytes {
		return sqlerr.New(sqlerr.ProgramLimitExceeded, "an entry of %s, with its row's key, would have more than %d bytes", p, maxKeyBytes)
	}
	return nil
}

// Moves tells whether a change touches a path's columns.
func (c *Change) Moves(p *Path) bool {
	return c.Old == nil || c.New == nil || slices.ContainsFunc(p.Columns, func(i int) bool { return c.Old[i] != c.New[i] })
}

// Retags tells whether a prepared change gives the row other entries.
func (c *Change) Retags() bool {
	return c.Old == nil || c.New == nil || string(tagOf(c.Mark)) != string(tagOf(c.Next))
}

// HBase's delete hides every cell up to its time, even one that is put later in the same millisecond. So a delete
// has the time of the row that was read, and Settle holds it back until that millisecond has passed.
const tick = 1100 * time.Microsecond

// Settle comes before changes are applied, given when the last of their rows was read.
func Settle(changes []*Change, read time.Time) {
	for _, c := range changes {
		if c.removes != nil && c.Time > lately(read) {
			time.Sleep(tick - min(time.Since(read), time.Since(c.inspected)))
		}
	}
}

// Apply makes a prepared change, unless the row's mark is no longer the one that was read. Any error but 40003 means that it was not made.
func (t *Table) Apply(ctx context.Context, c *Change) (bool, error) {
	if c.IsOvertaken {
		return false, nil
	}
	return c.apply(ctx, t.Catalog.client)
}
