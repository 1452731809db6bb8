package jobs

import (
	"slices"

	"golang.org/x/sync/errgroup"

	"rpkdb/jobs/program"
	"rpkdb/jobs/vector"
)

// With fewer partial groups or workers than these, one reducer merges faster than several.
const (
	minExchangeGroups  = 1 << 15
	minExchangeWorkers = 3
)

// combine runs the job's chain into combiners, and merges what they hold.
func (r *run) combine() (all *vector.Groups, err error) {
	spec := r.job.Reduce
	var parts, shares []*vector.Groups
	defer func() {
		var bytes int64
		for _, g := range slices.Concat(parts, shares) {
			if bytes += g.Store.Bytes(); g != all {
				g.Store.Free()
			}
		}
		r.held(spec, bytes)
	}()
	err = r.execute(&pass{
		chain: &r.job.Chain, needs: spec.Reads(), threads: r.Threads, keepOrder: spec.Method == program.Streaming, stage: spec,
		newSink: func(w *worker) mapper {
			c, own := w.newCombiner(spec), r.newStore()
			c.begin(&own.Arena, nil)
			c.Store, parts = own, append(parts, c.Groups)
			return c
		},
	})
	if err != nil {
		return nil, err
	}
	defer r.main.time(spec)()
	slices.SortFunc(parts, func(a, b *vector.Groups) int { return b.Count() - a.Count() })
	merged, disjoint := parts, spec.Method == program.Streaming
	if !disjoint && len(parts) >= minExchangeWorkers && parts[1].Count() >= minExchangeGroups {
		if shares, err = r.exchange(parts); err != nil {
			return nil, err
		}
		for _, part := range parts {
			part.Store.Free()
		}
		merged, parts, disjoint = shares, nil, true
	}
	all = merged[0]
	for _, part := range merged[1:] {
		if err = r.check(); err != nil {
			return nil, err
		}
		if disjoint {
			err = all.Merge(part, all.Table.Concatenate(part.Table))
		} else {
			err = all.Merge(part, all.Table.Absorb(part.Table, 0, 1))
		}
		if err != nil {
			return nil, err
		}
	}
	return all, nil
}

// seal makes groups that have all their rows the source Groups.
func (r *run) seal(all *vector.Groups) error {
	r.relations[program.Groups] = all
	return all.Seal(r.Threads, r.check)
}

// exchange gives each reducer its share of every part's groups, by the hash of their keys.
func (r *run) exchange(parts []*vector.Groups) ([]*vector.Groups, error) {
	shares := make([]*vector.Groups, len(parts))
	var reducers errgroup.Group
	for i := range shares {
		own := r.newStore()
		reducers.Go(func() error {
			share := vector.NewGroups(&own.Arena, r.job.Reduce, r.job.Reduce.Method)
			shares[i], share.Store = share, own
			for _, part := range parts {
				if err := share.Merge(part, share.Table.Absorb(part.Table, i, len(shares))); err != nil {
					return err
				}
			}
			return r.check()
		})
	}
	return shares, reducers.Wait()
}
