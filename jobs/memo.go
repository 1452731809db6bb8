package jobs

import (
	"math"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
	"rpkdb/jobs/vector"
)

const (
	// memoEntries is the work per outer row from which it pays to look for an equal one.
	memoEntries = 24
	// maxMemoRows bounds both the outer rows that a worker remembers and their results.
	maxMemoRows = 1 << 20
)

// A memo runs a Nested part only for the outer rows that it has not met. It
// steps aside while a row costs less to compute than to look up.
type memo struct {
	*nested
	keys []*expr.Expr
	// usable is false if the part's rows are not worth remembering.
	usable bool
	// most is the number of rows that matter of each outer row.
	most int32
	// computed counts the outer rows that the part has lately run for, and entries its work.
	computed, entries int64

	scratch *vector.Store
	seen    *vector.GroupTable
	// Each outer row that has been seen has a chain of rows of results, linked by next.
	chains  []rowChain
	next    []int32
	results vector.Table

	assigned, fresh, rows []int32
	taken, replayed       []*types.Vector
}

type rowChain struct{ first, last, length int32 }

func (w *worker) newMemo(index int, keys []*expr.Expr) *memo {
	m := &memo{nested: w.newNested(index), keys: keys, most: [...]int32{program.Rows: math.MaxInt32, program.Scalar: 2, program.Exists: 1}[w.run.program.Parts[index].Use]}
	m.usable = m.part.Condenses && len(keys) > 0
	return m
}

func (m *memo) forget() {
	if m.scratch == nil {
		m.scratch = m.caller.run.newStore()
	}
	m.scratch.Free()
	method := program.Hash
	if program.KeySpan(m.keys) < program.MaxPackedKeys {
		method = program.Packed
	}
	m.seen, m.chains, m.next = vector.NewGroupTable(&m.scratch.Arena, method, m.keys, 0), nil, nil
	kinds := m.part.Kinds()
	m.results, m.replayed = vector.Table{Columns: vector.NewVectors(len(kinds) - 1)}, vector.NewVectors(len(kinds))
	for c, v := range m.results.Columns {
		v.Kind = kinds[c]
	}
	m.assigned, m.taken = vector.Borrow[int32](&m.scratch.Arena, batchRows), vector.NewVectors(len(m.keys))
}

func (m *memo) bytes() int64 {
	return m.seen.Bytes() + m.results.Bytes() + int64(12*len(m.chains)+4*len(m.next))
}

// call is that of nested.
func (m *memo) call(rows int, outer []*types.Vector, emit vector.Emit) error {
	// The rows computed lately are those not met before, which may well be the cheap ones.
	isCheap := !m.part.Repeats && m.computed > 0 && m.entries < memoEntries*m.computed && m.heaviest < 2*memoEntries
	if !m.usable || rows == 1 && m.computed == 0 || isCheap {
		return m.compute(rows, outer, emit)
	}
	if m.seen == nil || max(m.seen.Groups, m.results.Rows) > maxMemoRows || !m.scratch.Set(m.bytes()) {
		m.forget()
	}
	known, assigned := m.seen.Groups, m.assigned[:rows]
	m.seen.Assign(assigned, outer)
	m.fresh = m.fresh[:0]
	for i, id := range assigned {
		if int(id) == len(m.chains) {
			m.fresh, m.chains = append(m.fresh, int32(i)), append(m.chains, rowChain{})
		}
	}
	if len(m.fresh) > 0 {
		for k, v := range outer {
			types.Take(m.taken[k], v, m.fresh)
		}
		err := m.compute(len(m.fresh), m.taken, func(_ int, columns []*types.Vector) error { return m.remember(known, columns) })
		if err != nil {
			return err
		}
	}
	return m.replay(assigned, emit)
}

func (m *memo) compute(rows int, outer []*types.Vector, emit vector.Emit) error {
	before := m.caller.entries
	err := m.nested.call(rows, outer, emit)
	m.computed, m.entries = m.computed/2+int64(rows), m.entries/2+m.caller.entries-before
	return err
}

// remember keeps rows of the part, whose outer rows count from the first fresh one.
func (m *memo) remember(first int, columns []*types.Vector) error {
	m.rows = m.rows[:0]
	for i, outer := range outerOf(columns) {
		chain, row := &m.chains[first+int(outer)], int32(len(m.next))
		switch chain.length {
		case m.most:
			continue
		case 0:
			chain.first = row
		default:
			m.next[chain.last] = row
		}
		chain.last, chain.length = row, chain.length+1
		m.rows, m.next = append(m.rows, int32(i)), append(m.next, 0)
	}
	for c := range m.results.Columns {
		types.Take(m.replayed[c], columns[c], m.rows)
	}
	return m.results.Add(len(m.rows), m.replayed)
}

func (m *memo) replay(assigned []int32, emit vector.Emit) error {
	outer := m.replayed[len(m.replayed)-1]
	m.rows, outer.Ints = m.rows[:0], outer.Ints[:0]
	flush := func() error {
		for c, v := range m.results.Columns {
			types.Take(m.replayed[c], v, m.rows)
		}
		err := emit(len(m.rows), m.replayed)
		m.rows, outer.Ints = m.rows[:0], outer.Ints[:0]
		return err
	}
	for i, id := range assigned {
		for row, left := m.chains[id].first, m.chains[id].length; left > 0; row, left = m.next[row], left-1 {
			if m.rows, outer.Ints = append(m.rows, row), append(outer.Ints, int64(i)); len(m.rows) == batchRows {
				if err := flush(); err != nil {
					return err
				}
			}
		}
	}
	if len(m.rows) == 0 {
		return nil
	}
	return flush()
}
