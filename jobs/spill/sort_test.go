package spill

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"strconv"
	"sync/atomic"
	"testing"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/memory"
	"rpkdb/jobs/vector"
	"rpkdb/partition"
)

func testSpace(t *testing.T, bytes int64) (Space, *atomic.Int64) {
	store, err := partition.Open(t.TempDir(), partition.Options{Create: true})
	must(t, err)
	t.Cleanup(func() { must(t, store.Close()) })
	written := new(atomic.Int64)
	return Space{Grant: memory.NewPool(bytes, func(int64) {}).Take(0), NewFile: func() *File { return NewFile(store.NewScratchFile(), written) }, Check: t.Context().Err}, written
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

var rowKinds = []types.Kind{types.KindInt, types.KindText, types.KindDec}

// rowOf makes all of a row from its key, so that a column that has strayed from its row shows.
func rowOf(key int64) []types.Value {
	text := types.Value{Text: strconv.FormatInt(key, 7)}
	if key%5 == 0 {
		text = types.Value{Null: true}
	}
	return []types.Value{{Int: key}, text, {Dec: types.NewDecimal(-key, int32(key&3))}}
}

func batchOf(keys []int64) []*types.Vector {
	columns := vector.TableOf(rowKinds).Columns
	for _, key := range keys {
		for c, value := range rowOf(key) {
			columns[c].Append(value)
		}
	}
	return columns
}

func keysInto(t *testing.T, keys *[]int64) vector.Emit {
	return func(rows int, columns []*types.Vector) error {
		for row, key := range columns[0].Ints[:rows] {
			for c, want := range rowOf(key) {
				if got := columns[c].Get(row); got != want {
					t.Fatalf("column %d of key %d is %+v", c, key, got)
				}
			}
			*keys = append(*keys, key)
		}
		return nil
	}
}

func TestSorterSortsInAnyRoom(t *testing.T) {
	for name, c := range map[string]struct {
		room, wanted int64
		spills       bool
	}{"in memory": {1 << 30, 60_000, false}, "one merge": {4 << 20, 60_000, true}, "several merges": {128 << 10, 60_000, true}, "the first few": {4 << 20, 10, false}} {
		t.Run(name, func(t *testing.T) {
			space, written := testSpace(t, c.room)
			sorter, random := space.NewSorter(rowKinds, []vector.Direction{{Descending: true}}), rand.New(rand.NewPCG(1, 2))
			sorter.Wanted = c.wanted
			writers := []*RunWriter{sorter.NewWriter(2), sorter.NewWriter(2)}
			var want, got []int64
			for batch := range 60 {
				for range 1000 {
					want = append(want, random.Int64N(1<<(1+batch)))
				}
				must(t, writers[batch%2].Add(1000, batchOf(want[len(want)-1000:])))
			}
			must(t, sorter.Drain(keysInto(t, &got)))
			slices.SortFunc(want, func(a, b int64) int { return cmp.Compare(b, a) })
			if !slices.Equal(got[:c.wanted], want[:c.wanted]) || written.Load() > 0 != c.spills {
				t.Errorf("%d rows, after %d bytes were written", len(got), written.Load())
			}
		})
	}
}

func TestTableGivesBackItsRowsAndNoticesDamage(t *testing.T) {
	space, _ := testSpace(t, 1<<20)
	file, want := space.NewFile(), vector.CountFrom(make([]int64, 30_000), -7)
	defer file.Close()
	table := NewTable(file, rowKinds)
	for keys := range slices.Chunk(want, 1700) {
		must(t, table.Add(len(keys), batchOf(keys)))
	}
	must(t, table.Flush())
	var got []int64
	if must(t, vector.EmitAll(table, len(rowKinds), keysInto(t, &got))); !slices.Equal(got, want) {
		t.Errorf("%d rows came back, which are not those written", len(got))
	}
	_, err := file.file.WriteAt([]byte{0xff}, 20)
	must(t, err)
	if err := table.Read(&types.Vector{}, 0, []int64{0}); sqlerr.CodeOf(err) != sqlerr.DataCorrupted {
		t.Errorf("reading a damaged page gave %v", err)
	}
}
