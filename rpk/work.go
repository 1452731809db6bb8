package rpk

import (
	"context"
	"iter"
	"math/bits"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"rpkdb/internal/types"
	"rpkdb/partition"
	"rpkdb/partition/column"
	"rpkdb/partition/keys"
)

// A Budget is what building links or lists may use.
type Budget struct {
	// Threads is at least 1.
	Threads int
	// MemoryBytes bounds working memory, besides the block cache. Less of it means more passes.
	MemoryBytes int64
}

// forEach runs tasks 0 to n-1, each with the state of the worker that takes it.
func forEach[W any](ctx context.Context, workers []W, n int, task func(w *W, i int) error) error {
	group, ctx := errgroup.WithContext(ctx)
	var next atomic.Int64
	for w := range min(len(workers), n) {
		group.Go(func() error {
			for ctx.Err() == nil {
				i := int(next.Add(1) - 1)
				if i >= n {
					return nil
				}
				if err := task(&workers[w], i); err != nil {
					return err
				}
			}
			return ctx.Err()
		})
	}
	return group.Wait()
}

// keyVectors hold the columns of a key for some rows. They are reused from read to read.
type keyVectors []*types.Vector

func (k *keyVectors) size(columns int) {
	for len(*k) < columns {
		*k = append(*k, new(types.Vector))
	}
	*k = (*k)[:columns]
}

// read fetches the key of every row of a block.
func (k *keyVectors) read(t *partition.Table, columns []int, block int) error {
	k.size(len(columns))
	for i, c := range columns {
		if err := t.Columns[c].Read((*k)[i], block); err != nil {
			return err
		}
	}
	return nil
}

// gather fetches the keys of the rows at some positions.
func (k *keyVectors) gather(t *partition.Table, columns []int, positions []int64) error {
	k.size(len(columns))
	for i, c := range columns {
		if err := t.Columns[c].Gather((*k)[i], positions); err != nil {
			return err
		}
	}
	return nil
}

func (k keyVectors) hasNull(row int) bool { return keys.HasNull(k, row) }

func firstPosition(block int) int64 { return int64(block) << column.BlockShift }

// consecutive fills s with first and the integers after it.
func consecutive(s []int64, first int64) []int64 {
	for i := range s {
		s[i] = first + int64(i)
	}
	return s
}

// deletedRows yields the index of each deleted row of a block.
func deletedRows(t *partition.Table, block int) iter.Seq[int] {
	return func(yield func(int) bool) {
		mask := t.Deleted(block)
		for i := 0; mask != nil && i < len(mask); i++ {
			for rest := mask[i]; rest != 0; rest &= rest - 1 {
				if !yield(64*i + bits.TrailingZeros64(rest)) {
					return
				}
			}
		}
	}
}
