package rpk

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/partition"
)

// keyShapes give the key of a target's i-th row, in rising order. Between them they take every lookup.
var keyShapes = map[string]func(i int) []any{
	"dense":      func(i int) []any { return []any{i - 100} },
	"sparse":     func(i int) []any { return []any{i/8*32 + i%8} },
	"skewed":     func(i int) []any { return []any{i * i * i * i} },
	"composite":  func(i int) []any { return []any{i / 3, i%3*1000 - 5} },
	"over words": func(i int) []any { return []any{i << 40, -i << 30} },
	"text":       func(i int) []any { return []any{fmt.Sprintf("k%06d", i/2), i % 2} },
}

// keyColumns returns the columns of the keys of some target rows. -1 gives NULLs.
func keyColumns(shape func(int) []any, rows []int) (columns []*types.Vector, indexes []int) {
	for c := range shape(0) {
		values := make([]any, len(rows))
		for i, row := range rows {
			if row >= 0 {
				values[i] = shape(row)[c]
			}
		}
		columns, indexes = append(columns, vector(values...)), append(indexes, c+1)
	}
	return columns, indexes
}

func upTo(n int) []int {
	s := make([]int, n)
	for i := range s {
		s[i] = i
	}
	return s
}

// pair adds a target of n rows, and a reference table whose i-th row refers to the target's row links[i].
func (f fixture) pair(shape func(int) []any, n int, links []int) {
	columns, _ := keyColumns(shape, upTo(n))
	f.table("target", 9000, len(columns), nil, columns...)
	columns, indexes := keyColumns(shape, links)
	ids := &types.Vector{Ints: consecutive(make([]int64, len(links)), 0)}
	f.table("reference", 10_000, 1, refers("target", indexes...), append([]*types.Vector{ids}, columns...)...)
}

func positionsOf(t *partition.Table) (positions []int64) {
	for _, s := range t.Splits {
		positions = append(positions, consecutive(make([]int64, s.Rows), t.Layout.First(s))...)
	}
	return positions
}

func TestListsMatchAModelUnderAnyBudget(t *testing.T) {
	const targets = 20_000
	random := rand.New(rand.NewPCG(1, 2))
	// There is a clustered stretch, a list that is longer than a block, and a scattered stretch with NULLs.
	links := slices.Concat(upTo(targets), slices.Repeat([]int{9001}, 17_000))
	for range 15_000 {
		links = append(links, max(-1, random.IntN(targets+2000)-2000))
	}
	for name, shape := range keyShapes {
		for _, budget := range []Budget{ample, {Threads: 3, MemoryBytes: 1}} {
			t.Run(fmt.Sprint(name, budget), func(t *testing.T) {
				f := newFixture(t)
				f.pair(shape, targets, links)
				f.build("reference", budget)
				v := f.Version()
				want := make([][]int64, targets)
				for i, position := range positionsOf(v.Table("reference")) {
					if links[i] >= 0 {
						want[links[i]] = append(want[links[i]], position)
					}
				}
				lists := Open(v, v.Table("reference"), 0)
				firsts, lengths := make([]int64, targets), make([]int64, targets)
				check(t, lists.NewReader().Spans(firsts, lengths, positionsOf(v.Table("target"))))
				for i := range want {
					got := consecutive(make([]int64, lengths[i]), firsts[i])
					if check(t, lists.resolveStored(got)); !slices.Equal(got, want[i]) {
						t.Fatalf("list %d has the wrong %d entries", i, len(got))
					}
				}
				f.wantDifferences()
			})
		}
	}
}

func TestTheLowestRankedRowWithoutATargetIsReported(t *testing.T) {
	backwards := func(ranks []int64, _ int) error {
		for i := range ranks {
			ranks[i] = -ranks[i]
		}
		return nil
	}
	links := upTo(20_000)
	links[5], links[19_000] = 20_000, 20_001
	for name, shape := range keyShapes {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t)
			f.pair(shape, 20_000, links)
			reference := f.Version().Table("reference")
			for row, rank := range map[int]Ranker{5: nil, 19_000: backwards} {
				err := BuildLinks(t.Context(), f.Draft, "reference", 0, Budget{Threads: 2, MemoryBytes: 1}, Orphans{Rank: rank})
				key, _ := describeRow(reference, reference.Schema.ForeignKeys[0].Columns, positionsOf(reference)[row])
				var missing *MissingTarget
				if !errors.As(err, &missing) || sqlerr.CodeOf(err) != sqlerr.ForeignKeyViolation || err.Error() != key+" has no row in target" {
					t.Errorf("got %v, want %s", err, key)
				}
			}
		})
	}
}

func TestKeysNearATargetsDoNotMatch(t *testing.T) {
	for _, key := range [][2]int{{0, 4}, {1, 3}, {1, 5}, {1, 8}, {2, 4}, {3, 7}, {-1 << 63, 4}, {1, 1<<63 - 1}} {
		f := newFixture(t)
		f.table("target", 10, 2, nil, vector(1, 1, 2), vector(4, 7, 7))
		f.table("reference", 10, 2, refers("target", 0, 1), vector(key[0]), vector(key[1]))
		err := BuildLinks(t.Context(), f.Draft, "reference", 0, ample, Orphans{})
		if want := fmt.Sprintf("(a, b) = (%d, %d) has no row in target", key[0], key[1]); err == nil || err.Error() != want {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestAnEmptyTargetTakesOnlyNulls(t *testing.T) {
	f := newFixture(t)
	f.table("target", 10, 1, nil, vector())
	f.table("nulls", 10, 1, refers("target", 1), vector(1, 2), vector(nil, nil))
	f.build("nulls", ample)
	f.wantDifferences()
	f.table("zero", 10, 1, refers("target", 1), vector(1, 2), vector(nil, 0))
	if err := BuildLinks(t.Context(), f.Draft, "zero", 0, ample, Orphans{}); sqlerr.CodeOf(err) != sqlerr.ForeignKeyViolation {
		t.Errorf("got %v", err)
	}
}
