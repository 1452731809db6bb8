package jobs

import (
	"math/bits"
	"sync"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"rpkdb/jobs/kernel"
	"rpkdb/partition/types"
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
	feed    *Feed
	arena   *arena
	pending *table
	hashes  []uint64
	order   []int32
	runs    []sortedRun
}

func (s *sender) add(rows int, columns []*types.Vector) error {
	err := s.pending.add(rows, columns)
	if s.pending.rows > runRows-batchRows {
		s.flush()
	}
	return err
}

func (s *sender) flush() {
	n := s.pending.rows
	s.hashes, s.order = types.Sized(s.hashes, n), types.Sized(s.order, n)
	hashRows(s.hashes, s.pending.columns[:1])
	// Hash tables go by the top bits, so partitions go by others.
	mask := uint64(s.feed.Partitions - 1)
	starts := borrowZeros[int32](s.arena, s.feed.Partitions+1)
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
	run := sortedRun{starts, make([]runColumn, len(s.pending.columns))}
	for c, v := range s.pending.columns {
		run.columns[c].fill(s.arena, v, s.order)
	}
	s.runs = append(s.runs, run)
	s.pending.clear()
}

func (c *runColumn) fill(a *arena, v *types.Vector, order []int32) {
	if v.Kind == types.KindInt && len(order) > 0 && !v.HasNulls() {
		if low, high := kernel.MinMax(v.Ints); bits.Len64(uint64(high-low)) <= 32 {
			narrow, values := borrow[uint32](a, len(order)), v.Ints
			for i, row := range order {
				narrow[i] = uint32(values[row] - low)
			}
			c.narrow, c.base = narrow, low
			return
		}
		c.values.Ints = borrow[int64](a, len(order))
	}
	types.Take(&c.values, v, order)
}

// appendTo adds one partition's rows to t.
func (r *sortedRun) appendTo(t *table, partition int) {
	from, to := int(r.starts[partition]), int(r.starts[partition+1])
	for i := range r.columns {
		c, v := &r.columns[i], t.columns[i]
		if c.narrow == nil {
			part := c.values.Slice(from, to)
			v.AppendAll(&part)
			continue
		}
		v.Ints = append(v.Ints, make([]int64, to-from)...)
		wide, base := v.Ints[t.rows:], c.base
		for j, distance := range c.narrow[from:to] {
			wide[j] = base + int64(distance)
		}
		if v.HasNulls() {
			v.Nulls = append(v.Nulls, make([]bool, to-from)...)
		}
	}
	t.rows += to - from
}

// exchange partitions the feeds of a part, and runs its jobs on each partition. fill gives a feed's rows to the Emits that it makes.
func (x *execution) exchange(part *Part, fill func(feed int, newEmit func() Emit) error) (*table, error) {
	senders := make([][]*sender, len(part.Feeds))
	defer func() {
		for _, ofFeed := range senders {
			for _, s := range ofFeed {
				x.addReducer(&Stats{PeakBytes: s.arena.bytes})
				s.arena.release()
			}
		}
	}()
	for i := range part.Feeds {
		feed := &part.Feeds[i]
		err := fill(i, func() Emit {
			s := &sender{feed: feed, arena: &arena{}, pending: newTable(feed.Job.Finish.Outputs)}
			senders[i] = append(senders[i], s)
			return s.add
		})
		if err != nil {
			return nil, err
		}
		for _, s := range senders[i] {
			s.flush()
		}
	}
	return x.reduceAll(part, senders)
}

func (x *execution) addReducer(s *Stats) {
	x.mu.Lock()
	defer x.mu.Unlock()
	x.reducers.add(s)
	x.reducers.PeakBytes += s.PeakBytes
}

// reduceAll has the threads claim partitions one at a time.
func (x *execution) reduceAll(part *Part, senders [][]*sender) (*table, error) {
	var next atomic.Int64
	var mu sync.Mutex
	var all *table
	reducers, ctx := errgroup.WithContext(x.ctx)
	for range min(x.Threads, part.Feeds[0].Partitions) {
		reducers.Go(func() error {
			return contain(func() error {
				var total Stats
				defer x.addReducer(&total)
				fed := make([]*table, len(senders))
				for i := range fed {
					fed[i] = newTable(part.Feeds[i].Job.Finish.Outputs)
				}
				for p := int(next.Add(1) - 1); p < part.Feeds[0].Partitions; p = int(next.Add(1) - 1) {
					receive(fed, senders, p)
					one := &execution{
						Options: Options{Threads: 1, Profile: x.Profile}, ctx: ctx, version: x.version,
						program: x.program, parts: make([]partState, len(x.parts)), fed: fed,
					}
					rows, err := one.compute(part)
					var stats Stats
					one.collect(&stats)
					total.add(&stats)
					total.PeakBytes = max(total.PeakBytes, stats.PeakBytes)
					if err != nil {
						return err
					}
					mu.Lock()
					if all == nil {
						all = rows
					} else {
						err = all.add(rows.rows, rows.columns)
					}
					if mu.Unlock(); err != nil {
						return err
					}
				}
				return nil
			})
		})
	}
	err := reducers.Wait()
	return all, err
}

// receive fills fed with one partition of each feed.
func receive(fed []*table, senders [][]*sender, partition int) {
	for i, t := range fed {
		t.clear()
		for _, s := range senders[i] {
			for r := range s.runs {
				s.runs[r].appendTo(t, partition)
			}
		}
	}
}
