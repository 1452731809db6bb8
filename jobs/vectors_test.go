package jobs

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"rpkdb/internal/types"
)

// randomVector draws from few values or many, with extremes, long shared prefixes and perhaps NULLs.
func randomVector(random *rand.Rand, n int) *types.Vector {
	v := &types.Vector{Kind: types.Kind(random.IntN(3))}
	spread, nulls, mixed := int64(1)<<random.IntN(63), random.IntN(2) == 0, random.IntN(2) == 0
	for range n {
		x := random.Int64N(spread) - spread/2
		if mixed && random.IntN(20) == 0 {
			x = []int64{math.MinInt64, math.MaxInt64}[random.IntN(2)]
		}
		value := types.Value{Null: nulls && random.IntN(5) == 0, Int: x, Dec: types.NewDecimal(x, 2)}
		if mixed {
			value.Dec.Scale, value.Dec.Hi = random.Int32N(4), value.Dec.Hi+random.Int64N(2)
		}
		value.Text = strings.Repeat("é", int(uint64(x)%40)) + string(rune('a'+uint64(x)%7))
		v.Append(value)
	}
	return v
}

func TestOrderingIsAStableSort(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for round := range 300 {
		n, o := random.IntN(1<<(round%13)+1), ordering{check: func() error { return nil }}
		for range 1 + random.IntN(3) {
			o.by(randomVector(random, n), random.IntN(2) == 0, random.IntN(2) == 0)
		}
		want := make([]int32, n)
		for i := range want {
			want[i] = int32(i)
		}
		slices.SortStableFunc(want, func(a, b int32) int { return compareRows(o.keys, a, b) })
		if got, err := o.sort(n); err != nil || !slices.Equal(got, want) {
			t.Fatalf("round %d: %d rows are out of order, %v", round, n, err)
		}
	}
}

func TestMessagesArriveAsSent(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	for round := range 300 {
		sent := message{randomVector(random, random.IntN(1<<(round%11)+1)), randomVector(random, 1+random.IntN(9))}
		data := sent.encode()
		got, err := decodeMessage(data)
		if err != nil || len(got) != len(sent) {
			t.Fatalf("round %d: %d vectors, %v", round, len(got), err)
		}
		for c, v := range sent {
			for row := range v.Len() {
				if got[c].Len() != v.Len() || got[c].Get(row) != v.Get(row) {
					t.Fatalf("round %d: row %d of vector %d was %v", round, row, c, v.Get(row))
				}
			}
		}
		if _, err := decodeMessage(data[:len(data)-1]); err == nil {
			t.Fatalf("round %d: a message that was cut short passed", round)
		}
	}
}
