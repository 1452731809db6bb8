package window

import (
	"cmp"
	"fmt"
	"math/rand/v2"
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

func newSpace(t *testing.T) spill.Space {
	store, err := partition.Open(t.TempDir(), partition.Options{Create: true})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { store.Close() })
	return spill.Space{Grant: new(memory.Grant), NewFile: func() *spill.File { return spill.NewFile(store.NewScratchFile(), new(atomic.Int64)) }, Check: t.Context().Err}
}

func TestWindowsInMemoryAndOnDisk(t *testing.T) {
	space := newSpace(t)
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
		if err = cmp.Or(err, InMemory(held, part, 1, func(int64) error { return nil }, charge)); err != nil {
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

// The columns of randomRows.
const (
	id = iota
	few
	many
	name
	amount
	price
)

var (
	numeric     = types.Type{ID: types.Numeric}
	columnTypes = []types.Type{id: bigint, few: bigint, many: bigint, name: {ID: types.Text}, amount: bigint, price: numeric}
)

func leaf(c int) *expr.Expr { return &expr.Expr{Op: expr.OpColumn, Column: c, Type: columnTypes[c]} }

func randomRows(random *rand.Rand, n int, outputs []*expr.Expr) *vector.Table {
	t := vector.NewTable(outputs)
	for row := range n {
		for c, values := range []int{few: 3, many: 1 + n/5, name: 1 + n/3, amount: 100, price: 50} {
			value := types.Value{Int: int64(row)}
			if c != id {
				x := int64(random.IntN(values) - values/2)
				value = types.Value{Null: random.IntN(9) == 0, Int: x, Dec: types.NewDecimal(x*10, 1+random.Int32N(2)), Text: fmt.Sprint("name ", x)}
			}
			t.Columns[c].Append(value)
		}
	}
	t.Rows = n
	return t
}

// randomWindow has a value that does not depend on the order of ties.
func randomWindow(random *rand.Rand) program.Window {
	var w program.Window
	keys := [][]int{{few, many, amount}, {name, few, price}, {price, name, few}}[random.IntN(3)]
	parting := random.IntN(3)
	for _, c := range keys[:parting] {
		w.PartitionBy = append(w.PartitionBy, leaf(c))
	}
	for _, c := range keys[parting : parting+random.IntN(4-parting)] {
		w.OrderBy = append(w.OrderBy, program.SortKey{Expr: leaf(c), Descending: c == few, NullsFirst: c != name})
	}
	funcs := []string{"row_number", "lag", "lead", "rank", "dense_rank", "count", "sum", "avg", "min", "max", "last_value"}
	w.Func, w.Type, w.Args = funcs[random.IntN(len(funcs))], bigint, []*expr.Expr{leaf(amount + random.IntN(2))}
	w.Frame = program.Frame{Unit: program.FrameUnit(random.IntN(2)), Start: program.FrameBound{Unbounded: random.IntN(4) > 0}, End: program.FrameBound{Unbounded: random.IntN(3) == 0}}
	if w.Frame.Unit == program.ByRows || slices.Contains([]string{"row_number", "lag", "lead", "last_value"}, w.Func) {
		w.OrderBy = append(w.OrderBy, program.SortKey{Expr: leaf(id)})
	}
	switch w.Func {
	case "sum", "avg":
		w.Type = numeric
	case "min", "max", "last_value":
		w.Type = w.Args[0].Type
	case "lag", "lead":
		w.Type = w.Args[0].Type
		w.Args = append(w.Args, expr.Const(bigint, types.Value{Int: random.Int64N(7) - 3}), []*expr.Expr{w.Args[0], expr.Const(w.Type, types.Value{Null: true})}[random.IntN(2)])
	}
	return w
}

// On disk each window sorts for itself, and is computed a row at a time.
func TestSharesOnSeveralThreadsAgreeWithTheDisk(t *testing.T) {
	random, space, charge := rand.New(rand.NewPCG(1, 2)), newSpace(t), func(*program.Window, int, time.Duration) {}
	outputs := program.Outputs{leaf(id), leaf(few), leaf(many), leaf(name), leaf(amount), leaf(price)}
	for round := range 40 {
		n, part := []int{0, 7, 300, 3000, 9000}[round%5], &program.Part{Jobs: []*program.Job{{Finish: program.Finish{Outputs: outputs}}}}
		for range 4 {
			part.Windows = append(part.Windows, randomWindow(random))
		}
		held := randomRows(random, n, outputs)
		paged, err := OnDisk(space, held, func() {}, part, charge)
		if err = cmp.Or(err, InMemory(held, part, 3, func(int64) error { return nil }, charge)); err != nil {
			t.Fatal(err)
		}
		err = vector.EmitAll(paged, len(held.Columns), func(_ int, columns []*types.Vector) error {
			for at, row := range columns[len(part.Windows)+id].Ints {
				for i, w := range part.Windows {
					if (vector.Direction{}).Compare(columns[i], at, held.Columns[i], int(row)) != 0 {
						return fmt.Errorf("%+v of row %d is %v, and on disk %v", w, row, held.Columns[i].Get(int(row)), columns[i].Get(at))
					}
				}
			}
			return nil
		})
		if err != nil || paged.Count() != n {
			t.Fatalf("round %d: %v", round, err)
		}
	}
}

func TestPartitionsWithOneHashStayApart(t *testing.T) {
	spec := program.Window{Func: "row_number", Type: bigint, PartitionBy: []*expr.Expr{column(0)}, OrderBy: []program.SortKey{{Expr: column(2)}}}
	held, out := rows(), vector.Ints(make([]int64, 6)...)
	held.Columns[2] = vector.Ints(6, 5, 4, 3, 2, 1)
	s := shareWorker{computation: &computation{
		table: held, part: &program.Part{Windows: []program.Window{spec}}, order: &spec, served: []int{0}, results: []*types.Vector{out}, took: make([]atomic.Int64, 1),
		goOn: func(int64) error { return nil }, parting: held.Columns[:1], hashes: vector.Ints(make([]int64, 6)...),
	}}
	if err := s.compute([]int32{0, 1, 2, 3, 4, 5}, 1); err != nil || !slices.Equal(out.Ints, []int64{4, 2, 3, 2, 1, 1}) {
		t.Errorf("got %v, %v", out.Ints, err)
	}
}

func TestASliderHoldsFewStatesOfALongFrame(t *testing.T) {
	const rows, width = 7 * tailRows, 3*tailRows + 5
	sum := fold[int]{of: func(at int) int { return at }, join: func(a, b int) (int, error) { return a + b, nil }}
	var s slider[int]
	for from := 0; from < rows; from += 1 + from%3 {
		to := min(rows, from+width)
		if got, _ := s.over(&sum, span{from, to}); got != (from+to-1)*(to-from)/2 || len(s.tails) > tailRows {
			t.Fatalf("the sum from %d to %d is %d, with %d states held", from, to, got, len(s.tails))
		}
	}
}
