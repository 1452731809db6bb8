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
	// latest are some that any version has made, oldest first. One is of use if its runs are also this version's.
	// tried are those that have been looked at.
	latest *atomic.Pointer[[]*madeChanges]
	tried  *[]*madeChanges
}

// madeChanges are the result of the runs up to and with one.
type madeChanges struct {
	ListChanges
	upTo *moveRun
}

// with returns the log of the next version. l may be nil.
func (l *listLog) with(moves []listMove) *listLog {
	if l == nil {
		return &listLog{last: &moveRun{moves: moves}, base: new(madeChanges), latest: new(atomic.Pointer[[]*madeChanges])}
	}
	next := &listLog{last: &moveRun{l.last, l.last.number + 1, moves}, latest: l.latest}
	next.base, next.tried = l.nearest()
	return next
}

// nearest returns the changes that leave the fewest runs to apply, and the latest of any version.
func (l *listLog) nearest() (nearest *madeChanges, latest *[]*madeChanges) {
	latest = l.latest.Load()
	if own := l.own.Load(); own != nil {
		return own, latest
	}
	if latest == l.tried {
		return l.base, latest
	}
	run := l.last
	for _, made := range slices.Backward(*latest) {
		if l.base.upTo != nil && made.upTo.number <= l.base.upTo.number {
			break
		}
		for run.number > made.upTo.number {
			run = run.previous
		}
		if run == made.upTo {
			return made, latest
		}
	}
	return l.base, latest
}

func (l *listLog) changes() *ListChanges {
	made, _ := l.nearest()
	var runs []*moveRun
	for run := l.last; run != made.upTo; run = run.previous {
		runs = append(runs, run)
	}
	var latest []*madeChanges
	if made.upTo != nil && len(runs) > 0 {
		latest = append(latest, made)
	}
	// The last runs may be a transaction's own, which no other version will have. So the results before
	// the last 1, 4, 16 and so on are offered too.
	for len(runs) > 0 {
		left := 0
		for more := 1; more < len(runs); more *= 4 {
			left = more
		}
		made = &madeChanges{made.ListChanges, runs[left]}
		owner := new(sparse.Owner)
		for _, run := range slices.Backward(runs[left:]) {
			for _, move := range run.moves {
				made.apply(owner, move)
			}
		}
		runs, latest = runs[:left], append(latest, made)
	}
	if l.own.Store(made); latest != nil {
		l.latest.Store(&latest)
	}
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
