package server

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"rpkdb/partition"
	"rpkdb/queries/catalog"
	"rpkdb/queries/ddl"
	"rpkdb/queries/parse"
)

// isRestoring tells whether the session runs a dump. pg_dump and pg_restore start
// by turning this setting off, to say that definitions will arrive in pieces.
func (s *Session) isRestoring() bool { return s.settings.values["check_function_bodies"] == "off" }

// dropUnfinished follows a statement that has failed. If that was to finish a relation of a dump,
// the relation is dropped, as though it had been refused itself. It returns the cause, with what it did.
func (s *Session) dropUnfinished(ctx context.Context, failed parse.Statement, cause error) error {
	if !s.isRestoring() || !ddl.MayFinishRelation(failed) {
		return cause
	}
	binding, drop := s.Binding(), ""
	var done Summary
	err := s.despiteFailure(func() error {
		// The statement may have failed by a cancel or a timeout.
		ctx := context.WithoutCancel(ctx)
		_, err := s.atomically(ctx, Once{}, true, nil, func() error {
			v := s.txn.writes.Version()
			if drop = ddl.DropUnfinished(failed, catalog.InSession(v, binding), func(table string) bool { return s.isFresh(v, table) }); drop == "" {
				return nil
			}
			script, err := parse.Script(drop)
			if err == nil {
				done, err = s.write(ctx, script[0], nil, discard)
			}
			return err
		})
		return err
	})
	switch {
	case drop == "":
		return cause
	case err != nil:
		return fmt.Errorf("%w; this leaves a relation of the dump unfinished, and %s failed: %s", cause, drop, err.Error())
	}
	return fmt.Errorf("%w; so that nothing answers from an unfinished relation, ran %s", cause, strings.Join(append([]string{drop}, done.Notices...), "; "))
}

func (s *Session) isFresh(v *partition.Version, table string) bool {
	t := v.Table(table)
	return t != nil && t.Rows == 0 && slices.Contains(s.restored, table)
}

// despiteFailure runs work where the rollback that a failed statement brings does not undo it.
// Inside a transaction, that means at its latest savepoint. If it has none, the whole transaction is lost, and work does not run.
func (s *Session) despiteFailure(work func() error) error {
	t := s.txn
	switch {
	case t == nil:
		return work()
	case t.implicit:
		s.rollBack()
		return work()
	case t.failed || len(t.savepoints) == 0:
		return nil
	}
	latest := &t.savepoints[len(t.savepoints)-1]
	t.writes.RollBackTo(latest.writes)
	err := work()
	if err == nil {
		latest.writes = t.writes.Savepoint()
	}
	return err
}
