package window

import (
	"cmp"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/memory"
	"rpkdb/jobs/program"
	"rpkdb/jobs/spill"
	"rpkdb/jobs/vector"
	"rpkdb/partition"
)

var bigint = types.Type{ID: types.BigInt}

func column(i int) *expr.Expr { return &expr.Expr{Op: expr.OpColumn, Column: i, Type: bigint} }

// The rows are (partition, key, value, one), and come in no order.
func rows() *vector.Table {
	return &vector.Table{Rows: 6, Columns: []*types.Vector{
		vector.Ints(1, 2, 1, 1, 2, 1), vector.Ints(30, 5, 10, 20, 6, 20), vector.Ints(8, 100, 1, 2, 200, 4), vector.Ints(1, 1, 1, 1, 1, 1),
	}}
}

func TestWindowsInMemoryAndOnDisk(t *testing.T) {
	store, err := partition.Open(t.TempDir(), partition.Options{Create: true})
	if err != nil {
		t.Fatal(err)
	}
	defer store.Close()
	space := spill.Space{Grant: new(memory.Grant), NewFile: func() *spill.File { return spill.NewFile(store.NewScratchFile(), new(atomic.Int64)) }, Check: t.Context().Err}
	value, start := []*expr.Expr{column(2)}, program.FrameBound{Unbounded: true}
	for _, c := range []struct {
		program.Window
		// want goes by the rows' values: 1, 2, 4, 8, 100 and 200.
		want []int64
	}{
		{program.Window{Func: "row_number"}, []int64{1, 2, 3, 4, 1, 2}},
		{program.Window{Func: "rank"}, []int64{1, 2, 2, 4, 1, 2}},
		{program.Window{Func: "dense_rank"}, []int64{1, 2, 2, 3, 1, 2}},
		{program.Window{Func: "lag", Args: []*expr.Expr{column(2), column(3), column(1)}}, []int64{10, 1, 2, 4, 5, 100}},
		{program.Window{Func: "sum", Args: value, Frame: program.Frame{Unit: program.ByGroups, Start: start}}, []int64{1, 7, 7, 15, 100, 300}},
		{program.Window{Func: "sum", Args: value, Frame: program.Frame{Start: program.FrameBound{Offset: -1}, End: program.FrameBound{Offset: 1}}}, []int64{3, 7, 14, 12, 300, 300}},
		{program.Window{Func: "max", Args: value, Frame: program.Frame{Start: start, End: start, Exclude: program.ExcludeRow}}, []int64{8, 8, 8, 4, 200, 100}},
	} {
		c.Type, c.PartitionBy, c.OrderBy = bigint, []*expr.Expr{column(0)}, []program.SortKey{{Expr: column(1)}}
		job := &program.Job{Finish: program.Finish{Outputs: program.Outputs{column(0), column(1), column(2), column(3)}}}
		part, charge := &program.Part{Jobs: []*program.Job{job}, Windows: []program.Window{c.Window}}, func(*program.Window, int, time.Duration) {}
		held := rows()
		paged, err := OnDisk(space, rows(), func() {}, part, charge)
		if err = cmp.Or(err, InMemory(held, part, func(int64) error { return nil }, charge)); err != nil {
			t.Fatal(err)
		}
		for _, result := range []vector.Relation{held, paged} {
			got := make([]int64, 6)
			err := vector.EmitAll(result, 5, func(_ int, columns []*types.Vector) error {
				for row, value := range columns[3].Ints {
					got[slices.Index([]int64{1, 2, 4, 8, 100, 200}, value)] = columns[0].Ints[row]
				}
				return nil
			})
			if err != nil || !slices.Equal(got, c.want) {
				t.Errorf("%s over %+v in a %T: %v, %v; want %v", c.Func, c.Frame, result, got, err, c.want)
			}
		}
	}
}
