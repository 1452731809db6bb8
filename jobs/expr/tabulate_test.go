package expr

import (
	"math"
	"testing"

	"rpkdb/internal/types"
)

func TestTabulatedGivesTheFunctionsResults(t *testing.T) {
	calls := 0
	each := tabulated(func(v int64) int64 { calls++; return v * v }, Range{-3, 40})
	values := []int64{-3, 0, 40, math.MinInt64, 7}
	for range 1000 {
		out := &types.Vector{Ints: make([]int64, len(values)), Nulls: []bool{3: true, 4: false}}
		each(out, values)
		for i, v := range values {
			if !out.IsNull(i) && out.Ints[i] != v*v {
				t.Fatalf("%d gave %d", v, out.Ints[i])
			}
		}
	}
	if calls > 400 {
		t.Errorf("the function was called %d times", calls)
	}
}
