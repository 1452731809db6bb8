package jobs

import (
	"math"
	"slices"

	"rpkdb/jobs/program"
	"rpkdb/jobs/vector"
)

// A rangeJoin joins each row with the rows of a sorted side that lie within its limits.
type rangeJoin struct {
	*hashJoin
	limits *boundKeys
	// allSorted is true if every row of a span is within the limits.
	allSorted bool
	// The first pending entries are still to be passed on.
	pending int
}

func (w *worker) newRangeJoin(step *program.Step, to onward) mapper {
	spec := &w.run.job.Sides[step.Side]
	limits := w.newBoundKeys(step, spec.Bounds, step.Keys)
	if paged := w.run.pagedSideOf(step); paged != nil {
		m := &pagedRangeJoin{pagedJoin: w.newPagedJoin(step, to), spec: spec, limits: limits}
		m.page = vector.TableOf(sortedKinds(spec, paged.payload))
		m.keys.reader.pacesToo(limits)
		return m
	}
	allSorted := !slices.ContainsFunc(spec.Bounds, func(b program.Bound) bool { return !b.Sorted })
	m := &rangeJoin{hashJoin: w.newHashJoin(step, to), limits: limits, allSorted: allSorted}
	m.keys.reader.pacesToo(limits)
	return m
}

func (m *rangeJoin) push(b *batch) error { return m.keys.reader.paced(b, m.pushPiece) }

func (m *rangeJoin) pushPiece(b *batch) error {
	numbers, err := m.keys.eval(b, 0, false)
	if err != nil {
		return err
	}
	if err := m.limits.eval(b); err != nil {
		return err
	}
	rows := m.keys.candidates(numbers, nil)
	for _, row := range rows {
		first, end := m.side.sorted.Span(numbers[row], vector.Limits{Vectors: m.limits.vectors, Row: int(row)})
		m.firsts[row], m.lengths[row] = int64(first), int64(end-first)
	}
	// EXISTS mostly needs only a row's first match, so it takes the matches in rounds that grow.
	decided, most := m.worker.decided, math.MaxInt32
	if decided != nil {
		most = 1
	}
	for ; len(rows) > 0; most = min(most, math.MaxInt32/4) * 4 {
		for _, row := range rows {
			if err := m.take(b, row, most); err != nil {
				return err
			}
		}
		if err := m.flush(b); err != nil {
			return err
		}
		rows = slices.DeleteFunc(rows, func(row int32) bool {
			return m.lengths[row] == 0 || decided != nil && decided[b.positions[program.Outer][row]]
		})
	}
	return nil
}

// take adds at most so many of a row's matches to the pending entries, and moves its span past them.
func (m *rangeJoin) take(b *batch, row int32, most int) error {
	at, end := int(m.firsts[row]), int(m.firsts[row]+m.lengths[row])
	for at < end && most > 0 {
		n := min(end-at, most, batchRows-m.pending)
		if !m.allSorted {
			if at, n = m.side.sorted.Next(at, end, vector.Limits{Vectors: m.limits.vectors, Row: int(row)}), 1; at == end {
				break
			}
		}
		entries, parents := m.entries[m.pending:][:n], m.parents[m.pending:][:n]
		for i := range entries {
			entries[i], parents[i] = int64(at+i), row
		}
		if at, most, m.pending = at+n, most-n, m.pending+n; m.pending == batchRows {
			if err := m.flush(b); err != nil {
				return err
			}
		}
	}
	m.firsts[row], m.lengths[row] = int64(at), int64(end-at)
	return nil
}

func (m *rangeJoin) flush(b *batch) error {
	n := m.pending
	if err := m.run.check(); err != nil || n == 0 {
		return err
	}
	m.pending, m.worker.entries = 0, m.worker.entries+int64(n)
	m.carry(b, n)
	m.fetch(&m.out, m.entries[:n])
	return m.next.push(&m.out)
}

// A pagedRangeJoin is a rangeJoin whose side is on disk. It reads only the pages that may have a match.
type pagedRangeJoin struct {
	*pagedJoin
	spec   *program.Side
	limits *boundKeys
	// rows are those of the page in hand.
	rows *vector.SortedTable
}

func (m *pagedRangeJoin) push(b *batch) error { return m.keys.reader.paced(b, m.pushPiece) }

func (m *pagedRangeJoin) pushPiece(b *batch) error {
	numbers, err := m.keys.eval(b, 0, false)
	if err != nil {
		return err
	}
	if err := m.limits.eval(b); err != nil {
		return err
	}
	pages, decided := m.side.sorted, m.worker.decided
	for _, row := range m.keys.candidates(numbers, nil) {
		limits := vector.Limits{Vectors: m.limits.vectors, Row: int(row)}
		// The page after the last that ends with the number may start with it.
		at, end := pages.WithNumber(numbers[row])
		end = min(end+1, len(pages.Numbers))
		for at = pages.Next(at, end, limits); at < end && (decided == nil || !decided[b.positions[program.Outer][row]]); at = pages.Next(at+1, end, limits) {
			if err := m.joinPage(b, at, numbers[row], limits); err != nil {
				return err
			}
		}
	}
	return m.flush(b)
}

func (m *pagedRangeJoin) joinPage(b *batch, page int, number int64, limits vector.Limits) error {
	if page != m.at {
		if err := m.turnTo(b, page); err != nil {
			return err
		}
		m.rows = sortedTableOf(m.spec, m.page.Columns)
	}
	// The payload has no use for its first column, which takes the last bound's place here.
	payload := m.page.Columns[len(m.spec.Bounds):]
	at, end := m.rows.Span(number, limits)
	for at = m.rows.Next(at, end, limits); at < end; at = m.rows.Next(at+1, end, limits) {
		for c := 1; c < len(payload); c++ {
			value := payload[c].Slice(at, at+1)
			m.found.Columns[c].AppendAll(&value)
		}
		m.parents[m.found.Rows] = int32(limits.Row)
		if m.found.Rows++; m.found.Rows == batchRows {
			if err := m.flush(b); err != nil {
				return err
			}
		}
	}
	if m.worker.decided != nil {
		return m.flush(b)
	}
	return nil
}
