package hbase

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/partition/hbase/thrift2"
)

// HBase's limits. That of a cell is its default setting.
const (
	maxKeyBytes  = 32767 - 1024 // a region's name holds a key and more
	maxCellBytes = 10<<20 - 64<<10
)

// A Table is a foreign table as one reading of the catalog has it.
type Table struct {
	Def     *schema.Table
	Catalog *Catalog
	// Statistics is nil if the rows have never been counted.
	Statistics *Statistics
	// Primary is the row key. Lookups are the indexes, and then the foreign keys.
	Primary Path
	Lookups []*Path
	// Referrers are the foreign keys that refer to the table.
	Referrers []*Path

	columns []column
	mark    thrift2.Column
	// byQualifier holds the columns outside the row key.
	byQualifier map[string][]int
	counted     atomic.Int64
	regions     atomic.Pointer[regions]
}

// Of returns the table that a definition from a Catalog belongs to, or nil for one that is not foreign.
func Of(def *schema.Table) *Table {
	if def == nil || def.Foreign == nil {
		return nil
	}
	t, _ := def.Foreign.Open.(*Table)
	return t
}

// Open returns a table that is in no catalog yet, and has no lookups.
func (c *Catalog) Open(def *schema.Table) *Table {
	f := def.Foreign
	t := &Table{Def: def, Catalog: c, byQualifier: map[string][]int{}, mark: thrift2.Column{Family: []byte(f.Family), Qualifier: []byte(schema.MarkQualifier)}}
	t.Primary = Path{Of: t, Name: def.PrimaryKeyName, Columns: def.PrimaryKey, Unique: true}
	for i, declared := range def.Columns {
		cell := declared.Cell
		col := newColumn(declared.Type, cmp.Or(cell.Encoding, f.Encoding))
		if !slices.Contains(def.PrimaryKey, i) {
			col.Family, col.Qualifier = []byte(cmp.Or(cell.Family, f.Family)), []byte(cell.Qualifier)
			t.byQualifier[cell.Qualifier] = append(t.byQualifier[cell.Qualifier], i)
		}
		t.columns = append(t.columns, col)
	}
	return t
}

// Name is the table's name in HBase.
func (t *Table) Name() string { return t.Def.Foreign.Table }

// appendKeyPart reports false for a value that no row key holds.
//
//	row key    the parts in a row; one of no fixed width, unless it is the last, ends with the separator
func (t *Table) appendKeyPart(dst []byte, part int, v types.Value) ([]byte, bool) {
	c, start := &t.columns[t.Def.PrimaryKey[part]], len(dst)
	dst, ok := c.append(dst, v)
	if t.isSeparated(part) {
		ok = ok && bytes.IndexByte(dst[start:], t.Def.Foreign.Separator) < 0
		dst = append(dst, t.Def.Foreign.Separator)
	}
	return dst, ok && len(dst) > 0 && len(dst) <= maxKeyBytes
}

func (t *Table) isSeparated(part int) bool {
	return t.columns[t.Def.PrimaryKey[part]].width == 0 && part < len(t.Def.PrimaryKey)-1
}

// decodeKey refuses a key that a search for its values would not find.
func (t *Table) decodeKey(key []byte, into []*types.Vector, row int) error {
	rest := key
	for part, index := range t.Def.PrimaryKey {
		c := &t.columns[index]
		data, found := rest, true
		switch {
		case t.isSeparated(part):
			data, rest, found = bytes.Cut(rest, []byte{t.Def.Foreign.Separator})
		case part < len(t.Def.PrimaryKey)-1:
			data, rest = rest[:min(c.width, len(rest))], rest[min(c.width, len(rest)):]
		}
		v, err := c.decode(data)
		switch {
		case !found:
			err = fmt.Errorf("the separator %q does not follow it", t.Def.Foreign.Separator)
		case err != nil:
		case v.Null:
			err = fmt.Errorf("the key has no bytes for it")
		case c.form != flipped && c.form != signed && c.form != raw && v.Text != string(data):
			if usual, _ := c.append(nil, v); !bytes.Equal(usual, data) {
				err = fmt.Errorf("it is written %s where rpkdb would look for %s; map it as text or bytea", Printable(data), Printable(usual))
			}
		}
		if err != nil {
			return t.errUnreadable(key, index, err)
		}
		if into[index] != nil {
			into[index].Set(row, v)
		}
	}
	return nil
}

func (t *Table) errUnreadable(key []byte, c int, cause error) error {
	code := sqlerr.CodeOf(cause)
	if code == sqlerr.Internal {
		code = sqlerr.InvalidBinaryRepresentation
	}
	return sqlerr.New(code, "row %s of HBase table %s does not fit column %q of %s: %v", Printable(key), t.Name(), t.Def.Columns[c].Name, t.Def.Name, cause)
}

// Printable quotes the start of some bytes as HBase's shell shows them.
func Printable(data []byte) string {
	const most = 80
	var text strings.Builder
	for _, b := range data[:min(len(data), most)] {
		if b < ' ' || b > '~' || b == '\\' || b == '"' {
			fmt.Fprintf(&text, `\x%02X`, b)
		} else {
			text.WriteByte(b)
		}
	}
	if len(data) > most {
		text.WriteString("...")
	}
	return `"` + text.String() + `"`
}

// A Version is what a write needs to know of a row as it was read.
type Version struct {
	Key []byte
	// Mark is nil in a row that rpkdb has not written.
	Mark []byte
	// Time is that of its latest cell.
	Time int64
	// IsShared is true if another program has had a hand in the row: it has no mark, a cell that is later than its mark, or one that is not mapped.
	IsShared bool
}

// Rows are some rows of a table.
type Rows struct {
	Count int
	// Columns has nil for those that were not asked for.
	Columns []*types.Vector
	// Versions is nil unless it was asked for.
	Versions []Version
}

// decode passes over the rows that are not there.
func (t *Table) decode(stored []*thrift2.Row, r *Request) (*Rows, error) {
	stored = slices.DeleteFunc(stored, func(row *thrift2.Row) bool { return len(row.Cells) == 0 })
	rows, vectors := &Rows{Count: len(stored), Columns: make([]*types.Vector, len(t.columns))}, make([]types.Vector, len(t.columns))
	readsKey, cells := false, 0
	for c := range t.columns {
		if r.reads(c) {
			rows.Columns[c] = &vectors[c]
			vectors[c].Reset(t.columns[c].typ.Kind(), len(stored))
			if t.columns[c].Family == nil {
				readsKey = true
			} else {
				cells++
			}
		}
	}
	if r.Versions {
		rows.Versions = make([]Version, len(stored))
	}
	// seen holds, for each column, one more than the last row that had it.
	seen := make([]int, len(t.columns))
	for i, row := range stored {
		if readsKey {
			if err := t.decodeKey(row.Key, rows.Columns, i); err != nil {
				return nil, err
			}
		}
		found := 0
		for _, cell := range row.Cells {
			for _, c := range t.byQualifier[string(cell.Qualifier)] {
				if rows.Columns[c] == nil || !bytes.Equal(cell.Family, t.columns[c].Family) {
					continue
				}
				v, err := t.columns[c].decode(cell.Value)
				if err != nil {
					return nil, t.errUnreadable(row.Key, c, err)
				}
				rows.Columns[c].Set(i, v)
				seen[c], found = i+1, found+1
			}
		}
		for c := 0; found < cells && c < len(seen); c++ {
			if rows.Columns[c] != nil && seen[c] != i+1 && t.columns[c].Family != nil {
				rows.Columns[c].SetNull(i)
			}
		}
		if r.Versions {
			rows.Versions[i] = t.versionOf(row)
		}
	}
	return rows, nil
}

func (t *Table) versionOf(row *thrift2.Row) Version {
	v, markedAt := Version{Key: row.Key}, int64(0)
	for _, cell := range row.Cells {
		if v.Time = max(v.Time, cell.GetTimestamp()); t.isMark(cell) {
			v.Mark, markedAt = cell.Value, cell.GetTimestamp()
		} else if !t.maps(cell) {
			v.IsShared = true
		}
	}
	v.IsShared = v.IsShared || len(v.Mark) == 0 || v.Time > markedAt
	return v
}

func (t *Table) isMark(cell *thrift2.Cell) bool { return isIn(cell, t.mark.Family, t.mark.Qualifier) }

func (t *Table) maps(cell *thrift2.Cell) bool {
	return slices.ContainsFunc(t.byQualifier[string(cell.Qualifier)], func(c int) bool { return bytes.Equal(cell.Family, t.columns[c].Family) })
}

// Row returns the values of one row. All columns must have been read.
func (r *Rows) Row(i int) []types.Value {
	values := make([]types.Value, len(r.Columns))
	for c, v := range r.Columns {
		values[c] = v.Get(i)
	}
	return values
}
