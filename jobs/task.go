package jobs

import (
	"math"

	"github.com/RoaringBitmap/roaring/v2/roaring64"
	"golang.org/x/sync/errgroup"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/kernel"
)

// serve does a task, and returns the body of its reply.
func (x *execution) serve(t *task, head *report) (body []byte, err error) {
	var shares [][]byte
	switch t.Verb {
	case pullVerb:
		return x.query.share(t.Keep, t.Share)
	case locateVerb:
		head.Pieces, err = x.query.lead.pieces(t.Stage)
		return nil, err
	case exchangeVerb:
		shares, err = x.exchangeTask(t)
	case reduceVerb:
		shares, err = x.reduceTask(t)
	default:
		shares, err = x.mapTask(t)
	}
	switch {
	case err != nil:
		return nil, err
	case t.Shares == 0:
		return shares[0], nil
	}
	x.query.keep(t.Keep, shares)
	return nil, nil
}

func (q *query) keep(id int, shares [][]byte) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.kept[id] = shares
}

func (q *query) share(id, share int) ([]byte, error) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if share >= len(q.kept[id]) {
		return nil, sqlerr.New(sqlerr.ConnectionFailure, "a node no longer has its part of the query")
	}
	return q.kept[id][share], nil
}

// pull fetches one share of each piece.
func (x *execution) pull(pieces []piece, share int) ([][]byte, error) {
	bodies := make([][]byte, len(pieces))
	var calls errgroup.Group
	for i, p := range pieces {
		calls.Go(func() (err error) {
			if _, bodies[i], err = x.call(x.ctx, p.Node, task{Verb: pullVerb, Keep: p.ID, Share: share}, nil); isUnreachable(err) {
				return lostError{p.Node}
			}
			return err
		})
	}
	if err := calls.Wait(); err != nil {
		return nil, err
	}
	return bodies, x.mayDecode(bodies...)
}

// mayDecode fails if what has come from other nodes would outgrow the grant as vectors and tables.
func (x *execution) mayDecode(bodies ...[]byte) error {
	const growth = 4
	var bytes int64
	for _, body := range bodies {
		bytes += growth * int64(len(body))
	}
	if bytes > waveAllowance && !x.budget.Grant.Fits(bytes) {
		return errOverBudget
	}
	return nil
}

func decodeAll(bodies [][]byte, err error) ([]message, error) {
	messages := make([]message, len(bodies))
	for i := 0; i < len(bodies) && err == nil; i++ {
		messages[i], err = decodeMessage(bodies[i])
	}
	return messages, err
}

// pullStage fetches all of a side or a part, which the coordinator has computed if it had not yet.
func (x *execution) pullStage(s stage) ([][]byte, error) {
	head, _, err := x.call(x.ctx, x.query.coordinator, task{Verb: locateVerb, Stage: s}, nil)
	if err != nil {
		return nil, err
	}
	return x.pull(head.Pieces, 0)
}

// concatenate returns the rows of tables that came as messages.
func concatenate(messages []message, err error) (*table, error) {
	if err != nil {
		return nil, err
	}
	all := messages[0].table()
	for _, m := range messages[1:] {
		if err := all.join(m.table()); err != nil {
			return nil, err
		}
	}
	return all, nil
}

func (x *execution) pullPart(index int) (*table, error) {
	rows, err := x.query.pulled.get(stage{Part: index}, func() (any, error) { return concatenate(decodeAll(x.pullStage(stage{Part: index}))) })
	if err != nil {
		return nil, err
	}
	return rows.(*table), nil
}

// pullSide puts together a side whose driver's holders have each made a piece.
func (r *run) pullSide(i int, live sources) error {
	at, spec := r.program.stageOf(r.job), &r.job.Sides[i]
	at.Side = i + 1
	pulled, err := r.query.pulled.get(at, func() (any, error) {
		bodies, err := r.pullStage(at)
		if !spec.HashTable && err == nil {
			return r.joinBitmaps(spec, bodies)
		}
		messages, err := decodeAll(bodies, err)
		if err != nil {
			return nil, err
		}
		var parts []*tablePart
		for _, m := range messages {
			part := &tablePart{numbers: m.next().Ints, positions: make([][]int64, len(r.job.Sources))}
			for source := range Each(live) {
				part.positions[source] = m.next().Ints
			}
			parts = append(parts, part)
		}
		// The side outlasts this task, so its memory is not the task's to give back.
		var s side
		var own arena
		err = s.build(&own, spec, parts, live)
		r.main.arena.bytes += own.bytes
		return s, err
	})
	if err == nil {
		r.sides[i] = pulled.(side)
	}
	return err
}

func (r *run) joinBitmaps(spec *Side, bodies [][]byte) (s side, err error) {
	s.bits = make([]uint64, r.tables[spec.Chain.Driver].Blocks()*maskWords+1)
	positions := make([]uint64, batchRows)
	for _, body := range bodies {
		rows := roaring64.New()
		if rows.UnmarshalBinary(body) != nil {
			return s, errMalformed
		}
		for all := rows.ManyIterator(); ; {
			n := all.NextMany(positions)
			if n == 0 {
				break
			}
			for _, position := range positions[:n] {
				setBit(s.bits, int64(position))
			}
		}
	}
	return s, nil
}

func (x *execution) mapTask(t *task) ([][]byte, error) {
	job := x.program.jobAt(t.Stage)
	chain := &job.Chain
	if t.Stage.Side > 0 {
		chain = &job.Sides[t.Stage.Side-1].Chain
	}
	r := x.newRun(job)
	if len(t.From) > 0 {
		rows, err := concatenate(decodeAll(x.pull(t.From[0], 0)))
		if err != nil {
			return nil, err
		}
		r.relations[chain.Driver] = rows
	}
	for runs := t.Blocks; len(runs) > 0; runs = runs[2:] {
		for block := runs[0]; block < runs[1]; block++ {
			r.assignedTo, r.assigned = chain, append(r.assigned, block)
		}
	}
	if err := r.ready(chain); err != nil {
		return nil, err
	}
	switch {
	case t.Stage.Side > 0:
		return r.sideTask(t.Stage.Side - 1)
	case job.Reduce == nil:
		return r.finishTask(t.Shares)
	}
	all, err := r.combine()
	if err != nil {
		return nil, err
	}
	if job.Reduce.Method != Streaming {
		return r.shareGroups(all, t.Shares)
	}
	if err := r.seal(all); err != nil {
		return nil, err
	}
	return r.finishTask(t.Shares)
}

func (r *run) sideTask(i int) ([][]byte, error) {
	live := r.job.sideNeeds()[i]
	parts, err := r.scanSide(i, live)
	if err != nil {
		return nil, err
	}
	if r.job.Sides[i].HashTable {
		m := message(newVectors(1))
		for range Each(live) {
			m = append(m, &types.Vector{})
		}
		for _, part := range parts {
			rest := m
			rest.next().AppendAll(ints(part.numbers...))
			for source := range Each(live) {
				rest.next().AppendAll(ints(part.positions[source]...))
			}
		}
		return [][]byte{m.encode()}, nil
	}
	rows, positions, members := roaring64.New(), make([]int64, 64*maskWords+kernel.Slack), []uint64(nil)
	for _, block := range r.assigned {
		members = members[:0]
		for _, position := range positions[:kernel.Positions(positions, r.sides[i].bits[block*maskWords:][:maskWords], int64(block)*64*maskWords)] {
			members = append(members, uint64(position))
		}
		rows.AddMany(members)
	}
	rows.RunOptimize()
	body, err := rows.MarshalBinary()
	return [][]byte{body}, err
}

// shareGroups cuts partial groups into a share for each reducer.
func (r *run) shareGroups(all *groups, n int) ([][]byte, error) {
	if n <= 1 {
		return [][]byte{all.save().encode()}, nil
	}
	shares := make([][]byte, n)
	for i := range shares {
		var scratch arena
		share := newGroups(&scratch, r.job.Reduce, r.job.Reduce.Method)
		if err := share.merge(all, share.table.absorb(all.table, i, n)); err != nil {
			return nil, err
		}
		shares[i] = share.save().encode()
		scratch.release()
	}
	return shares, r.check()
}

// mergeGroups makes partial groups the job's groups.
func (r *run) mergeGroups(partials []message) error {
	spec := r.job.Reduce
	own := r.newStore()
	all := newGroups(&own.arena, spec, spec.Method)
	all.store = own
	for _, m := range partials {
		part := loadGroups(&own.arena, spec, m)
		if err := all.merge(part, all.table.absorb(part.table, 0, 1)); err != nil {
			return err
		}
		if err := r.check(); err != nil {
			return err
		}
	}
	return r.seal(all)
}

func (x *execution) reduceTask(t *task) ([][]byte, error) {
	partials, err := decodeAll(x.pull(t.From[0], t.Share))
	if err != nil {
		return nil, err
	}
	r := x.newRun(x.program.jobAt(t.Stage))
	if err := r.mergeGroups(partials); err != nil {
		return nil, err
	}
	return r.finishTask(t.Shares)
}

// finishTask returns the rows of the job's result that this task has and that may be wanted. After the outputs come the sort keys.
func (r *run) finishTask(shares int) ([][]byte, error) {
	f := &r.job.Finish
	all := r.newCollection(f, kindsOf(f.Outputs))
	all.allowed = waveAllowance
	if r.offset, r.limit = 0, -1; f.Limit >= 0 && f.Limit <= math.MaxInt64-f.Offset {
		r.limit = f.Limit + f.Offset
	}
	if err := r.gather(all.add); err != nil {
		return nil, err
	}
	rows := all.held
	for k := range r.sortKeys {
		rows.columns = append(rows.columns, &r.sortKeys[k])
	}
	return shareRows(rows, shares), nil
}

// shareRows cuts rows into n shares by their first column.
func shareRows(rows *table, n int) [][]byte {
	if n <= 1 {
		return [][]byte{rows.message().encode()}
	}
	hashes, chosen := make([]uint64, rows.rows), make([][]int32, n)
	hashRows(hashes, rows.columns[:1])
	for row, hash := range hashes {
		// Partitions and hash tables go by other bits.
		share := int(hash>>8&0xffff) % n
		chosen[share] = append(chosen[share], int32(row))
	}
	shares, taken := make([][]byte, n), table{columns: newVectors(len(rows.columns))}
	for i := range shares {
		taken.take(rows, chosen[i])
		shares[i] = taken.message().encode()
	}
	return shares
}

func (x *execution) exchangeTask(t *task) ([][]byte, error) {
	part := &x.program.Parts[t.Stage.Part]
	rows, err := x.exchange(part, func(feed int, newEmit func() Emit) error {
		messages, err := decodeAll(x.pull(t.From[feed], t.Share))
		emit := newEmit()
		for i := 0; i < len(messages) && err == nil; i++ {
			err = messages[i].table().emit(emit)
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	return shareRows(rows.(*table), 1), nil
}
