package server

import (
	"context"
	"errors"
	"slices"
	"time"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/queries"
	"rpkdb/queries/parse"
	"rpkdb/server/write"
)

// maxSavepoints bounds the versions that one transaction holds on to.
const maxSavepoints = 10_000

// A transaction is a session's. As in PostgreSQL, its snapshot is taken by its first statement, and not by BEGIN.
type transaction struct {
	// writes is nil until then, and again once the transaction has failed beyond rescue.
	writes *write.Txn
	start  time.Time
	// implicit is true for one that only holds a batch's statements together.
	implicit         bool
	readOnly, failed bool
	// isTooOld is true if the node has ended it while it was idle, and hasLostWork if it had written or locked by then.
	isTooOld, hasLostWork bool
	// isAutocommit is true for one that a single call begins and commits. wroteForeign keeps that from running twice.
	isAutocommit, wroteForeign bool
	// settings are those to go back to.
	settings   sessionSettings
	savepoints []savepoint

	isolation string
	reads     readSet
	// isLastStatement is true while a statement runs that the transaction ends with, so that its reads need not be kept.
	isLastStatement bool
	// statements counts those that it has let in, and hasCopied tells whether one was a COPY FROM.
	statements int
	hasCopied  bool
	// mayRunAgain is that of Group, or nil.
	mayRunAgain func() bool
}

const repeatableRead = "repeatable read"

func (t *transaction) readsCommitted() bool { return t.isolation != repeatableRead }

// mode says how the session's next statement meets other transactions.
func (s *Session) mode() write.Mode {
	mode := write.Mode{LockTimeout: s.settings.lockTimeout, Waiting: &s.backend.waiting}
	if t := s.txn; t != nil && !t.readsCommitted() && !t.reads.isEmpty() {
		mode.Reads = t.reads.list
	}
	return mode
}

type savepoint struct {
	name     string
	writes   write.Savepoint
	settings sessionSettings
	readOnly bool
}

func (s *Session) begin() *transaction {
	s.txn = &transaction{start: time.Now(), settings: s.settings, readOnly: s.isReadOnly(), isolation: s.isolation()}
	return s.txn
}

// InTransaction tells whether the session has a transaction open.
func (s *Session) InTransaction() bool { return s.txn != nil }

// Close rolls back the session's transaction, if it has one, and drops its temporary relations.
func (s *Session) Close() {
	s.reclaimSnapshot()
	s.rollBack()
	s.dropTemporarySchema()
	s.detach()
}

func (s *Session) rollBack() {
	if s.txn != nil {
		s.txn.release()
		s.settings, s.txn = s.txn.settings, nil
	}
}

// Fail makes the session's transaction fail, if it has one: all that it can then do is roll back.
func (s *Session) Fail() {
	switch {
	case s.txn == nil:
	case s.txn.implicit:
		s.rollBack()
	default:
		// What it holds may keep other writers waiting.
		if s.txn.failed = true; len(s.txn.savepoints) == 0 {
			s.txn.release()
		} else {
			s.txn.writes.RollBackTo(s.txn.savepoints[len(s.txn.savepoints)-1].writes)
		}
	}
}

func (t *transaction) hasWritten() bool {
	return !t.failed && t.writes != nil && t.writes.Version() != t.writes.Snapshot()
}

func (t *transaction) release() {
	if t.writes != nil {
		t.writes.Rollback()
		t.writes = nil
	}
}

func (t *transaction) errFailed() error {
	if t.isTooOld {
		return errTooOld
	}
	return sqlerr.New(sqlerr.InFailedTransaction, "current transaction is aborted, commands ignored until end of transaction block")
}

// enter lets a statement, which has passed the read barrier, into the session's transaction.
func (s *Session) enter(ctx context.Context, effect parse.Effect) (*write.Txn, error) {
	t := s.txn
	switch t.statements++; {
	case t.failed:
		return nil, t.errFailed()
	case t.readOnly && effect != parse.Reads:
		return nil, sqlerr.New(sqlerr.ReadOnlyTransaction, "cannot write in a read-only transaction")
	case t.writes == nil:
		t.writes = s.node.Writes().Begin()
	case t.readsCommitted():
		return t.writes, t.writes.Refresh(ctx)
	}
	return t.writes, t.writes.Align(ctx)
}

// commit ends the transaction whether or not it succeeds.
func (s *Session) commit(ctx context.Context) error {
	defer s.rollBack()
	if s.txn.writes != nil {
		if err := s.applyOnCommit(ctx, s.txn.writes); err != nil {
			return err
		}
		if err := s.txn.writes.Commit(ctx); err != nil {
			return err
		}
	}
	s.txn.settings = s.settings
	return nil
}

// Undelivered words a failure to send the result of a write that is done. Its own code, such as 57014, would say that the write was undone.
func Undelivered(err error) error {
	if err == nil || errors.Is(err, ErrEnough) {
		return err
	}
	return sqlerr.New(sqlerr.CompletionUnknown, "the statement was carried out, but its result could not be sent: %v", err)
}

func (s *Session) control(ctx context.Context, parsed parse.Statement) (Summary, error) {
	v := s.node.Current()
	if parsed.Tree.Is("VacuumStmt") && s.txn != nil && s.txn.writes != nil {
		v = s.txn.writes.Version() // which alone has the tables that the transaction has made
	}
	statement, err := s.bind(ctx, parsed, v, nil)
	if err != nil {
		return Summary{}, err
	}
	t, isTransaction := statement.(*queries.Transaction)
	commitsWrites := isTransaction && t.Verb == queries.Commit && s.txn != nil && s.txn.hasWritten()
	if !isTransaction || t.Verb == queries.Savepoint || commitsWrites {
		if ctx, err = s.admit(ctx, schema.MayRead); err != nil {
			if commitsWrites {
				s.rollBack()
			}
			return Summary{}, err
		}
	}
	switch {
	case isTransaction && (t.Verb == queries.Commit || t.Verb == queries.Rollback):
		return s.end(ctx, t)
	case isTransaction && t.Verb == queries.RollbackTo:
		return Summary{Tag: string(queries.Rollback)}, s.useSavepoint(ctx, t)
	case s.txn != nil && s.txn.failed:
		return Summary{}, s.txn.errFailed()
	case !isTransaction:
		return s.vacuum(ctx, statement.(*queries.Vacuum))
	case t.Savepoint != "":
		return Summary{Tag: string(t.Verb)}, s.useSavepoint(ctx, t)
	}
	return s.beginOrSet(t)
}

func (s *Session) beginOrSet(statement *queries.Transaction) (Summary, error) {
	summary := Summary{Tag: string(statement.Verb)}
	switch {
	case statement.Verb == queries.SetTransaction && s.txn == nil:
		summary.Notices = []string{"SET TRANSACTION can only be used in transaction blocks"}
		return summary, nil
	case statement.Verb == queries.SetTransaction:
	case s.txn == nil:
		s.begin()
	case s.txn.implicit:
		s.txn.implicit = false
	default:
		summary.Notices = []string{"there is already a transaction in progress"}
	}
	if statement.ReadWrite && s.txn.readOnly && s.txn.writes != nil {
		return summary, sqlerr.New(sqlerr.ActiveTransaction, "transaction read-write mode must be set before any query")
	}
	if level := statement.Isolation; level != "" {
		if level == repeatableRead && s.txn.readsCommitted() && s.txn.writes != nil {
			return summary, sqlerr.New(sqlerr.ActiveTransaction, "SET TRANSACTION ISOLATION LEVEL must be called before any query")
		}
		s.txn.isolation = level
	}
	s.txn.readOnly = statement.ReadOnly || s.txn.readOnly && !statement.ReadWrite
	return summary, nil
}

func (s *Session) setConstraints(statement *queries.SetConstraints) (Summary, error) {
	summary := Summary{Tag: "SET CONSTRAINTS"}
	if s.txn == nil {
		summary.Notices = []string{"SET CONSTRAINTS can only be used in transaction blocks"}
		return summary, nil
	}
	return summary, s.txn.writes.SetConstraints(statement.Keys, statement.Deferred)
}

func (s *Session) end(ctx context.Context, statement *queries.Transaction) (summary Summary, err error) {
	t := s.txn
	if summary.Tag = string(statement.Verb); t == nil || t.implicit {
		if statement.Chain {
			return summary, errNoTransaction(string(statement.Verb) + " AND CHAIN")
		}
		if summary.Notices = []string{"there is no transaction in progress"}; t == nil {
			return summary, nil
		}
	}
	if statement.Verb == queries.Rollback || t.failed {
		summary.Tag = string(queries.Rollback)
		if s.rollBack(); statement.Verb == queries.Commit && t.hasLostWork {
			return summary, errTooOld
		}
	} else if err := s.commit(ctx); err != nil {
		return summary, err
	}
	if statement.Chain {
		next := s.begin()
		next.readOnly, next.isolation = t.readOnly, t.isolation
	}
	return summary, nil
}

func errNoTransaction(what string) error {
	return sqlerr.New(sqlerr.NoActiveTransaction, "%s can only be used in transaction blocks", what)
}

func (s *Session) useSavepoint(ctx context.Context, statement *queries.Transaction) error {
	t := s.txn
	if t == nil || t.implicit {
		return errNoTransaction(string(statement.Verb))
	} else if t.isTooOld {
		return errTooOld
	}
	if statement.Verb == queries.Savepoint {
		if len(t.savepoints) == maxSavepoints {
			return sqlerr.New(sqlerr.ProgramLimitExceeded, "a transaction can hold at most %d savepoints; release some", maxSavepoints)
		}
		writes, err := s.enter(ctx, parse.Reads)
		if err == nil {
			t.savepoints = append(t.savepoints, savepoint{statement.Savepoint, writes.Savepoint(), s.settings, t.readOnly})
		}
		return err
	}
	for i, point := range slices.Backward(t.savepoints) {
		switch {
		case point.name != statement.Savepoint:
			continue
		case statement.Verb == queries.Release:
			t.savepoints = t.savepoints[:i]
		default:
			t.writes.RollBackTo(point.writes)
			t.savepoints, t.failed, s.settings = t.savepoints[:i+1], false, point.settings
		}
		t.readOnly = point.readOnly
		return nil
	}
	return sqlerr.New(sqlerr.InvalidSavepoint, "savepoint %q does not exist", statement.Savepoint)
}
