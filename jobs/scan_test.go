package jobs

import (
	"math/rand/v2"
	"slices"
	"testing"

	"rpkdb/jobs/vector"
)

func TestRunEndsCountTheRowsUpToEachGap(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	for range 300 {
		mask, gaps := make([]uint64, 1+random.IntN(4)), 2+random.IntN(100)
		var want []int
		rows, inRun := 0, false
		for row := range 64*len(mask) + 1 {
			passes := row < 64*len(mask) && random.IntN(gaps) > 0
			if passes {
				vector.SetBit(mask, int64(row))
				rows++
			} else if inRun {
				want = append(want, rows)
			}
			inRun = passes
		}
		if got := runEnds(nil, mask); !slices.Equal(got, want) {
			t.Fatalf("the runs of %x end at %v, want %v", mask, got, want)
		}
	}
}
