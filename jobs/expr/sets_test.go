package expr

import (
	"context"
	"errors"
	"math"
	"testing"

	"rpkdb/internal/types"
)

func TestAnEndlessSetComesInBatchesUntilItIsCancelled(t *testing.T) {
	series, err := NewSeries(types.UTC, []*Expr{intConst(bigintType, 1), intConst(bigintType, math.MaxInt64-1)})
	if err != nil {
		t.Fatal(err)
	}
	call, _, err := series.AsSet()
	if err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	const size = 100
	ev, batches := NewEvaluator(Within(ctx, oneRow{})), 0
	err = ev.NewExpander([]*Expr{call, call}, ev.Compile).Expand(size, func(parents []int32, columns []*types.Vector) error {
		if len(parents) != size || columns[0].Ints[0] != int64(batches*size) {
			t.Errorf("batch %d has %d rows from %d on", batches, len(parents), columns[0].Ints[0])
		}
		if batches++; batches == 3 {
			cancel()
		}
		return nil
	})
	if batches != 3 || !errors.Is(err, context.Canceled) {
		t.Errorf("got %d batches and %v", batches, err)
	}
}
