package distributed

import (
	"slices"

	"rpkdb/jobs"
	"rpkdb/jobs/parallel"
	"rpkdb/jobs/program"
	"rpkdb/jobs/vector"
	"rpkdb/partition"
)

const (
	// minSharedGroups is the fewest expected groups that go to several reducers.
	minSharedGroups = 4096
	// Rows in no order are fetched in waves, which aim at waveBytes and grow up to waveBlocks for each node.
	waveBytes  = jobs.MaxWaveBytes / 4
	waveBlocks = 16
)

// pieces has a side or a part computed, if it has not been, and says where it is.
func (c *coordinator) pieces(of program.Ref) ([]piece, error) {
	return c.produced.Get(of, func() (pieces []piece, err error) {
		err = parallel.Contain(func() error {
			if of.Side == 0 {
				pieces, err = c.part(of.Part)
				return err
			}
			table := c.driverOf(of)
			pieces, err = piecesOf(c.onHolders(jobs.Task{Of: of, Shares: 1}, table, 0, table.Blocks()))
			return err
		})
		return pieces, err
	})
}

func (c *coordinator) driverOf(of program.Ref) *partition.Table {
	job := c.query.program.JobAt(of)
	return c.version.Table(job.Sources[job.ChainAt(of).Driver].Table)
}

func (c *coordinator) part(index int) (pieces []piece, err error) {
	part := &c.query.program.Parts[index]
	switch {
	case len(part.Feeds) > 0:
		reducers, feeds := c.live(), make([][]piece, len(part.Feeds))
		for f := range feeds {
			if feeds[f], err = c.produce(program.Ref{Part: index, Feed: f + 1}, reducers.Count()); err != nil {
				return nil, err
			}
		}
		return piecesOf(c.onAll(reducers, jobs.Task{Kind: jobs.ExchangeTask, Of: program.Ref{Part: index}, Shares: 1}, feeds...))
	case len(part.Windows) > 0:
		rows, err := c.Collect(&part.Jobs[0].Finish.Outputs, part, func(add vector.Emit) (err error) {
			for j := 0; j < len(part.Jobs) && err == nil; j++ {
				_, err = c.run(program.Ref{Part: index, Job: j + 1}, 0, add)
			}
			return err
		})
		if err != nil {
			return nil, err
		}
		return c.keepHere(rows, 1), nil
	}
	for j := range part.Jobs {
		more, err := c.produce(program.Ref{Part: index, Job: j + 1}, 1)
		if err != nil {
			return nil, err
		}
		pieces = append(pieces, more...)
	}
	return pieces, nil
}

func (c *coordinator) keepHere(rows *vector.Table, shares int) []piece {
	id := int(c.lastID.Add(1))
	c.query.keep(id, jobs.ShareRows(rows, shares))
	return []piece{{c.cluster.Self(), id}}
}

// produce runs a job, and leaves its rows in pieces of so many shares.
func (c *coordinator) produce(of program.Ref, shares int) (pieces []piece, err error) {
	rows, err := c.Collect(&c.query.program.JobAt(of).Finish.Outputs, nil, func(add vector.Emit) (err error) {
		pieces, err = c.run(of, shares, add)
		return err
	})
	if err == nil && pieces == nil {
		pieces = c.keepHere(rows, shares)
	}
	return pieces, err
}

// run runs a job. If shares is not 0, the nodes may keep the rows, as the pieces that it returns. Otherwise they go to emit.
func (c *coordinator) run(of program.Ref, shares int, emit vector.Emit) ([]piece, error) {
	job := c.query.program.JobAt(of)
	f, spec := &job.Finish, job.Reduce
	if f.Limit == 0 {
		return nil, nil
	}
	maps, err := c.mapper(of)
	switch {
	case err != nil:
		return nil, err
	case maps == nil:
		return nil, c.Stream(job, emit)
	case f.Cuts():
		shares = 0
	}
	var finished []*assignment
	switch reducers := c.live(); {
	case spec == nil && shares == 0 && len(f.OrderBy) == 0 && jobs.Scatters(c.version, job, &job.Chain):
		return nil, c.Deliver(f, func(use func(*vector.Table) error) error { return c.inWaves(of, use) }, emit)
	case !job.Shuffles():
		finished, err = maps(shares)
	case spec.Method == program.Single || spec.Groups < minSharedGroups:
		if finished, err = maps(0); err != nil {
			return nil, err
		}
		return nil, c.FinishGroups(job, bodiesOf(finished), emit)
	default:
		var partials []piece
		if partials, err = piecesOf(maps(reducers.Count())); err == nil {
			finished, err = c.onAll(reducers, jobs.Task{Kind: jobs.ReduceTask, Of: of, Shares: shares}, partials)
		}
	}
	if shares > 0 || err != nil {
		return piecesOf(finished, err)
	}
	rows, err := c.DecodeRows(bodiesOf(finished))
	if err != nil {
		return nil, err
	}
	return nil, c.Deliver(f, func(use func(*vector.Table) error) error { return use(rows) }, emit)
}

// mapper returns what runs a job's map tasks wherever its driver is, or nil if that is all here.
func (c *coordinator) mapper(of program.Ref) (func(shares int) ([]*assignment, error), error) {
	job := c.query.program.JobAt(of)
	if jobs.Scatters(c.version, job, &job.Chain) {
		table := c.driverOf(of)
		return func(shares int) ([]*assignment, error) {
			return c.onHolders(jobs.Task{Of: of, Shares: shares}, table, 0, table.Blocks())
		}, nil
	}
	driver := &job.Sources[job.Chain.Driver]
	if driver.Kind != program.Computed {
		return nil, nil
	}
	pieces, err := c.pieces(program.Ref{Part: driver.Index})
	if !slices.ContainsFunc(pieces, func(p piece) bool { return p.Node != c.cluster.Self() }) {
		return nil, err
	}
	return func(shares int) ([]*assignment, error) {
		all := make([]*assignment, len(pieces))
		for i := range pieces {
			all[i] = &assignment{node: pieces[i].Node, request: request{Task: jobs.Task{Of: of, Shares: shares}, From: [][]piece{pieces[i : i+1]}}}
		}
		return c.sendFixed(all)
	}, err
}

// inWaves fetches the rows of a job that has no order, so that the coordinator holds few, and a limit ends it early.
func (c *coordinator) inWaves(of program.Ref, use func(*vector.Table) error) error {
	table, most := c.driverOf(of), waveBlocks*c.live().Count()
	for from, size := 0, 1; from < table.Blocks(); {
		done, err := c.onHolders(jobs.Task{Of: of}, table, from, min(from+size, table.Blocks()))
		if err != nil {
			return err
		}
		rows, err := c.DecodeRows(bodiesOf(done))
		if err == nil {
			err = use(rows)
		}
		if err != nil {
			return err
		}
		from, size = from+size, max(1, min(4*size, most, int(int64(size)*waveBytes/(rows.Bytes()+vector.TextBytes(rows.Columns)+1))))
	}
	return nil
}
