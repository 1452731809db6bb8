package jobs

import (
	"slices"

	"rpkdb/jobs/expr"
	"rpkdb/jobs/kernel"
	"rpkdb/jobs/program"
	"rpkdb/rpk"
)

// Work is counted in entries, those of later steps included.
const (
	// minShare is the least that is worth waking another worker for.
	minShare = 2 * batchRows
	// batchWork is the most that a batch should lead to, since a batch cannot be shared.
	batchWork = 16 * batchRows
	// leastRoom is the size of the first batch, and of those whose entries cost the most.
	leastRoom = 128
)

// A walk joins each row with the rows in its RPK list.
type walk struct {
	onward
	expansion
	step  *program.Step
	lists *rpk.Reader
	// shares is true if another worker may take part, and all of the batch's positions mean something to it.
	shares bool
	// weight is the work that each entry of the last batch led to.
	weight int64
	// The filter runs before the parents' positions are copied, so that those are copied for few rows.
	reader    *reader
	predicate *expr.Program
}

// A share is part of a walk, handed to another worker.
type share struct {
	step            *program.Step
	in              batch
	firsts, lengths []int64
	lists           *rpk.Reader
}

func (w *worker) newWalk(step *program.Step, to onward) *walk {
	m := &walk{onward: to, expansion: w.newExpansion(to.live&^(1<<step.Source), 0), step: step, lists: w.run.lists[step].NewReader()}
	if m.shares = w.pass != nil && w.pass.threads > 1 && !w.pass.keepOrder && m.carried&w.run.nested == 0; m.shares {
		m.weight, m.room = 1, leastRoom
	}
	if step.Filter != nil {
		m.reader = w.newReader(step)
		m.predicate = m.reader.Compile(step.Filter)
	}
	if w.walks == nil {
		w.walks = map[*program.Step]*walk{}
	}
	w.walks[step] = m
	return m
}

func (m *walk) push(b *batch) error {
	m.start(b.rows)
	if err := m.lists.Spans(m.firsts, m.lengths, b.of(m.step.From)); err != nil {
		return err
	}
	return m.drain(b)
}

func (m *walk) resume(s *share) error {
	defer m.worker.time(m.step)()
	m.lists = s.lists
	m.start(len(s.firsts))
	copy(m.firsts, s.firsts)
	copy(m.lengths, s.lengths)
	return m.drain(&s.in)
}

func (m *walk) drain(in *batch) error {
	for {
		if err := m.worker.run.check(); err != nil {
			return err
		}
		if m.shares && m.worker.pass.wantsShare() {
			m.shareHalf(in)
		}
		n := m.fill(in)
		if n == 0 {
			return nil
		}
		before := m.worker.entries
		if err := m.emit(in, n); err != nil {
			return err
		}
		if m.shares {
			m.weight = 1 + (m.worker.entries-before)/int64(n)
			m.room = int(min(batchRows, max(leastRoom, batchWork/m.weight)))
		}
	}
}

func (m *walk) emit(in *batch, n int) error {
	if m.predicate != nil || m.live>>m.step.Source&1 != 0 || m.lists.HasStale() {
		var err error
		if n, err = m.lists.Resolve(m.entries[:n], m.parents); err != nil || n == 0 {
			return err
		}
	}
	m.out.rows, m.out.positions[m.step.Source] = n, m.entries
	if m.predicate != nil {
		seen := 0
		n = 0
		err := m.reader.paced(&m.out, func(b *batch) error {
			m.reader.start(b)
			sel, err := m.predicate.Select()
			if err != nil {
				return err
			}
			entries, parents, keptEntries, keptParents := m.entries[seen:], m.parents[seen:], m.entries[n:], m.parents[n:]
			for i, at := range sel {
				keptEntries[i], keptParents[i] = entries[at], parents[at]
			}
			seen, n = seen+b.rows, n+len(sel)
			return nil
		})
		if err != nil || n == 0 {
			return err
		}
	}
	m.carry(in, n)
	return m.next.push(&m.out)
}

// shareHalf gives away the later half of the entries still to do, cutting a list if need be.
func (m *walk) shareHalf(in *batch) {
	keep := kernel.Sum(m.lengths[m.row:]) / 2
	if keep*m.weight < minShare {
		return
	}
	cut := m.row
	for ; m.lengths[cut] <= keep; cut++ {
		keep -= m.lengths[cut]
	}
	s := &share{step: m.step, in: m.worker.newBatch(), firsts: slices.Clone(m.firsts[cut:]), lengths: slices.Clone(m.lengths[cut:])}
	s.lists = m.lists.Clone()
	for source := range program.Each(m.carried) {
		s.in.positions[source] = slices.Clone(in.positions[source][cut:len(m.firsts)])
	}
	s.firsts[0], s.lengths[0] = s.firsts[0]+keep, s.lengths[0]-keep
	m.firsts, m.lengths = m.firsts[:cut+1], m.lengths[:cut+1]
	m.lengths[cut] = keep
	m.worker.pass.offer(s)
}
