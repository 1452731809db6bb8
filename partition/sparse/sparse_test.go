package sparse

import (
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestCopiesNeverSeeEachOthersEdits(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	arrays, models := []Array[int]{{}}, []map[int64]int{{}}
	for range 300 {
		from := random.IntN(len(arrays))
		a, model, owner := arrays[from], maps.Clone(models[from]), new(Owner)
		for range random.IntN(40) {
			i := random.Int64N(1 << random.IntN(40))
			*a.Edit(owner, i) += 7
			model[i] += 7
		}
		arrays, models = append(arrays, a), append(models, model)
	}
	for n, a := range arrays {
		var order []int64
		for i, value := range a.All() {
			order = append(order, i)
			if _, next := models[n][i+1]; value != models[n][i] || *a.At(i) != value || (a.At(i+1) != nil) != next {
				t.Fatalf("array %d is wrong at %d", n, i)
			}
		}
		var probes []int64
		var want []int32
		for _, i := range order {
			for _, probe := range []int64{i, i + 1, i + 64, i * 2} {
				if probes = append(probes, probe); models[n][probe] != 0 {
					want = append(want, int32(len(probes)-1))
				}
			}
		}
		if got := a.AppendPresent(nil, probes); !slices.Equal(got, want) {
			t.Fatalf("array %d has the probes %v, want %v", n, got, want)
		}
		if !slices.Equal(order, slices.Sorted(maps.Keys(models[n]))) || a.Empty() != (len(order) == 0) || a.At(1<<50) != nil {
			t.Fatalf("array %d holds %v", n, order)
		}
	}
}
