package partition

import (
	"iter"
	"slices"
	"sync/atomic"

	"rpkdb/partition/sparse"
)

// A ListEdit puts a row in a target's list if Gain is 1, and takes it out if Gain is -1.
type ListEdit struct{ Target, Row, Gain int64 }

// A listMove takes a row from one list to another. Either may be noLink.
type listMove struct {
	row, from, to int64
	// relinks is true if the row lives before and after.
	relinks bool
}

// A moveRun is the moves of one write. number counts the runs before it.
type moveRun struct {
	previous *moveRun
	number   int
	moves    []listMove
}

// A listLog holds what writes did to one foreign key's lists. A write only adds to it, and the first reader
// makes ListChanges of it. So a writer pays next to nothing for the lists that nobody walks.
type listLog struct {
	last *moveRun
	// base is made of some of the runs, and own of all, once they are wanted.
	base *madeChanges
	own  atomic.Pointer[madeChanges]
	// latest is the last that any version has made, which is of use if its runs are also this one's. tried is one that has been looked at.
	latest *atomic.Pointer[madeChanges]
	tried  *madeChanges
}

// madeChanges are the result of the runs up to and with one.
type madeChanges struct {
	ListChanges
	upTo *moveRun
}

// with returns the log of the next version. l may be nil.
func (l *listLog) with(moves []listMove) *listLog {
	if l == nil {
		return &listLog{last: &moveRun{moves: moves}, base: new(madeChanges), latest: new(atomic.Pointer[madeChanges])}
	}
	next := &listLog{last: &moveRun{l.last, l.last.number + 1, moves}, latest: l.latest}
	next.base, next.tried = l.nearest()
	return next
}

// nearest returns the changes that leave the fewest runs to apply, and the latest of any version.
func (l *listLog) nearest() (nearest, latest *madeChanges) {
	latest = l.latest.Load()
	if own := l.own.Load(); own != nil {
		return own, latest
	}
	if latest == l.tried || l.base.upTo != nil && latest.upTo.number <= l.base.upTo.number {
		return l.base, latest
	}
	run := l.last
	for run.number > latest.upTo.number {
		run = run.previous
	}
	if run == latest.upTo {
		return latest, latest
	}
	return l.base, latest
}

func (l *listLog) changes() *ListChanges {
	from, _ := l.nearest()
	if from.upTo == l.last {
		l.own.Store(from)
		return &from.ListChanges
	}
	var runs []*moveRun
	for run := l.last; run != from.upTo; run = run.previous {
		runs = append(runs, run)
	}
	made, owner := &madeChanges{from.ListChanges, l.last}, new(sparse.Owner)
	for _, run := range slices.Backward(runs) {
		for _, move := range run.moves {
			made.apply(owner, move)
		}
	}
	l.own.Store(made)
	l.latest.Store(made)
	return &made.ListChanges
}

// ListsChanged tells whether writes have changed the lists of one of t's foreign keys.
func (t *Table) ListsChanged(key int) bool { return t.Changed() && t.changes.lists[key] != nil }

// ListChanges returns those changes, or nil.
func (t *Table) ListChanges(key int) *ListChanges {
	if !t.ListsChanged(key) {
		return nil
	}
	return t.changes.lists[key].changes()
}

// ListEdits yields them as edits, in no order.
func (t *Table) ListEdits(key int) iter.Seq[ListEdit] {
	return func(yield func(ListEdit) bool) {
		for run := t.changes.lists[key].last; run != nil; run = run.previous {
			for _, m := range run.moves {
				if m.from != noLink && !yield(ListEdit{m.from, m.row, -1}) || m.to != noLink && !yield(ListEdit{m.to, m.row, 1}) {
					return
				}
			}
		}
	}
}
