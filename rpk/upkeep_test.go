package rpk

import (
	"slices"
	"testing"

	"rpkdb/internal/types"
	"rpkdb/partition"
)

func TestLinksAndListsFollowWrites(t *testing.T) {
	f := newFixture(t)
	f.table("t", 10, 1, nil, vector(10, 20, 30))
	f.table("r", 10, 1, refers("t", 1), vector(1, 2, 3), vector(10, 10, 20))
	f.build("r", ample)
	v, r := f.Version(), f.Version().Table("r")
	wantLinks := func(got *types.Vector, want ...any) {
		t.Helper()
		for row := range want {
			if got.Get(row).Null != (want[row] == nil) || want[row] != nil && got.Ints[row] != int64(want[row].(int)) {
				t.Errorf("link %d is %v, want %v", row, got.Get(row), want[row])
			}
		}
	}

	links, missing, err := FindLinks(v, r.Schema, 0, []*types.Vector{vector(30, nil, 99, 98)}, vector(nil, nil, nil, 1))
	check(t, err)
	if wantLinks(links, 2, nil, nil, 1); !slices.Equal(missing, []int32{2}) {
		t.Errorf("the rows %v have no target", missing)
	}
	links, err = KeptLinks(r, 0, []int64{0, 2}, []*types.Vector{vector(30, 20)})
	check(t, err)
	wantLinks(links, nil, 1)

	// A deleted target keeps its list until a new row with its key takes that over.
	v, err = v.Delete("t", []int64{0})
	check(t, err)
	v, added, err := v.Insert("t", []*types.Vector{vector(10)})
	check(t, err)
	wantReferred := func(want ...int64) {
		t.Helper()
		if got, err := Open(v, v.Table("r"), 0).Referred([]int64{0, 1, 2, added[0]}); !slices.Equal(got, want) {
			t.Errorf("the targets %v are referred to (%v), want %v", got, err, want)
		}
	}
	wantReferred(0, 1)
	v, err = MoveLists(t.Context(), v, r.Schema, 0, []int64{0}, added)
	check(t, err)
	wantReferred(1, added[0])
	f.Reset(v)
	f.wantDifferences()
}

func TestEditsThatCancelOutAreLeftOutOfAPatch(t *testing.T) {
	type edit = partition.ListEdit
	joins, leaves := func(slot, row int64) edit { return edit{Target: slot, Row: row, Gain: 1} }, func(slot, row int64) edit { return edit{Target: slot, Row: row, Gain: -1} }
	got := net([]edit{joins(5, 2), leaves(0, 9), joins(0, 9), joins(0, 7), leaves(5, 2), leaves(0, 9), joins(5, 2), joins(3, 1), leaves(3, 1)}, 6)
	if want := []edit{joins(0, 7), leaves(0, 9), joins(5, 2)}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}
