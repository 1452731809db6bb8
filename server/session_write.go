package server

import (
	"context"
	"encoding/json"
	"fmt"
	"strconv"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/queries"
	"rpkdb/queries/bind"
	"rpkdb/queries/constraint"
	"rpkdb/queries/ddl"
	"rpkdb/queries/logical"
	"rpkdb/queries/modify"
	"rpkdb/queries/parse"
	"rpkdb/server/dml"
	"rpkdb/server/write"
)

// Once makes a request apply only once, unless its ID is "".
type Once struct {
	ID string
	// Digest stands for the request's content, so that another request under the same ID is not taken for a retry.
	Digest uint64
}

// maxRequestIDBytes is the length of the longest request id.
const maxRequestIDBytes = 128

// A receipt is what the database keeps under a request's id.
type receipt struct {
	Digest uint64
	Answer json.RawMessage
}

// atomically runs work in the session's transaction, or else in one that it commits, running work again
// after a conflict. Work leaves its outcome in answer, a pointer; for a repeated request, the first outcome is put there.
func (s *Session) atomically(ctx context.Context, once Once, defines bool, answer any, work func() error) (repeated bool, err error) {
	switch {
	case len(once.ID) > maxRequestIDBytes:
		return false, sqlerr.New(sqlerr.ProgramLimitExceeded, "the request id has %d bytes, and the limit is %d", len(once.ID), maxRequestIDBytes)
	case s.txn != nil && once.ID != "":
		return false, sqlerr.New(sqlerr.ActiveTransaction, "a request id cannot be used inside a transaction")
	case s.txn != nil:
		return false, work()
	}
	before, committed := s.settings, false
	defer func() {
		if s.txn = nil; !committed {
			s.settings = before
		}
	}()
	kept, repeated, err := s.node.Writes().Autocommit(ctx, write.Request{ID: once.ID, Defines: defines, Unsynced: s.isUnsynced, Mode: s.mode()}, func(txn *write.Txn) ([]byte, error) {
		if s.txn != nil && s.txn.wroteForeign {
			return nil, errForeignKept("another transaction committed first")
		}
		if s.isUnsynced {
			// The rights must be no older than the snapshot, since only the changes after that are looked for.
			if err := s.node.Permit(s.login, schema.MayWrite); err != nil {
				return nil, err
			}
		}
		s.settings, s.txn = before, nil
		s.begin().writes = txn
		s.txn.isAutocommit, s.txn.isLastStatement = true, true
		if err := work(); err != nil {
			return nil, err
		}
		if err := s.applyOnCommit(ctx, txn); err != nil || once.ID == "" {
			return nil, err
		}
		text, err := json.Marshal(answer)
		if err != nil {
			return nil, err
		}
		return json.Marshal(receipt{once.Digest, text})
	})
	if committed = err == nil; !committed || !repeated {
		return false, err
	}
	var first receipt
	if err := json.Unmarshal(kept, &first); err != nil {
		return false, err
	}
	if first.Digest != once.Digest {
		return false, sqlerr.New(sqlerr.InvalidParameterValue, "the request id %q was used for another request, and this one was not applied", once.ID)
	}
	return true, json.Unmarshal(first.Answer, answer)
}

// AsWriter returns a context under which rows get their defaults and are checked with the session's settings.
func (s *Session) AsWriter(ctx context.Context) context.Context {
	writer := s.Binding()
	writer.Host = host{Session: s, ctx: ctx}
	return constraint.WithWriter(ctx, writer)
}

// An outcome is what a write has to report. It is held back until its keys have been checked and, if it is alone, it has committed.
type outcome struct {
	dml.Result
	reading reading
	summary Summary
	outputs []logical.Output
	// created names the table that the statement has made, if any.
	created string
}

func (s *Session) write(ctx context.Context, parsed parse.Statement, params []bind.Param, out Receiver) (Summary, error) {
	var o outcome
	workspace := &dml.Workspace{Pool: s.node.pool, Scratch: s.node.store.NewScratchFile}
	defer workspace.Clear()
	if parsed.Effect() == parse.ChangesSchema {
		s.nameTemporarySchema()
	}
	_, err := s.atomically(ctx, Once{}, parsed.Effect() == parse.ChangesSchema, nil, func() error {
		txn, err := s.enter(ctx, parsed.Effect())
		if err != nil {
			return err
		}
		t, mode := s.txn, s.mode()
		wroteForeign := t.wroteForeign
		mode.Once = parsed.IsCopy()
		t.hasCopied = t.hasCopied || mode.Once
		err = txn.Run(ctx, mode, func() error {
			if t.wroteForeign && !wroteForeign {
				return errForeignKept("another transaction committed first")
			}
			o = outcome{reading: reading{parsed: parsed, params: params, version: txn.Version()}}
			return s.writeOnce(ctx, &o, workspace, out)
		})
		s.noteReads(o.reading, err)
		return err
	})
	if err != nil {
		return Summary{}, s.dropUnfinished(ctx, parsed, err)
	}
	if o.created != "" && s.isRestoring() {
		s.restored = append(s.restored, o.created)
	}
	if err = o.sendReturned(out); s.txn == nil {
		err = Undelivered(err)
	}
	return o.summary, err
}

// writeOnce makes one attempt at a statement.
func (s *Session) writeOnce(ctx context.Context, o *outcome, workspace *dml.Workspace, out Receiver) error {
	txn, parsed, params, v := s.txn.writes, o.reading.parsed, o.reading.params, o.reading.version
	if p, ok, err := s.openPoint(ctx, parsed, v, params); ok {
		o.reading.reads, o.reading.areKnown = p.reads()
		return s.keepCounters(txn, s.writePoint(ctx, p, o, out))
	} else if err != nil {
		return err
	}
	statement, clauses, err := s.bindLocking(ctx, parsed, v, params)
	if err == nil {
		err = checkResult(statement, out)
	}
	if err != nil {
		return s.keepCounters(txn, err)
	}
	if change, ok := statement.(*ddl.UserChange); ok {
		return s.changeUsers(txn, change, &o.summary)
	}
	run := func(query *logical.Select, each func(int, []*types.Vector) error) error {
		summary, err := s.query(ctx, v, query, rowFunc(each))
		o.summary.include(summary)
		return err
	}
	return s.keepEffects(txn, clauses, s.carryOut(s.AsWriter(ctx), o, statement, out, dml.Statement{Txn: txn, Version: v, Workspace: workspace, Run: run}))
}

func (o *outcome) carryOut(ctx context.Context, statement queries.Statement, out Receiver, at dml.Statement) (err error) {
	var verb string
	switch statement := statement.(type) {
	case modify.Statement:
		verb, o.outputs = statement.Tag()+" ", statement.Outputs()
		o.Result, err = at.Write(ctx, statement)
	case *modify.Copy:
		verb = "COPY "
		o.Result, err = copyIn(ctx, statement, at, out)
	case *ddl.CreateTableAs:
		if err = o.createTable(ctx, at.Txn, &statement.CreateTable, statement.Tag); err != nil || statement.Insert == nil {
			return err
		}
		verb = "SELECT "
		o.Result, err = at.Write(ctx, statement.Insert)
	case *ddl.CreateTable:
		return o.createTable(ctx, at.Txn, statement, "CREATE TABLE")
	case *ddl.Refresh:
		o.summary.Tag = statement.Tag
		if err = at.Define(ctx, &statement.Definition); err == nil && statement.Insert != nil {
			_, err = at.Write(ctx, statement.Insert)
		}
		return err
	case *ddl.Definition:
		o.summary.Tag, o.summary.Notices = statement.Tag, statement.Notices
		return at.Define(ctx, statement)
	default:
		return errUnexpected(statement)
	}
	o.summary.Tag = verb + strconv.Itoa(o.Rows)
	return err
}

func (o *outcome) createTable(ctx context.Context, txn *write.Txn, create *ddl.CreateTable, tag string) error {
	if o.summary.Tag = tag; create.Table == nil {
		o.summary.Notices = []string{fmt.Sprintf("table %q already exists, skipping", create.Name)}
		return nil
	}
	if err := txn.SetObjects(create.Objects); err != nil {
		return err
	}
	o.created = create.Name
	return txn.CreateTable(ctx, *create.Table)
}

func (o *outcome) sendReturned(out Receiver) error {
	if len(o.outputs) == 0 {
		return nil
	}
	if err := out.Columns(columnsOf(o.outputs)); err != nil || o.Rows == 0 {
		return err
	}
	return o.Returned.Each(out.Rows)
}
