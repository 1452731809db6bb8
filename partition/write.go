package partition

import (
	"slices"

	"rpkdb/internal/types"
)

// Insert, Update and Delete return a new version, and keep its lists, indexes and orphans
// in step. They check no constraint: the caller has, and gives the links.

// Insert adds rows whose keys no live row has, and returns their positions.
// fields has a vector for each column and then for the links of each foreign key.
func (v *Version) Insert(table string, fields []*types.Vector) (*Version, []int64, error) {
	next := v.clone()
	positions, err := next.insert(table, fields)
	def := v.Schema(table)
	for i := 0; i < len(def.Indexes) && err == nil; i++ {
		var values []*types.Vector
		for _, c := range IndexColumns(def, i) {
			values = append(values, fields[c])
		}
		_, err = next.insert(IndexTable(def, i), values)
	}
	for k := 0; k < len(def.ForeignKeys) && err == nil; k++ {
		if fields[len(def.Columns)+k].HasNulls() {
			err = next.addOrphans(def, k, positions)
		}
	}
	return next, positions, err
}

func (v *Version) insert(table string, fields []*types.Vector) ([]int64, error) {
	rows := fields[0].Len()
	w := newRecordWriter(Inserts, rows, fields)
	w.number(int64(rows))
	for row := range rows {
		w.row(fields, row)
	}
	return v.apply(table, w.done())
}

// Update sets some fields of distinct live rows: columns outside the primary key, and after them the links of each key among those.
func (v *Version) Update(table string, positions []int64, fields []int, values []*types.Vector) (*Version, error) {
	t, w := v.Table(table), newRecordWriter(Updates, len(positions), values)
	w.number(int64(len(fields)))
	for _, field := range fields {
		w.number(int64(field))
	}
	w.number(int64(len(positions)))
	for row, position := range positions {
		w.number(position)
		w.row(values, row)
		for _, field := range fields {
			if key := field - len(t.Columns); key >= 0 {
				if err := w.link(t.Links[key], position); err != nil {
					return nil, err
				}
			}
		}
	}
	next := v.clone()
	_, err := next.apply(table, w.done())
	for i, index := range t.Schema.Indexes {
		if err == nil && slices.ContainsFunc(index.Columns, func(c int) bool { return slices.Contains(fields, c) }) {
			err = next.reindex(t, i, positions)
		}
	}
	for _, field := range fields {
		if k := field - len(t.Columns); k >= 0 && err == nil {
			if err = next.removeOrphans(v, t.Schema, k, positions); err == nil {
				err = next.addOrphans(t.Schema, k, positions)
			}
		}
	}
	return next, err
}

// Delete removes distinct live rows. Their values can still be read, and their lists keep the rows that refer to them.
func (v *Version) Delete(table string, positions []int64) (*Version, error) {
	t, next := v.Table(table), v.clone()
	err := next.delete(table, positions)
	for i := 0; i < len(t.Schema.Indexes) && err == nil; i++ {
		var values []*types.Vector
		if values, err = t.Read(IndexColumns(t.Schema, i), positions); err == nil {
			err = next.unindex(t.Schema, i, values)
		}
	}
	for k := 0; k < len(t.Links) && err == nil; k++ {
		err = next.removeOrphans(v, t.Schema, k, positions)
	}
	return next, err
}

func (v *Version) delete(table string, positions []int64) error {
	t, w := v.Table(table), newRecordWriter(Deletes, len(positions), nil)
	w.number(int64(len(positions)))
	for _, position := range positions {
		w.number(position)
		for _, links := range t.Links {
			if err := w.link(links, position); err != nil {
				return err
			}
		}
	}
	_, err := v.apply(table, w.done())
	return err
}
