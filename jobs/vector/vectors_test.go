package vector

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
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
		n, o := random.IntN(1<<(round%13)+1), Ordering{Check: func() error { return nil }, Threads: 3}
		if round%40 == 0 {
			// So many rows are sorted on all threads.
			n += 2 * pieceRows
		}
		for range 1 + random.IntN(3) {
			o.By(randomVector(random, n), random.IntN(2) == 0, random.IntN(2) == 0)
		}
		want := make([]int32, n)
		for i := range want {
			want[i] = int32(i)
		}
		slices.SortStableFunc(want, func(a, b int32) int { return CompareRows(o.Keys, a, b) })
		if got, err := o.Sort(n); err != nil || !slices.Equal(got, want) {
			t.Fatalf("round %d: %d rows are out of order, %v", round, n, err)
		}
	}
}

func TestASortStopsWhenItsJobHas(t *testing.T) {
	o := Ordering{Check: func() error { return context.Canceled }, Threads: 2}
	o.By(Ints(CountFrom(make([]int64, 2*pieceRows), 0)...), true, false)
	if _, err := o.Sort(2 * pieceRows); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func TestMessagesArriveAsSent(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	for round := range 300 {
		sent := Message{randomVector(random, random.IntN(1<<(round%11)+1)), randomVector(random, 1+random.IntN(9))}
		data := sent.Encode()
		got, err := Decode(data)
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
		if _, err := Decode(data[:len(data)-1]); err == nil {
			t.Fatalf("round %d: a message that was cut short passed", round)
		}
	}
}

func TestJoinTableFindsEveryRowOfAKey(t *testing.T) {
	random := rand.New(rand.NewPCG(5, 6))
	for _, keys := range []int64{3, 500, 1 << 20} {
		parts, want := []*JoinRows{{Positions: make([][]int64, 1)}, {Positions: make([][]int64, 1)}}, map[int64][]int64{}
		for row := range int64(900) {
			key, p := random.Int64N(keys), parts[row%2]
			p.Numbers, p.Positions[0], want[key] = append(p.Numbers, key), append(p.Positions[0], row), append(want[key], row)
		}
		var table JoinTable
		must(t, table.Build(&Arena{}, &program.Side{Exact: true, Ranges: []expr.Range{{Max: keys - 1}}}, parts, 1, 3, t.Context().Err))
		for key := range min(keys, 1<<16) {
			var got []int64
			if slot := table.Slot(key); BitAt(table.Bits, key) != 0 && table.Starts == nil {
				got = table.Positions[0][slot : slot+1]
			} else if BitAt(table.Bits, key) != 0 {
				got = table.Positions[0][table.Starts[slot]:table.Starts[slot+1]]
			}
			if slices.Sort(got); !slices.Equal(got, want[key]) {
				t.Fatalf("key %d of %d has rows %v, want %v", key, keys, got, want[key])
			}
		}
	}
}

func TestEveryMethodNumbersGroupsInTheOrderMet(t *testing.T) {
	key := &expr.Expr{Type: types.Type{ID: types.BigInt}, Nullable: true, Range: expr.Range{Min: -40, Max: 40}}
	for _, method := range []program.Method{program.Hash, program.Packed, program.Array} {
		random, table, want := rand.New(rand.NewPCG(7, 8)), NewGroupTable(&Arena{}, method, []*expr.Expr{key, key}, 0), map[[2]types.Value]int32{}
		for range 5 {
			keys, groups := NewVectors(2), make([]int32, program.BatchRows)
			for range groups {
				for _, v := range keys {
					v.Append(types.Value{Int: random.Int64N(81) - 40, Null: random.IntN(9) == 0})
				}
			}
			table.Assign(groups, keys)
			for row, group := range groups {
				pair := [2]types.Value{keys[0].Get(row), keys[1].Get(row)}
				if _, met := want[pair]; !met {
					want[pair] = int32(len(want))
				}
				if group != want[pair] {
					t.Fatalf("method %d puts %+v in group %d, want %d", method, pair, group, want[pair])
				}
			}
		}
	}
}
