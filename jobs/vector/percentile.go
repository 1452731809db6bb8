package vector

import (
	"math/rand/v2"
	"slices"

	"rpkdb/internal/types"
	"rpkdb/jobs/kernel"
	"rpkdb/jobs/parallel"
	"rpkdb/jobs/program"
)

// A percentile, or a mode, of values of KindInt keeps them all, and in the end selects what it needs of each group without sorting it.
// Of several that have one input, only the first keeps it, and that one computes them all.
type percentile struct {
	spec  program.Aggregate
	arena *Arena
	// follows is true if an earlier percentile has this one among its followers.
	follows   bool
	followers []*percentile
	chunks    []valueChunk
	rows      int
	results   types.Vector
}

// A valueChunk holds values that are not NULL, and their groups.
type valueChunk struct {
	groups []int32
	values []int64
}

const (
	chunkRows = 4 * program.BatchRows
	// percentileBytes is the size of a row in a chunk, and then among those of its group.
	percentileBytes = 4 + 8 + 8
	// selectionRows is about how many rows a thread takes at a time.
	selectionRows = 1 << 15
)

func selects(a *program.Aggregate) bool {
	return (a.Func == "percentile_cont" || a.Func == "percentile_disc" || a.Func == "mode") && a.Arg.Type.Kind() == types.KindInt && !a.Distinct
}

// leaderOf returns the first of the aggregates that keeps the same values as the percentile at i.
func leaderOf(aggregates []program.Aggregate, i int) int {
	key := aggregates[i].Arg.Key()
	return slices.IndexFunc(aggregates, func(a program.Aggregate) bool { return selects(&a) && a.Arg.Key() == key })
}

func (p *percentile) Grow(int) {}

func (p *percentile) bytes() int64 { return percentileBytes*int64(p.rows) + Bytes(&p.results) }

// Add passes over the rows whose group is negative.
func (p *percentile) Add(groups []int32, inputs []*types.Vector) error {
	if p.follows {
		return nil
	}
	if len(p.chunks) == 0 || len(p.chunks[len(p.chunks)-1].groups)+len(groups) > chunkRows {
		p.chunks = append(p.chunks, valueChunk{Borrow[int32](p.arena, chunkRows)[:0], Borrow[int64](p.arena, chunkRows)[:0]})
	}
	c, in := &p.chunks[len(p.chunks)-1], inputs[0]
	n, kept, values := len(c.groups), c.groups[:chunkRows], c.values[:chunkRows]
	for i, g := range groups {
		kept[n], values[n] = g, in.Ints[i]
		n += OneIf(g >= 0) & OneIf(!in.IsNull(i))
	}
	p.rows += n - len(c.groups)
	c.groups, c.values = kept[:n], values[:n]
	return nil
}

func (p *percentile) merge(other Accumulator, to []int32) error {
	groups := Borrow[int32](p.arena, program.BatchRows)
	defer giveBack(p.arena, groups)
	for _, c := range other.(*percentile).chunks {
		for from := 0; from < len(c.groups); from += program.BatchRows {
			end := min(len(c.groups), from+program.BatchRows)
			for i, g := range c.groups[from:end] {
				groups[i] = to[g]
			}
			_ = p.Add(groups[:end-from], []*types.Vector{Ints(c.values[from:end]...)}) // it cannot fail
		}
	}
	return nil
}

func (p *percentile) save(m Message) Message {
	groups, values := make([]int64, 0, p.rows), make([]int64, 0, p.rows)
	for _, c := range p.chunks {
		for _, g := range c.groups {
			groups = append(groups, int64(g))
		}
		values = append(values, c.values...)
	}
	return append(m, Ints(groups...), Ints(values...))
}

func (p *percentile) load(m *Message) {
	groups := m.Next().Ints
	c := valueChunk{make([]int32, len(groups)), m.Next().Ints}
	for i, g := range groups {
		c.groups[i] = int32(g)
	}
	p.chunks = []valueChunk{c}
}

func (p *percentile) result(out *types.Vector, groups []int64) error {
	types.Take(out, &p.results, groups)
	return nil
}

func (p *percentile) seal(groups, threads int, check func() error) error {
	if p.follows {
		return nil
	}
	var scratch Arena
	defer scratch.Release()
	values, starts, err := p.byGroup(&scratch, groups, threads, check)
	if err != nil {
		return err
	}
	all := append([]*percentile{p}, p.followers...)
	for _, each := range all {
		Repeat(&each.results, types.KindInt, types.Value{Null: true}, groups)
	}
	cuts := []int{0}
	for g := 1; g <= groups; g++ {
		if g == groups || starts[g]-starts[cuts[len(cuts)-1]] >= selectionRows {
			cuts = append(cuts, g)
		}
	}
	return parallel.Each(threads, len(cuts)-1, func(i int) (err error) {
		for g := cuts[i]; g < cuts[i+1] && err == nil; g++ {
			if own := values[starts[g]:starts[g+1]]; len(own) > 0 {
				err = pickAll(all, g, own, check)
			}
		}
		if err != nil {
			return err
		}
		return check()
	})
}

// byGroup returns the values in the order of their groups, and where each group starts. Each thread counts and then places a stripe of the chunks.
func (p *percentile) byGroup(a *Arena, groups, threads int, check func() error) (values, starts []int64, err error) {
	stripes := max(1, min(threads, p.rows/max(selectionRows, 16*groups)))
	next := make([][]int64, stripes)
	for s := range next {
		next[s] = BorrowZeros[int64](a, groups)
	}
	eachChunk := func(use func(next []int64, c valueChunk)) error {
		return parallel.Each(stripes, stripes, func(s int) (err error) {
			for i := s; i < len(p.chunks) && err == nil; i += stripes {
				use(next[s], p.chunks[i])
				err = check()
			}
			return err
		})
	}
	err = eachChunk(func(counts []int64, c valueChunk) {
		for _, g := range c.groups {
			counts[g]++
		}
	})
	if err != nil {
		return nil, nil, err
	}
	values, starts = Borrow[int64](a, p.rows), Borrow[int64](a, groups+1)
	var at int64
	for g := range groups {
		starts[g] = at
		for _, own := range next {
			own[g], at = at, at+own[g]
		}
	}
	starts[groups] = at
	return values, starts, eachChunk(func(next []int64, c valueChunk) {
		for i, g := range c.groups {
			values[next[g]] = c.values[i]
			next[g]++
		}
	})
}

// pickAll computes some percentiles of one group.
func pickAll(all []*percentile, group int, values []int64, check func() error) error {
	ranks := make([]int, 0, 16)
	for _, p := range all {
		if p.spec.Func == "mode" {
			p.results.Ints[group], p.results.Nulls[group] = modeOf(values, p.spec.OrderBy[0].Descending), false
			continue
		}
		at, next, _ := p.ranks(len(values))
		ranks = append(ranks, at, next)
	}
	slices.Sort(ranks)
	placed := 0
	for _, rank := range slices.Compact(ranks) {
		if err := selectRank(values[placed:], rank-placed, check); err != nil {
			return err
		}
		placed = rank + 1
	}
	for _, p := range all {
		if p.spec.Func == "mode" {
			continue
		}
		at, next, share := p.ranks(len(values))
		if p.results.Ints[group], p.results.Nulls[group] = values[at], false; share > 0 {
			p.results.Ints[group] = between(values[at], values[next], share)
		}
	}
	return nil
}

// modeOf returns the commonest value, and of several the least or the greatest. It may reorder them.
func modeOf(values []int64, greatest bool) (mode int64) {
	most := 0
	offer := func(value int64, count int) {
		if count > most || count == most && greatest {
			mode, most = value, count
		}
	}
	if low, high := kernel.MinMax(values); uint64(high-low) < uint64(len(values)) {
		counts := make([]int32, high-low+1)
		for _, v := range values {
			counts[v-low]++
		}
		for i, count := range counts {
			offer(low+int64(i), int(count))
		}
		return mode
	}
	slices.Sort(values)
	for first, i := 0, 1; i <= len(values); i++ {
		if i == len(values) || values[i] != values[first] {
			offer(values[first], i-first)
			first = i
		}
	}
	return mode
}

// ranks says that the percentile of n ascending values is a share of the way from one of them to the next.
func (p *percentile) ranks(n int) (at, next int, share float64) {
	place := placeOf(&p.spec, n)
	at = int(place)
	share = place - float64(at)
	if next = at + OneIf(share > 0); p.spec.OrderBy[0].Descending {
		return n - 1 - at, n - 1 - next, share
	}
	return at, next, share
}

// selectRank moves to values[rank] what a sort would, with nothing greater before it and nothing less after.
// Its pivots are random, so that no input is slow.
func selectRank(values []int64, rank int, check func() error) error {
	for len(values) > 12 {
		if len(values) > selectionRows {
			if err := check(); err != nil {
				return err
			}
		}
		if rank == 0 {
			least, _ := kernel.MinMax(values)
			values[slices.Index(values, least)], values[0] = values[0], least
			return nil
		}
		pivot := pivotFor(values, rank)
		less := moveBelow(values, pivot)
		switch {
		case rank < less:
			values = values[:less]
			continue
		case less == 0:
			// The pivot is the least value, and may be most of them.
			_, greatest := kernel.MinMax(values)
			if greatest == pivot {
				return nil
			}
			if less = moveBelow(values, pivot+1); rank < less {
				return nil
			}
		}
		values, rank = values[less:], rank-less
	}
	slices.Sort(values)
	return nil
}

// pivotFor returns a value that is likely to leave rank in a small part.
func pivotFor(values []int64, rank int) int64 {
	var room [63]int64
	sample := room[:min(len(room), 3+len(values)/256)]
	for i := range sample {
		sample[i] = values[rand.IntN(len(values))]
	}
	slices.Sort(sample)
	// It lies a little nearer to the middle than rank does.
	return sample[int(float64(len(sample))*(0.1+0.8*float64(rank)/float64(len(values))))]
}

// moveBelow moves the values that are less than pivot to the front, with no branch, and counts them.
func moveBelow(values []int64, pivot int64) (n int) {
	for i, v := range values {
		values[i], values[n] = values[n], v
		n += OneIf(v < pivot)
	}
	return n
}
