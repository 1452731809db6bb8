package jobs

import (
	"context"
	"errors"
	"math/bits"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"rpkdb/internal/types"
	"rpkdb/jobs/kernel"
	"rpkdb/jobs/memory"
	"rpkdb/jobs/parallel"
	"rpkdb/jobs/program"
	"rpkdb/jobs/vector"
)

// runRows is how many rows a sender sorts by partition at a time: few enough for the CPU's cache.
const runRows = 1 << 15

// A sortedRun is rows of a feed in the order of their partitions.
type sortedRun struct {
	// Partition p has the rows from starts[p] to starts[p+1].
	starts  []int32
	columns []runColumn
}

// A runColumn holds integers that have no NULL and a narrow range as distances from base. Others are in values.
type runColumn struct {
	narrow []uint32
	base   int64
	values types.Vector
}

// A sender takes one worker's rows of a feed.
type sender struct {
	feed    *program.Feed
	store   *vector.Store
	pending *vector.Table
	hashes  []uint64
	order   []int32
	runs    []sortedRun
}

func (s *sender) add(rows int, columns []*types.Vector) error {
	if err := s.pending.Add(rows, columns); err != nil || s.pending.Rows <= runRows-batchRows && s.pending.Bytes() < 2*vector.BatchBytes {
		return err
	}
	return s.flush()
}

func (s *sender) flush() error {
	n := s.pending.Rows
	s.hashes, s.order = types.Sized(s.hashes, n), types.Sized(s.order, n)
	vector.HashRows(s.hashes, s.pending.Columns[:1])
	// Hash tables go by the top bits, so partitions go by others.
	mask := uint64(s.feed.Partitions - 1)
	starts := vector.BorrowZeros[int32](&s.store.Arena, s.feed.Partitions+1)
	for _, hash := range s.hashes {
		starts[hash>>24&mask]++
	}
	for p := range s.feed.Partitions {
		starts[p+1] += starts[p]
	}
	for row := n - 1; row >= 0; row-- {
		place := &starts[s.hashes[row]>>24&mask]
		*place--
		s.order[*place] = int32(row)
	}
	run := sortedRun{starts, make([]runColumn, len(s.pending.Columns))}
	bytes := s.store.Bytes() + s.pending.TextBytes
	for c, v := range s.pending.Columns {
		run.columns[c].fill(&s.store.Arena, v, s.order)
		bytes += 4*int64(len(run.columns[c].narrow)) + vector.Bytes(&run.columns[c].values)
	}
	s.runs = append(s.runs, run)
	s.pending.Clear()
	return s.store.Hold(bytes)
}

func (c *runColumn) fill(a *vector.Arena, v *types.Vector, order []int32) {
	if v.Kind == types.KindInt && len(order) > 0 && !v.HasNulls() {
		if low, high := kernel.MinMax(v.Ints); bits.Len64(uint64(high-low)) <= 32 {
			narrow, values := vector.Borrow[uint32](a, len(order)), v.Ints
			for i, row := range order {
				narrow[i] = uint32(values[row] - low)
			}
			c.narrow, c.base = narrow, low
			return
		}
		c.values.Ints = vector.Borrow[int64](a, len(order))
	}
	types.Take(&c.values, v, order)
}

// appendTo adds one partition's rows to t.
func (r *sortedRun) appendTo(t *vector.Table, partition int) {
	from, to := int(r.starts[partition]), int(r.starts[partition+1])
	for i := range r.columns {
		c, v := &r.columns[i], t.Columns[i]
		if c.narrow == nil {
			part := c.values.Slice(from, to)
			v.AppendAll(&part)
			continue
		}
		v.Ints = append(v.Ints, make([]int64, to-from)...)
		wide, base := v.Ints[t.Rows:], c.base
		for j, distance := range c.narrow[from:to] {
			wide[j] = base + int64(distance)
		}
		if v.HasNulls() {
			v.Nulls = append(v.Nulls, make([]bool, to-from)...)
		}
	}
	t.Rows += to - from
}

// A filler gives the rows of a feed to the Emits that it makes.
type filler func(feed int, newEmit func() vector.Emit) error

// exchange partitions the feeds of a part, and runs its jobs on each partition.
func (x *Execution) exchange(part *program.Part, fill filler) (vector.Relation, error) {
	spills := false
	for i := range part.Feeds {
		spills = spills || x.budget.startsSpilling(&part.Feeds[i])
	}
	if !spills {
		rows, err := x.exchangeInMemory(part, fill)
		if !errors.Is(err, memory.ErrOverBudget) || x.budget.Scratch == nil {
			return rows, err
		}
		x.budget.failsOver(&part.Feeds[0], Exchanges)
	}
	// The jobs are right for any partitions, so they run once on all the rows, and spill for themselves.
	fed := make([]vector.Relation, len(part.Feeds))
	for i := range fed {
		all := x.newCollection(&part.Feeds[i], program.KindsOf(part.Feeds[i].Job.Finish.Outputs))
		defer all.free()
		all.startSpilling()
		err := fill(i, func() vector.Emit { return all.add })
		if err == nil {
			fed[i], err = all.rows()
		}
		if err != nil {
			return nil, err
		}
	}
	all, stats := x.newCollection(part, part.Kinds()), Stats{}
	defer x.addReducer(&stats)
	if err := x.reduce(x.ctx, part, fed, x.Threads, all, &stats); err != nil {
		return nil, err
	}
	return all.rows()
}

func (x *Execution) exchangeInMemory(part *program.Part, fill filler) (vector.Relation, error) {
	senders := make([][]*sender, len(part.Feeds))
	defer func() {
		for i, ofFeed := range senders {
			var bytes int64
			for _, s := range ofFeed {
				bytes += s.store.Bytes()
				s.store.Free()
			}
			x.held(&part.Feeds[i], bytes)
		}
	}()
	for i := range part.Feeds {
		feed := &part.Feeds[i]
		err := fill(i, func() vector.Emit {
			s := &sender{feed: feed, store: &vector.Store{Holding: x.budget.Grant.Hold()}, pending: vector.NewTable(feed.Job.Finish.Outputs)}
			senders[i] = append(senders[i], s)
			return s.add
		})
		for _, s := range senders[i] {
			if err == nil {
				err = s.flush()
			}
		}
		if err != nil {
			return nil, err
		}
	}
	return x.reduceAll(part, senders)
}

// reduce adds to all the part's rows for one partition.
func (x *Execution) reduce(ctx context.Context, part *program.Part, fed []vector.Relation, threads int, all *collection, total *Stats) error {
	one := &Execution{
		Options: Options{Threads: threads, Profile: x.Profile}, ctx: ctx, version: x.version,
		program: x.program, parts: make([]partState, len(x.parts)), budget: x.budget, fed: fed,
	}
	rows, err := one.compute(part)
	if err == nil {
		err = vector.EmitAll(rows, len(all.kinds), all.add)
	}
	var stats Stats
	one.gatherStats(&stats)
	total.Add(&stats)
	total.PeakBytes = max(total.PeakBytes, stats.PeakBytes)
	return err
}

func (x *Execution) addReducer(s *Stats) {
	x.mu.Lock()
	defer x.mu.Unlock()
	x.reducers.Add(s)
	x.reducers.PeakBytes += s.PeakBytes
}

// reduceAll has the threads claim partitions one at a time.
func (x *Execution) reduceAll(part *program.Part, senders [][]*sender) (vector.Relation, error) {
	var next atomic.Int64
	all := x.newCollection(part, part.Kinds())
	reducers, ctx := errgroup.WithContext(x.ctx)
	for range min(x.Threads, part.Feeds[0].Partitions) {
		reducers.Go(func() error {
			return parallel.Contain(func() error {
				var total Stats
				defer x.addReducer(&total)
				tables, fed := make([]*vector.Table, len(senders)), make([]vector.Relation, len(senders))
				for i := range fed {
					tables[i] = vector.NewTable(part.Feeds[i].Job.Finish.Outputs)
					fed[i] = tables[i]
				}
				for p := int(next.Add(1) - 1); p < part.Feeds[0].Partitions; p = int(next.Add(1) - 1) {
					receive(tables, senders, p)
					if err := x.reduce(ctx, part, fed, 1, all, &total); err != nil {
						return err
					}
				}
				return nil
			})
		})
	}
	if err := reducers.Wait(); err != nil {
		return nil, err
	}
	return all.rows()
}

// receive fills fed with one partition of each feed.
func receive(fed []*vector.Table, senders [][]*sender, partition int) {
	for i, t := range fed {
		t.Clear()
		for _, s := range senders[i] {
			for r := range s.runs {
				s.runs[r].appendTo(t, partition)
			}
		}
	}
}
