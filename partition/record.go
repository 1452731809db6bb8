package partition

import (
	"encoding/binary"
	"unsafe"

	"rpkdb/internal/schema"
	"rpkdb/internal/types"
	"rpkdb/partition/column"
)

// A Change is one write to the rows of one table, fully resolved: applying it
// reads no block and cannot fail on data.
//
//	insert  'i' | count | for each: row
//	update  'u' | count of fields, fields | count | for each: position, row, old link of each link among the fields
//	delete  'd' | count | for each: position, old link of each foreign key
//	row     length: 4 bytes, little-endian | column.Row
//
// A table's fields are its columns and then its links. Other numbers are signed varints, and no link is -1.
type Change string

// A Record is a change in its table's log: all those since its splits were stored,
// which are applied again when the store opens.
type Record struct {
	Change
	previous *Record
	// number counts from 0. rows and bytes count the records before too; bytes is about the memory that they take.
	number      uint64
	rows, bytes int64
}

// A RecordKind is what a record does.
type RecordKind byte

// The kinds of record.
const (
	Inserts RecordKind = 'i'
	Updates RecordKind = 'u'
	Deletes RecordKind = 'd'
)

// noLink stands for a NULL link.
const noLink = -1

// Kind tells what the record does.
func (change Change) Kind() RecordKind { return RecordKind(change[0]) }

type recordWriter []byte

func (w *recordWriter) number(n int64) { *w = binary.AppendVarint(*w, n) }

func (w *recordWriter) row(fields []*types.Vector, row int) {
	at := len(*w) + 4
	*w = column.AppendRow(append(*w, 0, 0, 0, 0), fields, row)
	binary.LittleEndian.PutUint32((*w)[at-4:], uint32(len(*w)-at))
}

func (w *recordWriter) link(links *column.Column, position int64) error {
	link, err := links.Value(position)
	if link.Null {
		link.Int = noLink
	}
	w.number(link.Int)
	return err
}

// done gives up the buffer, or a copy if much of it is unused.
func (w *recordWriter) done() Change {
	if cap(*w) > len(*w)+len(*w)/4 {
		return Change(*w)
	}
	return Change(unsafe.String(unsafe.SliceData(*w), len(*w)))
}

func newRecordWriter(kind RecordKind, rows int, fields []*types.Vector) *recordWriter {
	size := 16 + 2*len(fields) + rows*(8+9*len(fields))
	for _, v := range fields {
		if v.Kind == types.KindText {
			for _, text := range v.Texts {
				size += len(text)
			}
		}
	}
	w := append(make(recordWriter, 0, size), byte(kind))
	return &w
}

type recordReader string

func (r *recordReader) number() int64 {
	n, size := binary.Varint(unsafe.Slice(unsafe.StringData(string(*r)), len(*r)))
	*r = (*r)[size:]
	return n
}

func (r *recordReader) row() column.Row {
	end := 4 + int(binary.LittleEndian.Uint32([]byte((*r)[:4])))
	row := column.Row((*r)[4:end])
	*r = (*r)[end:]
	return row
}

func (r *recordReader) fields() []int {
	fields := make([]int, r.number())
	for i := range fields {
		fields[i] = int(r.number())
	}
	return fields
}

// Fields returns those that an update sets.
func (change Change) Fields() []int {
	in := recordReader(change[1:])
	return in.fields()
}

// Links returns the links of foreign key k that an insert gave its rows.
func (change Change) Links(def *schema.Table, k int) *types.Vector {
	in, links := recordReader(change[1:]), new(types.Vector)
	for range in.number() {
		links.Append(in.row().Cell(len(def.Columns) + k).Value())
	}
	return links
}

// Values returns the columns that an insert or an update sets, and their values. It leaves out the links.
func (change Change) Values(def *schema.Table) (columns []int, values []*types.Vector) {
	in, links := recordReader(change[1:]), 0
	if change.Kind() == Inserts {
		columns = def.AllColumns()
	} else {
		for _, field := range in.fields() {
			if field < len(def.Columns) {
				columns = append(columns, field)
			} else {
				links++
			}
		}
	}
	rows := int(in.number())
	for _, c := range columns {
		v := new(types.Vector)
		v.Reset(def.Columns[c].Type.Kind(), rows)
		values = append(values, v)
	}
	for at := range rows {
		if change.Kind() == Updates {
			in.number()
		}
		row := in.row()
		for i, v := range values {
			v.Set(at, row.Cell(i).Value())
		}
		for range links {
			in.number()
		}
	}
	return columns, values
}
