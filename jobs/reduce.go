package jobs

import (
	"cmp"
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
	var freed int64
	defer func() {
		bytes := freed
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
	for i, part := range merged[1:] {
		switch {
		case disjoint:
			err = cmp.Or(all.Append(part, r.Threads), r.check())
		case i == len(merged)-2:
			err = all.MergeLast(part, r.Threads, r.check)
		default:
			err = all.Merge(part, 0, 1, r.check)
		}
		if err != nil {
			return nil, err
		}
	}
	for _, part := range merged[1:] {
		freed += part.Store.Bytes()
		part.Store.Free()
	}
	if err := all.RollUp(spec, nil, r.Threads, r.check); err != nil {
		return nil, err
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
	shares, finest := make([]*vector.Groups, len(parts)), r.job.Reduce.Finest()
	var reducers errgroup.Group
	for i := range shares {
		own := r.newStore()
		reducers.Go(func() error {
			share := vector.NewGroups(&own.Arena, finest, finest.Method)
			shares[i], share.Store = share, own
			for _, part := range parts {
				if err := share.Merge(part, i, len(shares), r.check); err != nil {
					return err
				}
			}
			return r.check()
		})
	}
	return shares, reducers.Wait()
}
