package window

import (
	"slices"
	"time"

	"rpkdb/internal/types"
	"rpkdb/jobs/program"
	"rpkdb/jobs/spill"
	"rpkdb/jobs/vector"
)

// OnDisk is InMemory for any number of rows. It calls free when it has read them.
func OnDisk(space spill.Space, rows vector.Relation, free func(), part *program.Part, charge Charge) (vector.Relation, error) {
	kinds, outputs := program.KindsOf(part.Outputs()), len(part.Outputs())
	var sorted *sortedRows
	for i := range part.Windows {
		spec, start := &part.Windows[i], time.Now()
		if part.SortsFor(i) {
			var err error
			if sorted, err = sortOnDisk(space, rows, kinds, spec); err != nil {
				return nil, err
			}
			free()
			rows, free = sorted.paged, sorted.pagedPeers.File.Close
		}
		out := spill.NewColumn(sorted.pagedPeers.File, spec.Type.Kind())
		w := &window{Window: spec, sortedRows: sorted, check: space.Check}
		err := w.compute(out.AddValue)
		if err == nil {
			err = out.Flush()
		}
		if err != nil {
			return nil, err
		}
		kinds, sorted.paged.Columns = append(kinds, spec.Type.Kind()), append(sorted.paged.Columns, out)
		charge(spec, rows.Count(), time.Since(start))
	}
	columns := sorted.paged.Columns
	return &spill.Table{Rows: rows.Count(), Columns: slices.Concat(columns[outputs:], columns[:outputs])}, nil
}

func sortOnDisk(space spill.Space, rows vector.Relation, kinds []types.Kind, spec *program.Window) (*sortedRows, error) {
	keys := spec.SortKeys()
	var order []vector.Direction
	var keyKinds []types.Kind
	for _, key := range keys {
		order, keyKinds = append(order, vector.Direction{Descending: key.Descending, NullsFirst: key.NullsFirst}), append(keyKinds, kinds[key.Expr.Column])
	}
	sorter := space.NewSorter(slices.Concat(keyKinds, kinds), order)
	writer, both := sorter.NewWriter(1), []*types.Vector(nil)
	err := vector.EmitAll(rows, len(kinds), func(n int, columns []*types.Vector) error {
		both = both[:0]
		for _, key := range keys {
			both = append(both, columns[key.Expr.Column])
		}
		both = append(both, columns...)
		return writer.Add(n, both)
	})
	if err != nil {
		return nil, err
	}
	file := space.NewFile()
	s := &sortedRows{paged: spill.NewTable(file, kinds), pagedPeers: spill.NewColumn(file, types.KindInt), pagedPartitions: spill.NewColumn(file, types.KindInt)}
	last, parting, sets := vector.TableOf(keyKinds), len(spec.PartitionBy), 0
	mark := func(row int, parts bool) error {
		if parts {
			if err := s.pagedPartitions.AddValue(types.Value{Int: int64(sets)}); err != nil {
				return err
			}
		}
		sets++
		return s.pagedPeers.AddValue(types.Value{Int: int64(row)})
	}
	err = sorter.Drain(func(n int, columns []*types.Vector) error {
		for row := range n {
			before, at := columns, row-1
			if row == 0 {
				before, at = last.Columns, 0
			}
			parts := s.paged.Rows+row == 0 || !vector.SameRows(columns[:parting], row, before, at)
			if parts || !vector.SameRows(columns[parting:len(keys)-len(spec.PeerOrder)], row, before[parting:], at) {
				if err := mark(s.paged.Rows+row, parts); err != nil {
					return err
				}
			}
		}
		last.Take(&vector.Table{Columns: columns}, []int32{int32(n - 1)})
		return s.paged.Add(n, columns[len(keys):])
	})
	for _, step := range []func() error{func() error { return mark(s.paged.Rows, true) }, s.paged.Flush, s.pagedPeers.Flush, s.pagedPartitions.Flush} {
		if err == nil {
			err = step()
		}
	}
	return s, err
}
