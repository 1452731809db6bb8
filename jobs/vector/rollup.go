package vector

import (
	"cmp"
	"slices"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/parallel"
	"rpkdb/jobs/program"
)

// A level is the groups of one grouping set, with only that set's keys.
type level struct {
	*Groups
	set  int
	keys []int
}

// RollUp turns the groups of spec.Finest() into those of spec's grouping sets. Each set is merged from the smallest one that
// has all its keys. outer holds the outer rows of a Nested part. After it g can only be read.
func (g *Groups) RollUp(spec *program.Reduce, outer []int64, threads int, check func() error) error {
	if len(spec.Sets) == 0 {
		return nil
	}
	var scratch Arena
	defer scratch.Release()
	order, finest := make([]int, len(spec.Sets)), level{Groups: g, set: -1}
	for set := range order {
		order[set] = set
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(len(spec.Sets[b]), len(spec.Sets[a])) })
	for k := range g.Table.keys {
		finest.keys = append(finest.keys, k)
	}
	if first := order[0]; len(spec.Sets[first]) == len(finest.keys) && !slices.Contains(spec.Totals, first) {
		finest.set, order = first, order[1:]
	}
	g.Table.dropIndex()
	levels := []level{finest}
	for _, set := range order {
		from := finest
		for _, finer := range levels[1:] {
			if finer.Count() < from.Count() && isSubset(spec.Sets[set], finer.keys) {
				from = finer
			}
		}
		coarser, err := from.coarsen(&scratch, spec, set, outer, threads, check)
		if err != nil {
			return err
		}
		levels, g.besides = append(levels, coarser), g.besides+coarser.Bytes()
		if err := g.Account(); err != nil {
			return err
		}
	}
	return g.gather(spec, levels, threads, check)
}

// isSubset takes ascending lists.
func isSubset(few, many []int) bool {
	for _, k := range many {
		if len(few) > 0 && few[0] == k {
			few = few[1:]
		}
	}
	return len(few) == 0
}

// coarsen merges the groups of l into those of a set.
func (l level) coarsen(a *Arena, spec *program.Reduce, set int, outer []int64, threads int, check func() error) (level, error) {
	own, keys := *spec, spec.Sets[set]
	own.Keys, own.Groups = make([]*expr.Expr, len(keys)), int64(l.Count()/8)
	columns := make([]*types.Vector, len(keys))
	for i, k := range keys {
		own.Keys[i], columns[i] = spec.Keys[k], &l.Table.keys[slices.Index(l.keys, k)]
	}
	method := program.Hash
	if span := program.KeySpan(own.Keys); span <= float64(4*l.Count()+program.BatchRows) {
		method = program.Array
	} else if span < program.MaxPackedKeys {
		method = program.Packed
	}
	coarser := level{NewGroups(a, &own, method), set, keys}
	t, to := coarser.Table, Borrow[int32](a, max(1, len(outer), l.Count()))
	defer giveBack(a, to)
	if t.sharesTexts = true; slices.Contains(spec.Totals, set) {
		t.Assign(to[:max(1, len(outer))], []*types.Vector{Ints(outer...)}[:len(keys)])
	}
	if err := t.absorb(to[:l.Count()], columns, nil, 0, 1, check); err != nil {
		return coarser, err
	}
	t.dropIndex()
	return coarser, parallel.Each(min(threads, 1+l.Count()/groupsPerThread), len(l.Aggregates), func(i int) error {
		coarser.Aggregates[i].Grow(t.Groups)
		return coarser.Aggregates[i].merge(l.Aggregates[i], to[:l.Count()])
	})
}

// gather makes g hold the groups of all the levels. The first is g itself, whose groups stay only if they are a set's.
func (g *Groups) gather(spec *program.Reduce, levels []level, threads int, check func() error) error {
	t, kept, total := g.Table, g.Count(), 0
	if g.besides = 0; levels[0].set < 0 {
		// The arena still holds what is dropped.
		g.besides, kept = g.Bytes()-t.textBytes, 0
		g.Aggregates = newAccumulators(t.arena, spec, GroupShape{maybeEmpty: len(spec.Totals) > 0}, NewAccumulator)
		t.keys = emptyKeys(spec.Keys[:len(t.keys)])
	}
	var levelBytes int64
	for _, l := range levels[1:] {
		total, levelBytes = total+l.Count(), levelBytes+l.Bytes()
	}
	if t.Groups = kept + total; t.Groups > MaxGroups {
		return ErrTooManyGroups
	}
	t.keys = append(t.keys, types.Vector{})
	to := countFrom32(Borrow[int32](t.arena, total), kept)
	defer giveBack(t.arena, to)
	err := parallel.Each(min(threads, 1+total/groupsPerThread), len(t.keys)+len(g.Aggregates), func(c int) (err error) {
		if c < len(t.keys) {
			t.gatherKey(c, levels, kept)
			return check()
		}
		state, rest := g.Aggregates[c-len(t.keys)], to
		state.Grow(t.Groups)
		for _, l := range levels[1:] {
			if err := cmp.Or(state.merge(l.Aggregates[c-len(t.keys)], rest[:l.Count()]), check()); err != nil {
				return err
			}
			rest = rest[l.Count():]
		}
		return nil
	})
	if err == nil && g.Store != nil {
		err = g.Store.Hold(g.Bytes() + levelBytes)
	}
	return cmp.Or(err, g.Account())
}

// gatherKey extends key k, which has kept values, by those of the other levels. The last key is the set.
func (t *GroupTable) gatherKey(k int, levels []level, kept int) {
	v := &t.keys[k]
	if k == len(t.keys)-1 {
		v.Ints = Borrow[int64](t.arena, t.Groups)
		FillWith(v.Ints[:kept], int64(levels[0].set))
	} else {
		lengthen(t.arena, v, t.Groups)
	}
	for _, l := range levels[1:] {
		from, to := kept, kept+l.Count()
		kept = to
		at := slices.Index(l.keys, k)
		if k == len(t.keys)-1 {
			FillWith(v.Ints[from:to], int64(l.set))
			continue
		}
		if !v.HasNulls() && (at < 0 || l.Table.keys[at].HasNulls()) {
			v.Nulls = make([]bool, t.Groups)
		}
		view := v.Slice(from, to)
		if at < 0 {
			clear(view.Ints)
			FillWith(view.Nulls, true)
			continue
		}
		own := &l.Table.keys[at]
		copy(view.Ints, own.Ints)
		copy(view.Decs, own.Decs)
		copy(view.Texts, own.Texts)
		copy(view.Nulls, own.Nulls)
	}
}
