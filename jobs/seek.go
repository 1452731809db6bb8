package jobs

import (
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
	"rpkdb/partition/keys"
)

// seek feeds next with the rows of the chain's Seek, in order.
func (w *worker) seek(chain *program.Chain, next mapper) error {
	// Any other worker is there to share the walks.
	if w.pass.nextBlock.Add(1) > 1 {
		return nil
	}
	run, table := w.run, w.run.job.Sources[chain.Driver].Table
	s := scanner{source: chain.Driver, next: next, batch: w.newBatch()}
	// The batches start small, since a limit may soon be reached.
	enough := 1
	visit := func(positions []int64) (bool, error) {
		if err := run.check(); err != nil {
			return false, err
		}
		if s.pending = append(s.pending, positions...); len(s.pending) < enough {
			return true, nil
		}
		enough = min(2*len(s.pending), batchRows)
		return true, s.flush()
	}
	for _, r := range chain.Seek.Ranges {
		if err := run.version.Seek(table, chain.Seek.Index, r.Low, r.High, visit); err != nil {
			return err
		}
	}
	return s.flush()
}

// A lookup joins each row with those that an index has for its keys.
type lookup struct {
	onward
	expansion
	step     *program.Step
	reader   *reader
	programs []*expr.Program
	keys     []*types.Vector
	// The first pending entries are still to be passed on.
	pending int
}

func (w *worker) newLookup(step *program.Step, to onward) *lookup {
	m := &lookup{onward: to, expansion: w.newExpansion(to.live&^(1<<step.Source), 0), step: step, reader: w.newReader(step)}
	m.programs, m.keys = m.reader.compileAll(step.Keys), make([]*types.Vector, len(step.Keys))
	return m
}

func (m *lookup) push(b *batch) error {
	m.reader.start(b)
	if err := evalAll(m.keys, m.programs); err != nil {
		return err
	}
	run, row := m.worker.run, 0
	visit := func(positions []int64) (bool, error) {
		for _, position := range positions {
			m.entries[m.pending], m.parents[m.pending] = position, int32(row)
			if m.pending++; m.pending == batchRows {
				if err := m.flush(b); err != nil {
					return false, err
				}
			}
		}
		return true, nil
	}
	var key []byte
	for ; row < b.rows; row++ {
		if keys.HasNull(m.keys, row) {
			continue
		}
		key = keys.AppendRow(key[:0], m.keys, row)
		if err := run.version.Seek(run.job.Sources[m.step.Source].Table, m.step.Key, key, keys.After(key), visit); err != nil {
			return err
		}
	}
	return m.flush(b)
}

func (m *lookup) flush(b *batch) error {
	n := m.pending
	if err := m.worker.run.check(); err != nil || n == 0 {
		return err
	}
	m.pending, m.worker.entries = 0, m.worker.entries+int64(n)
	m.carry(b, n)
	m.out.positions[m.step.Source] = m.entries
	return m.next.push(&m.out)
}
