package jobs

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"rpkdb/internal/types"
)

// addWindows returns the rows of a part, with a column for each of its windows in front.
func (x *execution) addWindows(all *collection, part *Part) (rows relation, err error) {
	var stats Stats
	stage := &part.Windows[0]
	if rows, err = all.rows(); err != nil {
		return nil, err
	}
	held, inMemory := rows.(*table)
	if inMemory = inMemory && !x.budget.startsSpilling(stage); inMemory {
		err = x.windowsInMemory(held, part, &stats)
	}
	if (!inMemory || errors.Is(err, errOverBudget)) && x.budget.Scratch != nil {
		if x.budget.spills(stage); inMemory {
			x.budget.failsOver(stage, Windows)
		}
		rows, err = x.windowsOnDisk(rows, all.free, part, &stats)
	} else {
		all.holding.Set(held.bytes())
	}
	if x.Profile {
		x.addReducer(&stats)
	}
	return rows, err
}

func (x *execution) windowsInMemory(t *table, part *Part, stats *Stats) error {
	need, own := int64(windowBytes(part, float64(t.rows))), store{Holding: x.budget.Grant.Hold()}
	if !x.budget.Grant.Fits(need) {
		return errOverBudget
	}
	defer own.free()
	defer func() { x.held(&part.Windows[0], own.Bytes()) }()
	own.Set(need)
	return addWindows(t, part, func(textBytes int64) error { return cmp.Or(x.ctx.Err(), own.hold(need+textBytes)) }, stats)
}

// windowBytes is what the windows of so many rows take in memory, besides the rows.
func windowBytes(part *Part, rows float64) float64 {
	perRow := float64(sortingBytes + 4)
	for i := range part.Windows {
		perRow += kindBytes[part.Windows[i].Type.Kind()]
	}
	return rows * perRow
}

// windowsOnDisk calls free when it has read rows.
func (x *execution) windowsOnDisk(rows relation, free func(), part *Part, stats *Stats) (relation, error) {
	kinds, outputs := kindsOf(part.outputs()), len(part.outputs())
	var sorted *sortedRows
	for i := range part.Windows {
		spec, start := &part.Windows[i], time.Now()
		if part.sortsFor(i) {
			var err error
			if sorted, err = x.sortOnDisk(rows, kinds, part, spec); err != nil {
				return nil, err
			}
			free()
			rows, free = sorted.paged, sorted.pagedPeers.file.close
		}
		out := newPagedColumn(sorted.pagedPeers.file, spec.Type.Kind())
		w := &window{Window: spec, sortedRows: sorted, outputs: part.outputs(), check: x.ctx.Err}
		err := w.compute(out.addValue)
		if err == nil {
			err = out.flush()
		}
		if err != nil {
			return nil, err
		}
		kinds, sorted.paged.columns = append(kinds, spec.Type.Kind()), append(sorted.paged.columns, out)
		stats.charge(spec, StageStats{RowsIn: int64(rows.count()), Time: time.Since(start)})
	}
	columns := sorted.paged.columns
	return &pagedTable{rows.count(), slices.Concat(columns[outputs:], columns[:outputs])}, nil
}

func (x *execution) sortOnDisk(rows relation, kinds []types.Kind, part *Part, spec *Window) (*sortedRows, error) {
	keys := spec.sortColumns()
	var order []direction
	var keyKinds []types.Kind
	for _, key := range keys {
		order, keyKinds = append(order, direction{key.Descending, key.NullsFirst}), append(keyKinds, kinds[key.Column])
	}
	sorter := x.budget.newMergeSort(&part.Windows[0], x.ctx.Err, slices.Concat(keyKinds, kinds), order)
	writer, both := sorter.newWriter(1), []*types.Vector(nil)
	err := emitAll(rows, len(kinds), func(n int, columns []*types.Vector) error {
		both = both[:0]
		for _, key := range keys {
			both = append(both, columns[key.Column])
		}
		both = append(both, columns...)
		return writer.add(n, both)
	})
	if err != nil {
		return nil, err
	}
	file := x.budget.newFile(&part.Windows[0])
	s := &sortedRows{paged: newPagedTable(file, kinds), pagedPeers: newPagedColumn(file, types.KindInt), pagedPartitions: newPagedColumn(file, types.KindInt)}
	last, parting, sets := tableOf(keyKinds), len(spec.PartitionBy), 0
	mark := func(row int, parts bool) error {
		if parts {
			if err := s.pagedPartitions.addValue(types.Value{Int: int64(sets)}); err != nil {
				return err
			}
		}
		sets++
		return s.pagedPeers.addValue(types.Value{Int: int64(row)})
	}
	err = sorter.drain(func(n int, columns []*types.Vector) error {
		for row := range n {
			before, at := columns, row-1
			if row == 0 {
				before, at = last.columns, 0
			}
			parts := s.paged.rows+row == 0 || !sameRows(columns[:parting], row, before, at)
			if parts || !sameRows(columns[parting:len(keys)-len(spec.PeerOrder)], row, before[parting:], at) {
				if err := mark(s.paged.rows+row, parts); err != nil {
					return err
				}
			}
		}
		last.take(&table{columns: columns}, []int32{int32(n - 1)})
		return s.paged.add(n, columns[len(keys):])
	})
	for _, step := range []func() error{func() error { return mark(s.paged.rows, true) }, s.paged.flush, s.pagedPeers.flush, s.pagedPartitions.flush} {
		if err == nil {
			err = step()
		}
	}
	return s, err
}

// A failedRead is a panic that contain turns back into its error. It spares a window function a check at each value.
type failedRead struct{ error }

func (c *pagedColumn) cell(row int) (*types.Vector, int) {
	values, err := c.pageOf(row)
	if err != nil {
		panic(failedRead{err})
	}
	return values, row & (1<<pageShift - 1)
}

func (c *pagedColumn) intAt(row int) int {
	values, at := c.cell(row)
	return int(values.Ints[at])
}
