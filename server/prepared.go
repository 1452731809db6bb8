package server

import (
	"context"
	"errors"
	"time"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/partition"
	"rpkdb/queries"
	"rpkdb/queries/bind"
	"rpkdb/queries/logical"
	"rpkdb/queries/modify"
	"rpkdb/queries/parse"
	"rpkdb/server/dml"
	"rpkdb/server/write"
)

// ErrEnough is what a Receiver returns to end a statement whose other rows are not wanted. The transaction goes on.
var ErrEnough = errors.New("no more rows are wanted")

// A Copier is a Receiver that can take part in COPY.
type Copier interface {
	// CopyOut returns what takes the rows.
	CopyOut(statement *modify.Copy) Receiver
	// CopyIn passes on the client's rows, a vector for each field.
	CopyIn(ctx context.Context, statement *modify.Copy, each func(n int, values []*types.Vector) error) error
}

// An Expecter is a Receiver whose client has been told a statement's columns, and can take no others.
type Expecter interface {
	Expect(columns []Column) error
}

// Run runs a statement that has been parsed.
func (s *Session) Run(ctx context.Context, parsed parse.Statement, params []bind.Param, out Receiver) (summary Summary, err error) {
	ctx, call := s.track(ctx, SQLCall, parsed.Text)
	defer call.end(ctx, &summary, &err)
	defer s.settle(&err)
	start := time.Now()
	if summary, err = s.run(ctx, parsed, params, out); errors.Is(err, ErrEnough) {
		return Summary{}, nil
	}
	summary.Time = time.Since(start)
	return summary, s.orRunAgain(ctx, s.txn, err)
}

// Describe returns the types of a statement's parameters, as queries.Describe does, and the columns of its result, if it has one.
func (s *Session) Describe(ctx context.Context, parsed parse.Statement, declared []types.Type) (params []types.Type, columns []Column, err error) {
	defer s.settle(&err)
	var v *partition.Version
	switch {
	case s.Failed() && parsed.Effect() != parse.Controls:
		return nil, nil, s.txn.errFailed()
	case s.txn != nil && s.txn.writes != nil:
		v = s.txn.writes.Version()
	default:
		if err := s.node.Sync(ctx); err != nil {
			return nil, nil, err
		}
		v = s.node.Current()
	}
	if err := s.node.Permit(s.login, schema.MayRead); err != nil {
		return nil, nil, err
	}
	params, statement, err := s.describeWithForeign(ctx, parsed, v, declared)
	return params, resultColumns(statement), err
}

func resultColumns(statement queries.Statement) []Column {
	switch statement := statement.(type) {
	case *logical.Select:
		return columnsOf(statement.Outputs)
	case modify.Statement:
		return columnsOf(statement.Outputs())
	case *queries.Explain:
		return textColumn("QUERY PLAN")
	case *queries.Show:
		return textColumn(statement.Name)
	}
	return nil
}

// checkResult lets an Expecter refuse a write before it is made. Its columns are sent only after its commit.
func checkResult(statement queries.Statement, out Receiver) error {
	if expecter, ok := out.(Expecter); ok {
		return expecter.Expect(resultColumns(statement))
	}
	return nil
}

// Group holds the statements from here to EndGroup together, unless they are in a transaction already.
// If one of them or EndGroup conflicts with another transaction, and mayRunAgain is not nil and agrees, that gives ErrRunAgain.
func (s *Session) Group(mayRunAgain func() bool) {
	if s.txn == nil {
		t := s.begin()
		t.implicit, t.mayRunAgain = true, mayRunAgain
	}
}

// ErrRunAgain means that the statements since Group have been undone, and are to be run again from Group on.
var ErrRunAgain = errors.New("the statements are to be run again")

// orRunAgain takes the error of a call within t, which may have ended.
func (s *Session) orRunAgain(ctx context.Context, t *transaction, err error) error {
	if err == nil {
		return nil
	}
	isDeadlock := sqlerr.CodeOf(err) == sqlerr.DeadlockDetected
	switch {
	case t == nil || !t.implicit || t.wroteForeign || !isDeadlock && !write.IsConflict(err):
		return err
	case t.hasCopied && t.statements == 1:
		return write.AsIfLater(err)
	case t.mayRunAgain == nil || !t.mayRunAgain():
		return err
	case isDeadlock || t.writes == nil || t.writes.Restart(ctx) != nil:
		s.rollBack()
	default:
		s.settings, t.reads, t.statements = t.settings, readSet{}, 0
	}
	return ErrRunAgain
}

// EndGroup commits the transaction that Group began, unless it has ended already or BEGIN has made it an explicit one.
func (s *Session) EndGroup(ctx context.Context) (err error) {
	if s.txn == nil || !s.txn.implicit {
		return nil
	}
	ctx, call := s.track(ctx, SQLCall, "COMMIT")
	defer call.end(ctx, nil, &err)
	defer s.settle(&err)
	t := s.txn
	return s.orRunAgain(ctx, t, s.commit(ctx))
}

// InBlock tells whether the session is in a transaction that BEGIN started.
func (s *Session) InBlock() bool { return s.txn != nil && !s.txn.implicit }

// Failed tells whether the session's transaction can only roll back.
func (s *Session) Failed() bool { return s.txn != nil && s.txn.failed }

func copierOf(out Receiver) (Copier, error) {
	if copier, ok := out.(Copier); ok {
		return copier, nil
	}
	return nil, sqlerr.Unsupported("COPY outside the PostgreSQL protocol")
}

func (s *Session) copyOut(ctx context.Context, v *partition.Version, statement *modify.Copy, out Receiver) (Summary, error) {
	copier, err := copierOf(out)
	if err != nil {
		return Summary{}, err
	}
	rows := copier.CopyOut(statement)
	summary, err := s.query(ctx, v, statement.Query, rows)
	if err != nil {
		return Summary{}, err
	}
	summary.Tag = "COPY" + summary.Tag[len("SELECT"):]
	return summary, rows.Done(summary)
}

// copyIn cannot run twice, so its caller must have begun a transaction.
func copyIn(ctx context.Context, statement *modify.Copy, at dml.Statement, out Receiver) (dml.Result, error) {
	copier, err := copierOf(out)
	if err != nil {
		return dml.Result{}, err
	}
	at.Run = func(_ *logical.Select, each func(int, []*types.Vector) error) error {
		return copier.CopyIn(ctx, statement, each)
	}
	return at.Write(ctx, statement.Insert)
}
