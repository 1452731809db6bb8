package vector

import (
	"math/rand/v2"
	"slices"
	"testing"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
)

// leafOf describes a vector as the planner would.
func leafOf(v *types.Vector) *expr.Expr {
	e := &expr.Expr{Op: expr.OpColumn, Nullable: v.HasNulls()}
	switch v.Kind {
	case types.KindInt:
		e.Type, e.Range = types.Type{ID: types.BigInt}, expr.Range{Min: slices.Min(v.Ints), Max: slices.Max(v.Ints)}
	case types.KindDec:
		e.Type = types.Type{ID: types.Numeric}
	default:
		e.Type = types.Type{ID: types.Text}
	}
	return e
}

// withinRank returns the rows that a sort finds within the rank, in ascending order. The first key is the partition.
func withinRank(t *testing.T, o Ordering, n int, spec *program.Top) (within []int32) {
	sorted, err := o.Sort(n)
	must(t, err)
	var number, rank, dense int64
	for at, row := range sorted {
		if at == 0 || CompareRows(o.Keys[:1], sorted[at-1], row) != 0 {
			number, dense = 0, 0
		}
		if number++; number == 1 || CompareRows(o.Keys, sorted[at-1], row) != 0 {
			rank, dense = number, dense+1
		}
		if spec.Func == "row_number" && number <= spec.Rank || spec.Func == "rank" && rank <= spec.Rank || spec.Func == "dense_rank" && dense <= spec.Rank {
			within = append(within, row)
		}
	}
	slices.Sort(within)
	return within
}

func TestATopKeepsEveryRowWithinTheRank(t *testing.T) {
	random, seen, kept := rand.New(rand.NewPCG(5, 6)), 0, 0
	for round := range 200 {
		n, o := 1+random.IntN(1<<(7+round%8)), Ordering{Check: t.Context().Err}
		owners, partitions := Ints(), 1+random.Int64N(30)
		for range n {
			owners.Append(types.Value{Int: random.Int64N(partitions)})
		}
		spec := &program.Top{Func: []string{"row_number", "rank", "dense_rank"}[round%3], Rank: 1 + random.Int64N(3), PartitionBy: []*expr.Expr{leafOf(owners)}, Method: program.Array}
		columns := []*types.Vector{owners}
		o.By(owners, false, false)
		for range random.IntN(4) {
			v, descending, nullsFirst := randomVector(random, n), random.IntN(2) == 0, random.IntN(2) == 0
			o.By(v, descending, nullsFirst)
			columns, spec.OrderBy = append(columns, v), append(spec.OrderBy, program.SortKey{Expr: leafOf(v), Descending: descending, NullsFirst: nullsFirst})
		}
		top, views := NewTop(&Arena{}, spec), NewVectors(len(columns))
		var candidates []int64
		for from := 0; from < n; from += 1000 {
			to := min(n, from+1000)
			SliceAll(views, columns, from, to)
			for _, row := range top.Admit(to-from, views[:1], views[1:]) {
				candidates = append(candidates, int64(from)+int64(row))
			}
			if top.IsDue() || to == n {
				left, err := top.Prune(&Arena{}, t.Context().Err)
				must(t, err)
				Gather(candidates, candidates, left)
				candidates = candidates[:len(left)]
			}
		}
		for _, row := range withinRank(t, o, n, spec) {
			if _, found := slices.BinarySearch(candidates, int64(row)); !found {
				t.Fatalf("round %d: row %d has a %s within %d, and was dropped", round, row, spec.Func, spec.Rank)
			}
		}
		seen, kept = seen+n, kept+len(candidates)
	}
	if kept > seen*3/4 {
		t.Errorf("%d of %d rows were kept", kept, seen)
	}
}
