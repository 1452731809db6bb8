package window

import (
	"slices"
	"sync/atomic"
	"time"

	"rpkdb/internal/types"
	"rpkdb/jobs/parallel"
	"rpkdb/jobs/program"
	"rpkdb/jobs/vector"
)

// A computation is that of the windows that one order serves.
type computation struct {
	table *vector.Table
	part  *program.Part
	// order is the window that the rows are sorted for, and served the indexes of those to compute.
	order  *program.Window
	served []int
	// results and took go by the part's windows.
	results []*types.Vector
	took    []atomic.Int64
	goOn    func(moreText int64) error

	// parting is what the rows of a partition agree in. hashes, if not nil, is sorted by in its place.
	parting []*types.Vector
	hashes  *types.Vector
}

// InMemory puts a column for each of the part's windows in front of those of t, or else leaves t as it was.
// Now and then its threads call goOn, with the length of the texts that they have made since.
func InMemory(t *vector.Table, part *program.Part, threads int, goOn func(moreText int64) error, charge Charge) error {
	var made atomic.Int64
	results, took := vector.NewVectors(len(part.Windows)), make([]atomic.Int64, len(part.Windows))
	for i, out := range results {
		spec := &part.Windows[i]
		out.Kind = spec.Type.Kind()
		vector.Reserve(out, t.Rows)
		// Threads set values side by side, so none may have to make room for NULLs.
		if out.Reset(out.Kind, t.Rows); !spec.Ranks() && spec.Func != "count" {
			out.Nulls = make([]bool, t.Rows)
		}
	}
	var arena vector.Arena
	defer arena.Release()
	var rows []int32
	for order, served := range ordersOf(part) {
		if len(served) == 0 {
			continue
		}
		c := &computation{table: t, part: part, order: &part.Windows[order], served: served, results: results, took: took, goOn: func(moreText int64) error {
			made.Add(moreText)
			return goOn(moreText)
		}}
		arena.Release()
		rows = vector.Borrow[int32](&arena, t.Rows)[:t.Rows:t.Rows]
		if err := c.run(&arena, rows, threads); err != nil {
			return err
		}
	}
	for i, out := range results {
		if !slices.Contains(out.Nulls, true) {
			out.Nulls = nil
		}
		charge(&part.Windows[i], t.Rows, time.Duration(took[i].Load()))
	}
	t.Columns, t.TextBytes = append(results, t.Columns...), t.TextBytes+made.Load()
	if part.Sorted {
		for c, v := range t.Columns {
			t.Columns[c] = &types.Vector{}
			types.Take(t.Columns[c], v, rows)
		}
	}
	return nil
}

// ordersOf lists, for each window, those that are computed in its order. Each takes the longest order that serves it.
func ordersOf(part *program.Part) [][]int {
	served, order := make([][]int, len(part.Windows)), 0
	for i := range part.Windows {
		spec := &part.Windows[i]
		switch keys := len(spec.SortKeys()); {
		case part.Sorted && !part.SortsFor(i):
		case part.Sorted || keys == 0:
			// A window with no key sees the rows in the order that they came.
			order = i
		default:
			for j := range slices.Backward(part.Windows) {
				if other := &part.Windows[j]; len(other.SortKeys()) >= keys && other.Serves(spec) {
					order, keys = j, len(other.SortKeys())
				}
			}
		}
		served[order] = append(served[order], i)
	}
	return served
}

func (c *computation) check() error { return c.goOn(0) }

// run leaves in rows the numbers of the table's rows, in the order of their shares and then of the keys.
func (c *computation) run(arena *vector.Arena, rows []int32, threads int) error {
	start := time.Now()
	if c.part.Nested {
		c.parting = append(c.parting, c.table.Columns[len(c.table.Columns)-1])
	}
	for _, key := range c.order.PartitionBy {
		c.parting = append(c.parting, c.table.Columns[key.Column])
	}
	shares, err := c.deal(arena, rows, threads)
	if c.took[c.served[0]].Add(int64(time.Since(start))); err != nil || len(rows) == 0 {
		return err
	}
	// A share that one thread would be left alone with is sorted by all.
	isLarge := func(share []int32) bool { return len(share)*threads > len(rows) }
	idle := make(chan *shareWorker, threads)
	compute := func(share []int32, threads int) error {
		var w *shareWorker
		select {
		case w = <-idle:
		default:
			w = &shareWorker{computation: c}
		}
		defer func() { idle <- w }()
		return w.compute(share, threads)
	}
	for _, share := range shares {
		if isLarge(share) {
			if err := compute(share, threads); err != nil {
				return err
			}
		}
	}
	shares = slices.DeleteFunc(shares, isLarge)
	slices.SortFunc(shares, func(a, b []int32) int { return len(b) - len(a) })
	return parallel.Each(threads, len(shares), func(i int) error { return compute(shares[i], 1) })
}
