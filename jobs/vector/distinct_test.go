package vector

import (
	"math/rand/v2"
	"slices"
	"testing"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
)

// Two workers' states, one of them sent as a message, are merged into other groups and compared with a map.
func TestDistinctSumsAgreeWithAMap(t *testing.T) {
	for name, c := range map[string]struct {
		groups, batches int
		low, values     int64
	}{
		"few pairs, many repeats": {3, 40, -5, 20},
		"many buckets":            {500, 90, -1000, 3000},
		"the widest that packs":   {7, 30, -1 << 31, 1<<32 - 3},
		"too wide to pack":        {7, 10, -1 << 40, 1 << 41},
	} {
		t.Run(name, func(t *testing.T) {
			random := rand.New(rand.NewPCG(1, 2))
			arg := &expr.Expr{Type: bigint, Nullable: true, Range: expr.Range{Min: c.low, Max: c.low + c.values - 1}}
			var a Arena
			state := func() Accumulator {
				return NewAccumulator(&a, program.Aggregate{Func: "sum", Arg: arg, Distinct: true, Type: bigint}, GroupShape{})
			}
			// Group 0 goes to another reducer.
			to := make([]int32, c.groups)
			for g := range to {
				to[g] = int32(c.groups-1-g) | -int32(OneIf(g == 0))
			}
			seen, want := map[[2]int64]bool{}, make([]int64, c.groups-1)
			parts := []Accumulator{state(), state()}
			for batch := range c.batches {
				groups, values := make([]int32, program.BatchRows), &types.Vector{}
				for i := range groups {
					g, v := random.IntN(c.groups), types.Value{Int: c.low + random.Int64N(c.values), Null: random.IntN(9) == 0}
					if i < 2 {
						v.Int = c.low + int64(i)*(c.values-1)
					}
					groups[i] = int32(g)
					values.Append(v)
					if pair := [2]int64{int64(g), v.Int}; g > 0 && !v.Null && !seen[pair] {
						seen[pair] = true
						want[to[g]] += v.Int
					}
				}
				must(t, parts[batch%2].Add(groups, []*types.Vector{values}))
			}
			sent, loaded, all := parts[1].save(nil), state(), state()
			loaded.load(&sent)
			must(t, all.merge(parts[0], to))
			must(t, all.merge(loaded, to))
			must(t, all.(sealer).seal(len(want), 3, func() error { return nil }))
			var got types.Vector
			must(t, all.result(&got, CountFrom(make([]int64, len(want)), 0)))
			for g, sum := range want {
				if got.Get(g) != (types.Value{Int: sum}) {
					t.Fatalf("group %d sums to %+v, want %d", g, got.Get(g), sum)
				}
			}
		})
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestRepeatsAreDroppedWhileTheTableGrows(t *testing.T) {
	for _, n := range []int{0, 1, 2, cachedSlots/2 + 1, 3 * cachedSlots} {
		want := CountFrom(make([]int64, n), 0)
		if got := withoutRepeats(slices.Concat(want[:n/2], want, want)); !slices.Equal(got, want) {
			t.Errorf("%d words are left of %d different ones", len(got), n)
		}
	}
}

func TestACommonPairLeavesNoLargeBucket(t *testing.T) {
	const different = 100 * program.BatchRows
	keys, _ := distinctKeys(&program.Aggregate{Arg: &expr.Expr{Type: types.Type{ID: types.BigInt}, Range: expr.Range{Max: different}}})
	p, groups, values := newPackedPairs(&Arena{}, keys), Ints(make([]int64, program.BatchRows)...), Ints(make([]int64, program.BatchRows)...)
	for row := 0; row < 30*different; row += program.BatchRows {
		if FillWith(values.Ints, int64(row/different)); row < different {
			CountFrom(values.Ints, row)
		}
		must(t, p.add(program.BatchRows, []*types.Vector{groups, values}))
	}
	if p.compact(); p.held != different || p.Bytes() > 3*8*different {
		t.Errorf("%d pairs take %d bytes", p.held, p.Bytes())
	}
}
