package write

import (
	"context"
	"errors"
	"slices"
	"sync/atomic"
	"time"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/partition"
)

// A Mode says how a statement meets other transactions.
type Mode struct {
	// Reads returns what the transaction has read before this statement, or false if that is not known.
	// It is nil if it has read nothing, or its reads need not be repeatable.
	Reads func() (reads []Read, known bool)
	// Once is true for a statement that cannot run again.
	Once bool
	// LockTimeout bounds each wait, unless it is 0.
	LockTimeout time.Duration
	// Waiting, if not nil, is set during a wait.
	Waiting *atomic.Bool
}

// A run is a statement in hand.
type run struct {
	ctx context.Context
	Mode
	// before is the state that it began in.
	before state
	// wanted is what it has given up for, if anything.
	wanted *writes
}

// Run runs a statement, and then takes the locks for what it has written. If another transaction has meanwhile
// committed a write to the same rows, the snapshot moves forward, and the statement runs again with its locks kept.
// If the snapshot cannot move, that is 40001.
//
// A statement so never waits while it holds a query's memory. Outside Run a transaction takes no lock, and only its commit is checked.
func (t *Txn) Run(ctx context.Context, mode Mode, statement func() error) error {
	if t.holdsCommitLock {
		// It must not wait for one that needs to commit first.
		return statement()
	}
	r, outer := &run{ctx: ctx, Mode: mode}, t.running
	t.running = r
	defer func() { t.running = outer }()
	for {
		if err := t.Align(ctx); err != nil {
			return err
		}
		r.before, r.wanted = t.state, nil
		again, err := t.runOnce(r, statement)
		if err == nil && !again {
			return nil
		}
		if t.restore(r.before); err != nil {
			return err
		}
	}
}

func (t *Txn) runOnce(r *run, statement func() error) (again bool, err error) {
	mark := t.lastMark
	err = statement()
	fresh := t.unlocked()
	switch {
	case r.wanted != nil:
		fresh = *r.wanted
	case err != nil || t.extent() == t.lockedUpTo:
		return false, err
	case t.locksAtCommit && len(fresh.claimed)+len(fresh.reshaped) == 0 && !slices.ContainsFunc(fresh.locks, func(l rowLock) bool { return l.isAsked }):
		return false, nil
	}
	if skips, err := t.lock(r, fresh); err != nil {
		return false, err
	} else if skips {
		t.releaseAfter(mark)
		return true, r.ctx.Err()
	}
	staleAt, stale := t.findMissed(fresh)
	switch {
	case stale == nil && r.wanted != nil:
		return true, nil
	case stale == nil:
	case r.Once:
		err = t.carryInserts(r, staleAt, stale)
	default:
		if slices.ContainsFunc(fresh.locks, func(l rowLock) bool { return l.wait == schema.SkipLocked }) {
			// The rows may not be wanted any more, and others would pass over them.
			t.releaseAfter(mark)
		}
		t.restore(r.before)
		return true, t.moveForward(r.ctx, staleAt, r.Reads)
	}
	t.lockedUpTo = t.extent()
	return false, err
}

// unlocked returns the writes that have not had their locks, as others would see them.
func (t *Txn) unlocked() writes {
	fresh := t.since(t.lockedUpTo)
	if len(fresh.reshaped) > 0 {
		fresh.reshaped = t.scope()
	}
	return fresh
}

// lock takes the locks for some writes. It reports true if a row that was to be skipped if locked has just been locked.
func (t *Txn) lock(r *run, fresh writes) (skips bool, err error) {
	d := demandOf(fresh, t.version, t.base)
	if len(d.impatient) == 0 {
		return false, t.await(r.ctx, r.Mode, d.all())
	}
	if all, err := t.try(r.ctx, d.all()); all || err != nil {
		return false, err
	}
	if err := t.await(r.ctx, r.Mode, d.tables); err != nil {
		return false, err
	}
	impatient := slices.DeleteFunc(slices.Clone(fresh.locks), func(l rowLock) bool { return l.wait == schema.WaitInTurn })
	for i, l := range impatient {
		switch all, err := t.try(r.ctx, d.impatient[i:i+1]); {
		case err != nil:
			return false, err
		case all:
		case l.wait == schema.SkipLocked && !r.Once:
			return true, nil
		default:
			return false, sqlerr.New(sqlerr.LockNotAvailable, "could not obtain lock on row in relation %q", l.Table)
		}
	}
	return false, t.await(r.ctx, r.Mode, d.rows)
}

// fewCommits is how many are looked through one by one. A transaction that has missed more keeps their footprint.
const fewCommits = 64

// findMissed returns the conflict of some writes with a commit that the snapshot lacks, and a version that has that commit.
func (t *Txn) findMissed(fresh writes) (number uint64, stale error) {
	head := t.db.store.Head().Number
	commits, err := t.db.history.between(max(t.pin.Version.Number, t.missedUpTo), head)
	if err != nil {
		return head, err
	}
	if len(commits) > fewCommits {
		for _, c := range commits {
			t.missed.add(c.writes, t.version)
		}
		commits, t.missedUpTo = nil, head
	}
	if len(commits) > 0 {
		var own footprint
		own.add(fresh, t.version)
		for i, c := range slices.Backward(commits) {
			if err := own.check(c.writes, t.version); err != nil {
				return head - uint64(len(commits)-1-i), err
			}
		}
	}
	return t.missedUpTo, t.missed.check(fresh, t.version)
}

var errRunAgain = errors.New("the statement must wait for a lock, and run again")

// lockEarly spares a statement the work of reshaping tables that it would then have to reshape again.
func (t *Txn) lockEarly(names, claimed []string) error {
	r := t.running
	if r == nil || r.Once || len(claimed) == 0 {
		return nil
	}
	wanted := writes{claimed: claimed, reshaped: union(sortedSet(slices.Clone(names)), t.version.Family(names...))}
	d := demandOf(wanted, t.version, t.base)
	all, err := t.try(r.ctx, d.tables)
	if err != nil {
		return err
	}
	if _, stale := t.findMissed(wanted); all && stale == nil {
		return nil
	}
	r.wanted = &wanted
	return errRunAgain
}

// Claim waits until nobody else writes to a table, and moves the snapshot past those who have.
func (t *Txn) Claim(ctx context.Context, mode Mode, table string) error {
	mode.Once = false
	return t.Run(ctx, mode, func() error { return t.lockEarly([]string{table}, []string{table}) })
}

// claimMidway readies a statement that cannot run again to store the transaction's rows as blocks.
func (s *Statement) claimMidway() error {
	t, r := s.txn, s.txn.running
	if r == nil || !r.Once {
		return nil
	}
	wanted := writes{reshaped: t.families()}
	for _, o := range t.ops {
		wanted.claimed = append(wanted.claimed, o.Table)
	}
	wanted.claimed = sortedSet(wanted.claimed)
	if err := t.await(r.ctx, r.Mode, demandOf(wanted, t.version, t.base).tables); err != nil {
		return err
	}
	staleAt, stale := t.findMissed(wanted)
	if stale == nil || len(s.suspects) > 0 {
		return stale
	}
	return t.carryInserts(r, staleAt, stale)
}

// carryInserts moves the snapshot forward with a statement's own writes, if those are only inserts. They read nothing,
// so to make them again is to run the statement again.
func (t *Txn) carryInserts(r *run, staleAt uint64, stale error) error {
	fresh := t.since(r.before.extent())
	if slices.ContainsFunc(fresh.ops, func(o op) bool { return o.Change.Kind() != partition.Inserts }) ||
		slices.ContainsFunc(fresh.locks, func(l rowLock) bool { return l.isAsked }) {
		return stale
	}
	return AsIfLater(t.move(r.ctx, staleAt, r.Reads, func(to *partition.Version, commits []*commit) error {
		var earlier footprint
		earlier.add(r.before.writes, t.version)
		// Blocks that the statement has stored cannot take in other rows.
		earlier.add(writes{claimed: fresh.claimed}, t.version)
		for _, c := range commits {
			if err := earlier.check(c.writes, t.version); err != nil {
				return err
			}
		}
		for _, o := range fresh.ops {
			if !sameDefinition(t.base.Schema(o.Table), to.Schema(o.Table)) {
				return conflictf("another transaction changed the definition of %s", o.Table)
			}
		}
		return nil
	}))
}
