package jobs

import (
	"slices"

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
	seek, ranges := run.version.Seek, slices.All(chain.Seek.Ranges)
	if chain.Seek.Backward {
		seek, ranges = run.version.SeekBackward, slices.Backward(chain.Seek.Ranges)
	}
	for _, r := range ranges {
		if err := seek(table, chain.Seek.Index, r.Low, r.High, visit); err != nil {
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
	limits   *boundKeys
	// The first pending entries are still to be passed on.
	pending int
}

func (w *worker) newLookup(step *program.Step, to onward) *lookup {
	m := &lookup{onward: to, expansion: w.newExpansion(to.live&^(1<<step.Source), 0), step: step, reader: w.newReader(step)}
	equal := step.Keys[:len(step.Keys)-len(step.Bounds)]
	m.programs, m.keys, m.limits = m.reader.compileAll(equal), make([]*types.Vector, len(equal)), w.newBoundKeys(step, step.Bounds, step.Keys)
	m.reader.pacesToo(m.limits)
	return m
}

func (m *lookup) push(b *batch) error { return m.reader.paced(b, m.pushPiece) }

func (m *lookup) pushPiece(b *batch) error {
	m.reader.start(b)
	if err := evalAll(m.keys, m.programs); err != nil {
		return err
	}
	if err := m.limits.eval(b); err != nil {
		return err
	}
	run, row, found := m.worker.run, 0, 0
	visit := func(positions []int64) (bool, error) {
		limit := int(m.step.Limit)
		if limit > 0 {
			positions = positions[:min(len(positions), limit-found)]
		}
		for _, position := range positions {
			m.entries[m.pending], m.parents[m.pending] = position, int32(row)
			if m.pending++; m.pending == batchRows {
				if err := m.flush(b); err != nil {
					return false, err
				}
			}
		}
		// EXISTS leaves a long range at its first match.
		if found += len(positions); m.worker.decided == nil || found <= shortList || found == limit {
			return limit == 0 || found < limit, nil
		}
		err := m.flush(b)
		return !m.worker.decided[b.positions[program.Outer][row]], err
	}
	seek := run.version.Seek
	if m.step.Backward {
		seek = run.version.SeekBackward
	}
	var key []byte
	for ; row < b.rows; row++ {
		if keys.HasNull(m.keys, row) {
			continue
		}
		key, found = keys.AppendRow(key[:0], m.keys, row), 0
		low, high, some := m.keyRange(key, row)
		if !some {
			continue
		}
		if err := seek(run.job.Sources[m.step.Source].Table, m.step.Key, low, high, visit); err != nil {
			return err
		}
	}
	return m.flush(b)
}

// keyRange returns the range of the keys that start with prefix and lie within a row's limits, unless there can be none.
func (m *lookup) keyRange(prefix []byte, row int) (low, high []byte, some bool) {
	low, high = prefix, keys.After(prefix)
	if len(m.step.Bounds) > 0 {
		// NULL, which sorts last, is within no bound.
		high = keys.AppendValue(slices.Clip(prefix), types.KindInt, types.Value{Null: true})
	}
	for i, limits := range m.limits.vectors {
		if limits == nil {
			continue
		} else if limits.IsNull(row) {
			return nil, nil, false
		}
		bound, edge := m.step.Bounds[i], keys.Append(slices.Clip(prefix), limits, row)
		if bound.Upper != bound.Strict {
			edge = keys.After(edge)
		}
		if bound.Upper && string(edge) < string(high) {
			high = edge
		} else if !bound.Upper && string(edge) > string(low) {
			low = edge
		}
	}
	return low, high, string(low) < string(high)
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
