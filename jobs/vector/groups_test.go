package vector

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
)

var bigint = types.Type{ID: types.BigInt}

func never() error { return nil }

// A keyCase makes the keys of rows. Its values come in runs of the given length.
type keyCase struct {
	method      program.Method
	t           types.Type
	values, run int
	value       func(n int) types.Value
}

func intOf(n int) types.Value { return types.Value{Int: int64(n)} }

var keyCases = map[string]keyCase{
	"an array":           {program.Array, bigint, 12, 1, intOf},
	"packed":             {program.Packed, bigint, 60, 1, intOf},
	"packed, in runs":    {program.Packed, bigint, 60, 5, intOf},
	"texts of each size": {program.Hash, types.Type{ID: types.Text}, 40, 1, func(n int) types.Value { return types.Value{Text: strings.Repeat("x", n/2) + "y"[:n%2]} }},
	"texts in runs":      {program.Hash, types.Type{ID: types.Text}, 40, 7, func(n int) types.Value { return types.Value{Text: fmt.Sprint(n)} }},
	"decimals at two scales": {program.Hash, types.Type{ID: types.Numeric}, 40, 1, func(n int) types.Value {
		return types.Value{Dec: types.NewDecimal(int64(n/2)*types.Pow10(int32(n%2)), int32(n%2))}
	}},
	// The least integer has the hash of NULL.
	"equal hashes": {program.Hash, bigint, 30, 1, func(n int) types.Value { return types.Value{Int: math.MinInt64 + int64(n)} }},
}

func (c keyCase) batch(random *rand.Rand) (keys []*types.Vector, values *types.Vector) {
	keys, values = TableOf(slices.Repeat([]types.Kind{c.t.Kind()}, 3)).Columns, &types.Vector{}
	nulls, key := []int{0, 1, 9}[random.IntN(3)], make([]types.Value, len(keys))
	for row := range program.BatchRows - random.IntN(70) {
		for k, v := range keys {
			if row%c.run == 0 {
				key[k] = c.value(random.IntN(c.values))
				key[k].Null = random.IntN(20) < min(nulls, 1)
			}
			v.Append(key[k])
		}
		values.Append(types.Value{Int: random.Int64N(2001) - 1000, Null: random.IntN(10) < nulls})
	}
	return keys, values
}

func keyText(v types.Value) string {
	if v.Null {
		return "NULL"
	}
	return strconv.FormatInt(v.Int, 10) + " " + v.Dec.Normalize().String() + " " + v.Text
}

// summary is what summarySpec computes.
func summary(values []int64) string {
	if len(values) == 0 {
		return "0 0 NULL NULL NULL NULL NULL "
	}
	slices.Sort(values)
	var sum int64
	for _, v := range values {
		sum += v
	}
	n := len(values)
	return fmt.Sprintln(n, len(slices.Compact(slices.Clone(values))), sum, values[0], values[n-1], values[(n-1)/2], values[n-1-(n-1)/4])
}

func summarySpec(c keyCase, sets [][]int) *program.Reduce {
	key := &expr.Expr{Type: c.t, Nullable: true, Range: expr.Range{Max: int64(c.values)}}
	if c.method == program.Hash {
		key.Range = expr.FullRange(bigint)
	}
	arg := &expr.Expr{Op: expr.OpColumn, Type: bigint, Nullable: true, Range: expr.Range{Min: -1000, Max: 1000}}
	spec := &program.Reduce{Method: c.method, Keys: []*expr.Expr{key, key, key}, Sets: sets}
	for _, function := range []string{"count", "count", "sum", "min", "max"} {
		spec.Aggregates = append(spec.Aggregates, program.Aggregate{Func: function, Arg: arg, Type: bigint, Distinct: len(spec.Aggregates) == 1})
	}
	for i, fraction := range []float64{0.5, 0.25} {
		spec.Aggregates = append(spec.Aggregates, program.Aggregate{
			Func: "percentile_disc", Arg: arg, Type: bigint, OrderBy: []program.SortKey{{Expr: arg, Descending: i == 1}},
			Second: expr.Const(types.Type{ID: types.Double}, types.Value{Int: types.FromFloat(fraction)}),
		})
	}
	if sets != nil {
		spec.Keys = append(spec.Keys, &expr.Expr{Type: bigint, Range: expr.Range{Max: int64(len(sets))}})
	}
	for set, keys := range sets {
		if len(keys) == 0 {
			spec.Totals = append(spec.Totals, set)
		}
	}
	return spec
}

// Three workers' groups are merged, rolled up, sent to two reducers as messages, and compared with a map.
func TestGroupsAgreeWithAMap(t *testing.T) {
	for name, c := range keyCases {
		for _, sets := range [][][]int{nil, {{0, 1}, {0, 1, 2}, {}, {0}, {2}}, {{1}, {}, {1, 2}, {1}}} {
			if sets != nil && c.run == 1 && c.method != program.Array {
				continue // runs make fewer groups, and the sets take every method by themselves
			}
			t.Run(fmt.Sprint(name, sets), func(t *testing.T) {
				var a Arena
				random, spec, inputs := rand.New(rand.NewPCG(4, 5)), summarySpec(c, sets), map[string][]int64{}
				parts := make([]*Groups, 3)
				for i := range parts {
					parts[i] = NewGroups(&a, spec.Finest(), c.method)
				}
				for _, part := range []int{0, 1, 2, 2, 2, 2, 2, 0} {
					keys, values := c.batch(random)
					g, assigned := parts[part], make([]int32, values.Len())
					before := g.Count()
					g.Table.Assign(assigned, keys)
					for i := range g.Count() - before {
						if row := g.Table.Fresh()[i]; int(row) != slices.Index(assigned, int32(before+i)) {
							t.Fatalf("row %d does not begin group %d", row, before+i)
						}
					}
					for _, state := range g.Aggregates {
						state.Grow(g.Count())
						must(t, state.Add(assigned, []*types.Vector{values}))
					}
					collect(inputs, sets, keys, values)
				}
				all, got := parts[0], map[string]string{}
				must(t, all.Merge(parts[1], 0, 1, never))
				must(t, all.MergeLast(parts[2], 3, never))
				must(t, all.RollUp(spec, nil, 3, never))
				result := NewGroups(&a, spec, c.method)
				for reducer := range 2 {
					share, received := NewGroups(&a, spec, c.method), NewGroups(&a, spec, c.method)
					must(t, share.Merge(all, reducer, 2, never))
					must(t, received.Merge(LoadGroups(&a, spec, share.Save()), 0, 1, never))
					must(t, result.Append(received, 2))
				}
				must(t, result.Seal(2, never))
				must(t, EmitAll(result, len(spec.Keys)+len(spec.Aggregates), func(rows int, columns []*types.Vector) error {
					for row := range rows {
						var key, states []string
						for k, v := range columns {
							switch value := v.Get(row); {
							case k < len(spec.Keys):
								key = append(key, keyText(value))
							case value.Null:
								states = append(states, "NULL")
							default:
								states = append(states, strconv.FormatInt(value.Int, 10))
							}
						}
						got[strings.Join(key, "|")] += strings.Join(states, " ")
					}
					return nil
				}))
				if len(got) != len(inputs) {
					t.Fatalf("%d groups, want %d", len(got), len(inputs))
				}
				for key := range inputs {
					if want := strings.TrimSpace(summary(inputs[key])); got[key] != want {
						t.Fatalf("group %s has %q, want %q", key, got[key], want)
					}
				}
			})
		}
	}
}

// collect adds each row's value to the inputs of its group in each set.
func collect(inputs map[string][]int64, sets [][]int, keys []*types.Vector, values *types.Vector) {
	for row := range values.Len() {
		for set := range max(1, len(sets)) {
			var key []string
			for k, v := range keys {
				value := v.Get(row)
				value.Null = value.Null || sets != nil && !slices.Contains(sets[set], k)
				key = append(key, keyText(value))
			}
			if sets != nil {
				key = append(key, keyText(intOf(set)))
			}
			text := strings.Join(key, "|")
			inputs[text] = append(inputs[text], values.Ints[row:row+OneIf(!values.IsNull(row))]...)
		}
	}
}

func TestAnIndexThatOutgrowsTheCacheKeepsItsNumbers(t *testing.T) {
	const n = 40 * program.BatchRows
	table, groups := NewGroupTable(&Arena{}, program.Packed, []*expr.Expr{{Type: bigint, Range: expr.Range{Max: n}}}, 0), make([]int32, program.BatchRows)
	for from := 0; from < 2*n; from += program.BatchRows {
		table.Assign(groups, []*types.Vector{Ints(CountFrom(make([]int64, program.BatchRows), from%n)...)})
		if !slices.Equal(groups, countFrom32(make([]int32, program.BatchRows), from%n)) {
			t.Fatalf("the keys from %d have other numbers", from)
		}
	}
}

func TestSelectionAgreesWithSorting(t *testing.T) {
	random := rand.New(rand.NewPCG(6, 6))
	for range 400 {
		values, different := make([]int64, 1+random.IntN(1<<random.IntN(13))), int64(1)<<random.IntN(16)
		for i := range values {
			values[i] = math.MaxInt64 - random.Int64N(different)
		}
		sorted, rank := slices.Sorted(slices.Values(values)), random.IntN(len(values))*random.IntN(5)/4
		must(t, selectRank(values, rank, never))
		slices.Sort(values[:rank])
		if slices.Sort(values[rank+1:]); !slices.Equal(values, sorted) {
			t.Fatalf("%d values are not parted at %d", len(values), rank)
		}
	}
}

func TestAPercentileOfManyRowsIsComputedOnSeveralThreads(t *testing.T) {
	const groups, rows = 4, 64 * program.BatchRows
	double := types.Type{ID: types.Double}
	arg := &expr.Expr{Type: double}
	state := NewAccumulator(&Arena{}, program.Aggregate{
		Func: "percentile_cont", Arg: arg, Type: double, OrderBy: []program.SortKey{{Expr: arg, Descending: true}},
		Second: expr.Const(double, types.Value{Int: types.FromFloat(0.25)}),
	}, GroupShape{})
	for some := range slices.Chunk(rand.New(rand.NewPCG(7, 7)).Perm(rows), program.BatchRows) {
		assigned, values := make([]int32, len(some)), &types.Vector{}
		for i, n := range some {
			assigned[i], values.Ints = int32(n%groups), append(values.Ints, types.FromFloat(float64(n)))
		}
		must(t, state.Add(assigned, []*types.Vector{values}))
	}
	var got types.Vector
	must(t, state.(sealer).seal(groups+1, 3, never))
	must(t, state.result(&got, CountFrom(make([]int64, groups+1), 0)))
	for g := range groups + 1 {
		if v, want := got.Get(g), float64(g)+0.75*(rows-groups); v.Null != (g == groups) || !v.Null && types.ToFloat(v.Int) != want {
			t.Errorf("group %d has %+v, want %v", g, v, want)
		}
	}
}

func TestVariancesOfWordsAgreeWithThoseOfBigIntegers(t *testing.T) {
	random := rand.New(rand.NewPCG(8, 8))
	for range 6000 {
		function := []string{"var_pop", "var_samp", "stddev_pop", "stddev_samp"}[random.IntN(4)]
		numeric, shift := types.Type{ID: types.Numeric, Size: types.MaxIntDigits, Scale: random.Int32N(5)}, []int{0, random.IntN(64), 38 + random.IntN(26)}[random.IntN(3)]
		spec := program.Aggregate{Func: function, Arg: &expr.Expr{Type: numeric}}
		part, all, values, exact := NewAccumulator(&Arena{}, spec, GroupShape{}), NewAccumulator(&Arena{}, spec, GroupShape{}), &types.Vector{}, new(Moments)
		for range random.IntN(12) {
			v := types.Value{Int: int64(random.Uint64()) >> shift, Null: random.IntN(6) == 0}
			if values.Append(v); !v.Null {
				exact.Add(new(Moments).Set(numeric, v))
			}
		}
		part.Grow(1)
		all.Grow(1)
		var got types.Vector
		must(t, part.Add(make([]int32, values.Len()), []*types.Vector{values}))
		must(t, all.merge(part, []int32{0}))
		want, wantErr := exact.exactValue(function)
		if err := all.result(&got, []int64{0}); (err == nil) != (wantErr == nil) || err == nil && !got.Get(0).Same(want) {
			t.Fatalf("%s of %v at scale %d is %+v, %v, want %+v, %v", function, values, numeric.Scale, got, err, want, wantErr)
		}
	}
}

// No test can make two texts hash alike, so this one tries the comparison itself.
func TestKeysThatDifferInOneRowAreNotTheSame(t *testing.T) {
	for name, c := range keyCases {
		keys, _ := c.batch(rand.New(rand.NewPCG(9, 9)))
		held := make([]types.Vector, len(keys))
		for k, v := range keys {
			held[k].Kind = v.Kind
			held[k].AppendAll(v)
		}
		last := keys[0].Len() - 1
		groups := countFrom32(make([]int32, last+1), 0)
		if !sameKeys(keys, held, groups) {
			t.Errorf("%s: keys differ from their copy", name)
		}
		held[2].Set(last, c.value(0))
		for _, other := range []types.Value{c.value(2), {Null: true}} {
			if keys[2].Set(last, other); sameKeys(keys, held, groups) {
				t.Errorf("%s: %+v is taken for %+v", name, other, c.value(0))
			}
		}
		if groups[last] = -1; !sameKeys(keys, held, groups) {
			t.Errorf("%s: a row with no group is compared", name)
		}
	}
}

func TestASumGoesOnPastRowsThatOverflowAWord(t *testing.T) {
	state := NewAccumulator(&Arena{}, program.Aggregate{Func: "sum", Arg: &expr.Expr{Type: bigint, Range: expr.FullRange(bigint)}, Type: types.Type{ID: types.Numeric}}, GroupShape{})
	state.Grow(2)
	must(t, state.Add([]int32{0, 0, 1, 1, 1}, []*types.Vector{Ints(math.MaxInt64, 1, 5, math.MinInt64, -6)}))
	var got types.Vector
	must(t, state.result(&got, []int64{0, 1}))
	if text := fmt.Sprint(got.Decs); text != "[9223372036854775808 -9223372036854775809]" {
		t.Errorf("the sums are %s", text)
	}
}
