package jobs

import (
	"slices"

	"golang.org/x/sync/errgroup"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
)

// With fewer partial groups or workers than these, one reducer merges faster than several.
const (
	minExchangeGroups  = 1 << 15
	minExchangeWorkers = 3
)

// maxPresized bounds the room made for groups on the strength of an estimate.
const maxPresized = 1 << 17

var errTooManyGroups = sqlerr.New(sqlerr.ProgramLimitExceeded, "the query has more than %d groups", maxGroups)

const maxGroups = 1<<groupBits - 1

// groups are keys and their aggregates: one worker's part, or the whole result.
type groups struct {
	table      *groupTable
	aggregates []accumulator
	// store is nil for groups that are not counted against the grant.
	store *store
}

func newGroups(a *arena, spec *Reduce, method Method) *groups {
	return newGroupsOf(a, spec, method, newAccumulator)
}

func newGroupsOf(a *arena, spec *Reduce, method Method, newState func(*arena, Aggregate, groupShape) accumulator) *groups {
	expected := int(min(spec.Groups, maxPresized))
	g := &groups{table: newGroupTable(a, method, spec.Keys, expected)}
	shape := groupShape{expected: expected, single: method == Single, maybeEmpty: method == Single || len(spec.Totals) > 0}
	for _, aggregate := range spec.Aggregates {
		state := newState(a, aggregate, shape)
		state.grow(g.count())
		g.aggregates = append(g.aggregates, state)
	}
	return g
}

func (g *groups) count() int { return g.table.groups }

func (g *groups) bytes() int64 {
	n := g.table.bytes()
	for _, state := range g.aggregates {
		n += state.bytes()
	}
	return n
}

// account fails with errOverBudget if the groups have outgrown the grant.
func (g *groups) account() error {
	if g.store == nil {
		return nil
	}
	return g.store.hold(g.bytes())
}

// read fills out with a key or an aggregate of the given groups.
func (g *groups) read(out *types.Vector, column int, which []int64) error {
	if column < len(g.table.keys) {
		types.Take(out, &g.table.keys[column], which)
		return nil
	}
	return g.aggregates[column-len(g.table.keys)].result(out, which)
}

// merge adds the aggregates of other, whose keys the table has taken as the groups in to.
func (g *groups) merge(other *groups, to []int32) error {
	if g.count() > maxGroups {
		return errTooManyGroups
	}
	for i, state := range g.aggregates {
		state.grow(g.count())
		if err := state.merge(other.aggregates[i], to); err != nil {
			return err
		}
	}
	return g.account()
}

// seal ends the input of the aggregates.
func (g *groups) seal(threads int, check func() error) error {
	for _, state := range g.aggregates {
		if s, ok := state.(sealer); ok {
			if err := s.seal(g.count(), threads, check); err != nil {
				return err
			}
		}
	}
	return nil
}

// combine runs the job's chain into combiners, and merges what they hold.
func (r *run) combine() (all *groups, err error) {
	spec := r.job.Reduce
	var parts, shares []*groups
	defer func() {
		var bytes int64
		for _, g := range slices.Concat(parts, shares) {
			if bytes += g.store.Bytes(); g != all {
				g.store.free()
			}
		}
		r.held(spec, bytes)
	}()
	err = r.execute(&pass{
		chain: &r.job.Chain, needs: spec.Reads(), threads: r.Threads, keepOrder: spec.Method == Streaming, stage: spec,
		newSink: func(w *worker) mapper {
			c, own := w.newCombiner(spec), r.newStore()
			c.begin(&own.arena, nil)
			c.store, parts = own, append(parts, c.groups)
			return c
		},
	})
	if err != nil {
		return nil, err
	}
	defer r.main.time(spec)()
	slices.SortFunc(parts, func(a, b *groups) int { return b.count() - a.count() })
	merged, disjoint := parts, spec.Method == Streaming
	if !disjoint && len(parts) >= minExchangeWorkers && parts[1].count() >= minExchangeGroups {
		if shares, err = r.exchange(parts); err != nil {
			return nil, err
		}
		for _, part := range parts {
			part.store.free()
		}
		merged, parts, disjoint = shares, nil, true
	}
	all = merged[0]
	for _, part := range merged[1:] {
		if err = r.check(); err != nil {
			return nil, err
		}
		if disjoint {
			err = all.merge(part, all.table.concatenate(part.table))
		} else {
			err = all.merge(part, all.table.absorb(part.table, 0, 1))
		}
		if err != nil {
			return nil, err
		}
	}
	return all, nil
}

// seal makes groups that have all their rows the source Groups.
func (r *run) seal(all *groups) error {
	r.relations[Groups] = all
	return all.seal(r.Threads, r.check)
}

// exchange gives each reducer its share of every part's groups, by the hash of their keys.
func (r *run) exchange(parts []*groups) ([]*groups, error) {
	shares := make([]*groups, len(parts))
	var reducers errgroup.Group
	for i := range shares {
		own := r.newStore()
		reducers.Go(func() error {
			share := newGroups(&own.arena, r.job.Reduce, r.job.Reduce.Method)
			shares[i], share.store = share, own
			for _, part := range parts {
				if err := share.merge(part, share.table.absorb(part.table, i, len(shares))); err != nil {
					return err
				}
			}
			return r.check()
		})
	}
	return shares, reducers.Wait()
}
