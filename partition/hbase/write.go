package hbase

import (
	"context"
	"encoding/binary"
	"math/rand/v2"
	"slices"
	"time"

	"rpkdb/partition/hbase/thrift2"
	"rpkdb/partition/sqlerr"
	"rpkdb/partition/types"
)

// A mark is a tag and then a version, both random. Every write changes the version.
const tagBytes = 8

// NewMark returns a mark with a new tag.
func NewMark() []byte {
	return binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(make([]byte, 0, 2*tagBytes), rand.Uint64()|1), rand.Uint64())
}

// tagOf is zeros for a row that has no mark.
func tagOf(mark []byte) []byte {
	if len(mark) < tagBytes {
		return make([]byte, tagBytes)
	}
	return mark[:tagBytes:tagBytes]
}

// A Change is one row's. Old is nil for an insert, and New for a delete. The key stays the same.
type Change struct {
	// Version is that of Old. Of an insert it has only the Key.
	Version
	Old, New []types.Value
	// Next is the mark to write.
	Next []byte

	put    *thrift2.Put
	remove *thrift2.Delete
}

// KeyOf encodes a row's primary key.
func (t *Table) KeyOf(row []types.Value) ([]byte, error) {
	key, ok := t.Primary.Prefix(row)
	if !ok {
		return nil, sqlerr.New(sqlerr.InvalidParameterValue,
			"a row key of %s cannot be empty, be longer than %d bytes, or have the separator %q within any part but its last", t.Def.Name, maxKeyBytes, t.Def.Foreign.Separator)
	}
	return key, nil
}

// Prepare encodes a change, and fails if HBase could not hold it. A row whose entries stay the same keeps its tag.
func (t *Table) Prepare(c *Change, mark []byte) error {
	if c.New == nil {
		c.remove = &thrift2.Delete{Key: c.Key, Timestamp: &c.Time}
		return nil
	}
	if c.Next = mark; c.Old != nil && !slices.ContainsFunc(t.Lookups, c.Moves) {
		c.Next = append(tagOf(c.Mark), mark[tagBytes:]...)
	}
	cells, data := make([]thrift2.Cell, 0, len(t.columns)+1), make([]byte, 0, 16*len(t.columns))
	for i := range t.columns {
		switch col, start := &t.columns[i], len(data); {
		case col.Family == nil, c.Old == nil && c.New[i].Null, c.Old != nil && c.Old[i] == c.New[i]:
		case c.New[i].Null:
			if c.remove == nil {
				c.remove = &thrift2.Delete{Key: c.Key}
			}
			c.remove.Columns = append(c.remove.Columns, &thrift2.Column{Family: col.Family, Qualifier: col.Qualifier, Timestamp: &c.Time})
		default:
			var ok bool
			if data, ok = col.append(data, c.New[i]); !ok {
				return sqlerr.New(sqlerr.NumericOutOfRange, "column %q of %s cannot hold %s in its encoding", t.Def.Columns[i].Name, t.Def.Name, types.Format(col.typ, c.New[i]))
			} else if len(data)-start > maxCellBytes {
				return sqlerr.New(sqlerr.ProgramLimitExceeded, "a value for column %q of %s has %d bytes, and the limit is %d", t.Def.Columns[i].Name, t.Def.Name, len(data)-start, maxCellBytes)
			}
			cells = append(cells, thrift2.Cell{Family: col.Family, Qualifier: col.Qualifier, Value: data[start:]})
		}
	}
	cells = append(cells, thrift2.Cell{Family: t.mark.Family, Qualifier: t.mark.Qualifier, Value: c.Next})
	c.put = &thrift2.Put{Key: c.Key, Cells: make([]*thrift2.Cell, len(cells))}
	for i := range cells {
		c.put.Cells[i] = &cells[i]
	}
	for _, p := range t.Lookups {
		if err := p.CheckSize(c.New, c.Key); err != nil {
			return err
		}
	}
	return nil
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
const (
	tick = 1100 * time.Microsecond
	// maxSkew is as far as HBase lets the clocks of its own servers drift.
	maxSkew = 30 * time.Second
)

// Settle comes before changes are applied, given when the last of their rows was read.
func Settle(changes []*Change, read time.Time) {
	recent := read.Add(-maxSkew).UnixMilli()
	if slices.ContainsFunc(changes, func(c *Change) bool { return c.remove != nil && c.Time > recent }) {
		time.Sleep(tick - time.Since(read))
	}
}

// Apply makes a prepared change, unless the row's mark is no longer the one that was read.
func (t *Table) Apply(ctx context.Context, c *Change) (bool, error) {
	return t.Catalog.client.Swap(ctx, t.Name(), &thrift2.Cell{Family: t.mark.Family, Qualifier: t.mark.Qualifier, Value: c.Mark}, c.put, c.remove)
}

// Load makes prepared inserts in one call, whatever is there.
func (t *Table) Load(ctx context.Context, changes []*Change) error {
	puts := make([]*thrift2.Put, len(changes))
	for i, c := range changes {
		puts[i] = c.put
	}
	return t.Catalog.client.Put(ctx, t.Name(), puts)
}
