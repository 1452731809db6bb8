package loader

import (
	"context"
	"errors"
	"sort"

	"rpkdb/rpk"
)

// errOutOfOrder means that a batch has a key below one that is already written. The sequencer is unchanged.
var errOutOfOrder = errors.New("the rows are too far out of order")

// A sequencer passes sorted batches to a writer, and mends the overlap between
// one and the next. It holds back the rows that the next might come before.
type sequencer struct {
	input  *input
	writer *tableWriter
	// held is in key order, and above all that was written. Its rows are those of newest and some of older.
	held          []span
	newest, older *batch
	written       lastRow
}

// A lastRow refers to one row, and keeps its batch from being reused.
type lastRow struct {
	batch *batch
	row   int
}

func (l *lastRow) set(b *batch, row int) {
	if b != l.batch {
		b.hold()
		if l.batch != nil {
			l.batch.release()
		}
	}
	l.batch, l.row = b, row
}

func (s *sequencer) add(ctx context.Context, b *batch) error {
	if s.written.batch != nil && compareKeys(s.written.batch, s.written.row, b, 0) >= 0 {
		return errOutOfOrder
	}
	before, overlap := divide(s.held, b)
	for _, rows := range overlap {
		if rows.batch != s.newest {
			return errOutOfOrder
		}
	}
	merged, tied := interleave(overlap, b)
	if tied || b.hasDuplicates {
		finder := duplicateFinder{input: s.input}
		for _, rows := range merged {
			finder.check(rows)
		}
		return finder.fault
	}
	if err := s.write(ctx, before); err != nil {
		return err
	}
	if s.older != nil {
		s.older.release()
	}
	b.hold()
	s.held, s.newest, s.older = merged, b, s.newest
	return nil
}

func (s *sequencer) write(ctx context.Context, spans []span) error {
	for _, rows := range spans {
		if err := s.writer.add(ctx, rows); err != nil {
			return err
		}
		s.written.set(rows.batch, rows.to-1)
	}
	return nil
}

// finish writes the rest, and sets the table's rows in the draft.
func (s *sequencer) finish(ctx context.Context) error {
	if err := s.write(ctx, s.held); err != nil {
		return err
	}
	return s.writer.finish(ctx)
}

// divide splits sorted spans into the rows whose keys are below b's first and the rest.
func divide(spans []span, b *batch) (before, rest []span) {
	for _, rows := range spans {
		cut := rows.from + sort.Search(rows.to-rows.from, func(i int) bool { return compareKeys(rows.batch, rows.from+i, b, 0) >= 0 })
		before = appendSpan(before, span{rows.batch, rows.from, cut})
		rest = appendSpan(rest, span{rows.batch, cut, rows.to})
	}
	return before, rest
}

// interleave merges sorted spans with a later batch, and tells whether they share a key.
func interleave(spans []span, b *batch) (merged []span, tied bool) {
	next := 0
	for _, rows := range spans {
		for row := rows.from; row < rows.to; row++ {
			from := next
			for ; next < b.len(); next++ {
				if order := compareKeys(b, next, rows.batch, row); order >= 0 {
					tied = tied || order == 0
					break
				}
			}
			merged = appendSpan(appendSpan(merged, span{b, from, next}), span{rows.batch, row, row + 1})
		}
	}
	return appendSpan(merged, span{b, next, b.len()}), tied
}

// appendSpan adds rows, as part of the last span if they follow on from it.
func appendSpan(spans []span, rows span) []span {
	switch last := len(spans) - 1; {
	case rows.from == rows.to:
	case last >= 0 && spans[last].batch == rows.batch && spans[last].to == rows.from:
		spans[last].to = rows.to
	default:
		spans = append(spans, rows)
	}
	return spans
}

// A duplicateFinder sees rows in the order of compareRows, and keeps the error for the earliest line that repeats a key.
type duplicateFinder struct {
	input    *input
	previous lastRow
	at       origin
	fault    error
}

func (d *duplicateFinder) check(rows span) {
	for row := rows.from; row < rows.to; row++ {
		previous, at := d.previous, rows.origins[row]
		if previous.batch != nil && (d.fault == nil || at < d.at) && compareKeys(previous.batch, previous.row, rows.batch, row) == 0 {
			key := rpk.Describe(d.input.def, d.input.def.PrimaryKey, rows.key, row)
			d.at, d.fault = at, d.input.duplicate(key, previous.batch.origins[previous.row], at)
		}
		d.previous.set(rows.batch, row)
	}
}
