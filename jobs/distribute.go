package jobs

import (
	"errors"
	"slices"

	"rpkdb/internal/types"
)

// pieces has a side or a part computed, if it has not been, and says where it is.
func (c *coordinator) pieces(s stage) ([]piece, error) {
	return c.produced.get(s, func() (pieces []piece, err error) {
		err = contain(func() error {
			if s.Side == 0 {
				pieces, err = c.part(s.Part)
				return err
			}
			job := c.program.jobAt(s)
			table := c.version.Table(job.Sources[job.Sides[s.Side-1].Chain.Driver].Table)
			pieces, err = piecesOf(c.onHolders(task{Stage: s, Shares: 1}, table, 0, table.Blocks()))
			return err
		})
		return pieces, err
	})
}

func (c *coordinator) part(index int) (pieces []piece, err error) {
	part := &c.program.Parts[index]
	if len(part.Feeds) > 0 {
		reducers, t := c.live(), task{Verb: exchangeVerb, Stage: stage{Part: index}, Shares: 1}
		for f := range part.Feeds {
			if pieces, err = c.produce(stage{Part: index, Feed: f + 1}, reducers.Count()); err != nil {
				return nil, err
			}
			t.From = append(t.From, pieces)
		}
		return piecesOf(c.onAll(reducers, t))
	}
	rows := c.newCollection(part, kindsOf(part.outputs()))
	for j := range part.Jobs {
		var more []piece
		if s := (stage{Part: index, Job: j + 1}); len(part.Windows) > 0 {
			_, err = c.run(s, 0, rows.add)
		} else {
			more, err = c.produce(s, 1)
		}
		if err != nil {
			return nil, err
		}
		pieces = append(pieces, more...)
	}
	if len(part.Windows) == 0 {
		return pieces, nil
	}
	if _, err := c.addWindows(rows, part); err != nil {
		return nil, err
	}
	return c.keepHere(rows.held, 1), nil
}

func (c *coordinator) keepHere(rows *table, shares int) []piece {
	id := int(c.lastID.Add(1))
	c.query.keep(id, shareRows(rows, shares))
	return []piece{{c.Cluster.Self(), id}}
}

// produce runs a job, and leaves its rows in pieces of so many shares.
func (c *coordinator) produce(s stage, shares int) ([]piece, error) {
	f := &c.program.jobAt(s).Finish
	rows := c.newCollection(f, kindsOf(f.Outputs))
	pieces, err := c.run(s, shares, rows.add)
	if err == nil && pieces == nil {
		pieces = c.keepHere(rows.held, shares)
	}
	return pieces, err
}

// run runs a job. If shares is not 0, the nodes may keep the rows, as the pieces that it returns. Otherwise they go to emit.
func (c *coordinator) run(s stage, shares int, emit Emit) ([]piece, error) {
	job := c.program.jobAt(s)
	f, spec := &job.Finish, job.Reduce
	if f.Limit == 0 {
		return nil, nil
	}
	maps, err := c.mapper(job)
	switch {
	case err != nil:
		return nil, err
	case maps == nil:
		return nil, c.stream(job, emit)
	case f.cuts():
		shares = 0
	}
	var finished []*order
	switch reducers := c.live(); {
	case spec == nil && shares == 0 && len(f.OrderBy) == 0 && c.scatters(job, &job.Chain):
		return nil, c.inWaves(s, emit)
	case spec == nil || spec.Method == Streaming:
		finished, err = maps(task{Stage: s, Shares: shares})
	case spec.Method == Single || spec.Groups < minSharedGroups:
		partials, err := repliesOf(maps(task{Stage: s}))
		if err != nil {
			return nil, err
		}
		r := c.newRun(job)
		if err := r.mergeGroups(partials); err != nil {
			return nil, err
		}
		return nil, r.finish(emit)
	default:
		var partials []piece
		if partials, err = piecesOf(maps(task{Stage: s, Shares: reducers.Count()})); err == nil {
			finished, err = c.onAll(reducers, task{Verb: reduceVerb, Stage: s, From: [][]piece{partials}, Shares: shares})
		}
	}
	if shares > 0 {
		return piecesOf(finished, err)
	}
	rows, err := concatenate(repliesOf(finished, err))
	if err == nil {
		err = c.mergeRows(rows, f, limitRows(f, emit))
	}
	return nil, ignoreEnough(err)
}

// cuts tells whether the rows must meet in one place, to be sorted or counted.
func (f *Finish) cuts() bool { return len(f.OrderBy) > 0 || f.Limit >= 0 || f.Offset > 0 }

func ignoreEnough(err error) error {
	if errors.Is(err, errEnough) {
		return nil
	}
	return err
}

// mapper returns what runs a task wherever the job's driver is, or nil if it is all here.
func (c *coordinator) mapper(job *Job) (func(task) ([]*order, error), error) {
	driver := &job.Sources[job.Chain.Driver]
	if c.scatters(job, &job.Chain) {
		table := c.version.Table(driver.Table)
		return func(t task) ([]*order, error) { return c.onHolders(t, table, 0, table.Blocks()) }, nil
	}
	if driver.Kind != Computed {
		return nil, nil
	}
	pieces, err := c.pieces(stage{Part: driver.Index})
	if !slices.ContainsFunc(pieces, func(p piece) bool { return p.Node != c.Cluster.Self() }) {
		return nil, err
	}
	return func(t task) ([]*order, error) {
		orders := make([]*order, len(pieces))
		for i := range pieces {
			t.From = [][]piece{pieces[i : i+1]}
			orders[i] = &order{node: pieces[i].Node, task: t}
		}
		return c.sendFixed(orders)
	}, err
}

// inWaves streams a job whose rows are in no order, so that the coordinator holds few, and a limit ends it early.
func (c *coordinator) inWaves(s stage, emit Emit) error {
	job := c.program.jobAt(s)
	table, limited := c.version.Table(job.Sources[job.Chain.Driver].Table), limitRows(&job.Finish, emit)
	most := waveBlocks * c.live().Count()
	for from, size := 0, 1; from < table.Blocks(); {
		rows, err := concatenate(repliesOf(c.onHolders(task{Stage: s}, table, from, min(from+size, table.Blocks()))))
		if err == nil {
			err = rows.emit(limited)
		}
		if err != nil {
			return ignoreEnough(err)
		}
		from, size = from+size, max(1, min(4*size, most, int(int64(size)*waveBytes/(rows.bytes()+textBytes(rows.columns)+1))))
	}
	return nil
}

// mergeRows emits the outputs of rows in the order of the sort keys that follow them.
func (c *coordinator) mergeRows(rows *table, f *Finish, emit Emit) error {
	outputs := table{rows: rows.rows, columns: rows.columns[:len(f.Outputs)]}
	if len(f.OrderBy) == 0 {
		return outputs.emit(emit)
	}
	o := ordering{check: c.ctx.Err}
	for k, key := range f.OrderBy {
		o.by(rows.columns[len(f.Outputs)+k], key.Descending, key.NullsFirst)
	}
	sorted, err := o.sort(rows.rows)
	taken := newVectors(len(f.Outputs))
	for ; len(sorted) > 0 && err == nil; sorted = sorted[min(len(sorted), batchRows):] {
		some := sorted[:min(len(sorted), batchRows)]
		for i, v := range outputs.columns {
			types.Take(taken[i], v, some)
		}
		err = emit(len(some), taken)
	}
	return err
}

// limitRows applies OFFSET and LIMIT to rows that are already computed. It fails with errEnough at the limit.
func limitRows(f *Finish, emit Emit) Emit {
	skip, left, views := f.Offset, f.Limit, newVectors(len(f.Outputs))
	return func(rows int, columns []*types.Vector) error {
		from := int(min(skip, int64(rows)))
		if skip -= int64(from); left >= 0 {
			rows = from + int(min(left, int64(rows-from)))
			left -= int64(rows - from)
		}
		for c, v := range columns {
			*views[c] = v.Slice(from, rows)
		}
		if rows > from {
			if err := emit(rows-from, views); err != nil {
				return err
			}
		}
		if left == 0 {
			return errEnough
		}
		return nil
	}
}
