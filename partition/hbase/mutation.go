package hbase

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"math"
	"slices"
	"time"

	"rpkdb/internal/sqlerr"
	"rpkdb/partition/hbase/thrift2"
)

// A mutation is an atomic change of one row, which is made only if the row's guard still holds the mark that was read.
type mutation struct {
	table string
	key   []byte
	guard *thrift2.Column
	// expected is empty if the row is to have no mark. expectedAt is its time.
	expected, next []byte
	expectedAt     int64
	// cells includes next, unless the row is deleted. A receipt among removes has it then.
	cells   []*thrift2.Cell
	removes []*thrift2.Delete
}

// outrank makes sure that the cells will be read, whatever the times in the row's recent history. In HBase the highest time wins.
// A region server stamps a cell with its clock or with the guard's time, whichever is later. Where that may be too early,
// the cell is written a second time, so that no clock need be trusted.
func (m *mutation) outrank(recent history) {
	if len(recent) == 0 {
		return
	}
	horizon := max(m.expectedAt, time.Now().Add(maxSkew).UnixMilli())
	for _, cell := range m.cells {
		if earliest := recent.clearance(cell, horizon); earliest > m.expectedAt {
			// A time one higher keeps this cell apart from the other version. The highest time of all means "now".
			later := min(earliest, math.MaxInt64-2) + 1
			m.cells = append(m.cells, &thrift2.Cell{Family: cell.Family, Qualifier: cell.Qualifier, Value: cell.Value, Timestamp: &later})
		}
	}
}

// remove deletes some columns, or with nil the row, as they were up to some time. A tombstone hides all that is written until
// its time has come, so the cells that are stamped in the future are deleted one by one.
func (m *mutation) remove(columns []*thrift2.Column, upTo int64, recent history) {
	if now := time.Now(); upTo > now.UnixMilli() && len(recent) > 0 {
		var future []*thrift2.Cell
		past := lately(now)
		for _, cell := range recent {
			switch isNamed := func(c *thrift2.Column) bool { return isIn(cell, c.Family, c.Qualifier) }; {
			case isTombstone(cell) || columns != nil && !slices.ContainsFunc(columns, isNamed):
			case cell.GetTimestamp() > now.UnixMilli():
				future = append(future, cell)
			default:
				past = max(past, cell.GetTimestamp())
			}
		}
		if upTo = past; len(future) > 0 {
			m.removes = append(m.removes, versionsOf(m.key, future))
		}
	}
	remove := &thrift2.Delete{Key: m.key, Timestamp: &upTo}
	for _, c := range columns {
		remove.Columns = append(remove.Columns, &thrift2.Column{Family: c.Family, Qualifier: c.Qualifier, Timestamp: &upTo})
	}
	m.removes = append(m.removes, remove)
}

// receipt is part of every mutation that leaves no mark.
func (m *mutation) receipt() *thrift2.Delete {
	return &thrift2.Delete{Key: m.key, Columns: []*thrift2.Column{receiptFor(m.guard, m.next, &m.expectedAt)}}
}

func (m *mutation) send(ctx context.Context, client Client) (bool, error) {
	return client.Swap(ctx, m.table, m.key, &thrift2.Cell{Family: m.guard.Family, Qualifier: m.guard.Qualifier, Value: m.expected}, m.cells, m.removes)
}

// apply reports whether the mutation was made. Any error but 40003 means that it was not.
//
// Only a yes from the gateway can be believed. It sends a call again when a region server's answer is lost,
// and the call then fails on its own effect. So after anything else the row is asked.
func (m *mutation) apply(ctx context.Context, client Client) (bool, error) {
	sent := time.Now()
	done, failure := m.send(ctx, client)
	isUnanswered := sqlerr.CodeOf(failure) == sqlerr.CompletionUnknown
	if done || failure != nil && !isUnanswered && sqlerr.CodeOf(failure) != sqlerr.ForeignError {
		return done, failure
	}
	asking, cancel := outlive(ctx)
	defer cancel()
	found, err := m.trace(asking, client, sent, !isUnanswered)
	switch {
	case found == made:
		return true, nil
	case found == overtaken && isUnanswered:
		return false, nil
	case found == overtaken || isUnanswered:
		return false, failure
	case err == nil:
		err = errForgotten
	}
	return false, sqlerr.New(sqlerr.CompletionUnknown, "a write to row %s of %s may or may not have been made: %v", Printable(m.key), m.table, cmp.Or(failure, err))
}

var errForgotten = errors.New("others have changed the row since, and HBase no longer has its earlier versions")

// trace looks for the mutation among the row's marks. Unless its call has ended, it may yet be made.
func (m *mutation) trace(ctx context.Context, client Client, sent time.Time, hasEnded bool) (outcome, error) {
	rows, err := client.Get(ctx, m.table, getsOf([][]byte{m.key}, []*thrift2.Column{m.guard}))
	if err != nil {
		return unknown, err
	}
	current := history(rows[0].Cells).marks(m.guard)
	if found := outcomeOf(m.expected, m.next, current); found != unknown {
		return found, nil
	}
	isFirst, get := len(m.expected) == 0, historyOf(m.key, m.expectedAt)
	if isFirst {
		// Every later mark names the first, so a few tell as much as all.
		get.Times.From, get.Versions = lately(sent), new(int32(16))
	}
	get.Columns = []*thrift2.Column{{Family: m.guard.Family}}
	if rows, err = client.Get(ctx, m.table, []*thrift2.Get{get}); err != nil {
		return unknown, err
	}
	marks := history(rows[0].Cells).marks(m.guard)
	if found := outcomeOf(m.expected, m.next, marks); found != unknown || !hasEnded {
		return found, nil
	}
	// A mark that rpkdb replaces has a successor. So one that has none is still there, or another program has deleted its row.
	isExpected := func(mark []byte) bool { return bytes.Equal(mark, m.expected) }
	isKin := func(mark []byte) bool {
		return !isExpected(mark) && originOf(mark) == originOf(m.expected) && !follows(m.expected, mark)
	}
	if isFirst || slices.ContainsFunc(marks, isExpected) && !slices.ContainsFunc(marks, isKin) {
		return overtaken, nil
	}
	return unknown, nil
}
