package server

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/partition"
	"rpkdb/queries"
	"rpkdb/queries/bind"
	"rpkdb/queries/logical"
	"rpkdb/queries/modify"
	"rpkdb/queries/parse"
	"rpkdb/server/write"
)

// A Session runs one user's statements, one at a time. An error in any of its
// calls makes its transaction fail.
type Session struct {
	node  *Node
	login Login
	// initial are the settings that RESET goes back to.
	settings, initial sessionSettings
	settingsMade      int
	drawn             drawn
	// shared guards settings and drawn from the threads of a running statement.
	shared sync.Mutex
	// txn is nil outside a transaction.
	txn *transaction
	// statement is the one that is running.
	statement parse.Statement
	// restored names the tables that the session has created while restoring a dump.
	restored []string
	// temporary is nil until the session may have temporary relations.
	temporary *schema.Namespace
	// keptForeign is true once a statement of the implicit transaction has changed HBase, which no rollback undoes.
	keptForeign bool
	// threads is 0 for the node's own number.
	threads int
	// isUnsynced is true during insertUnsynced.
	isUnsynced bool
	backend    backend
	// offered is nil unless the node may end the idle transaction. sending counts the queries that may wait for the client.
	offered *versionHolder
	sending int
}

// NewSession returns a session with the default settings.
func (n *Node) NewSession() *Session { return &Session{node: n} }

// LimitThreads sets the workers of the session's queries. With 0 they are the node's.
func (s *Session) LimitThreads(threads int) { s.threads = threads }

// Execute runs the statements of a script one by one, as Query does, and stops at the
// first error. The Position of that error counts from the start of the script.
func (s *Session) Execute(ctx context.Context, script string, out Receiver) error {
	for rest := script; rest != ""; {
		offset := len(script) - len(rest)
		var text string
		text, rest, _ = parse.Cut(rest)
		if err := s.Query(ctx, text, nil, out); err != nil {
			var placed *sqlerr.Error
			if errors.As(err, &placed) && placed.Position > 0 {
				placed.Position += offset
			}
			return err
		}
	}
	return nil
}

// Query runs one statement. If sql holds none, out gets nothing.
func (s *Session) Query(ctx context.Context, sql string, params []bind.Param, out Receiver) (err error) {
	var summary Summary
	ctx, call := s.track(ctx, SQLCall, sql)
	defer call.end(ctx, &summary, &err)
	defer s.settle(&err)
	start := time.Now()
	script, release, err := s.parse(ctx, sql, params)
	defer release()
	switch {
	case err != nil || len(script) == 0:
		return err
	case len(script) > 1:
		return &sqlerr.Error{Code: sqlerr.SyntaxError, Position: script[1].Offset + 1, Message: "a query is one statement, and here a second one starts"}
	}
	if summary, err = s.run(ctx, script[0], params, out); err != nil {
		return err
	}
	summary.Time = time.Since(start)
	return out.Done(summary)
}

// Batch runs statements and drops their rows. As in a simple query of PostgreSQL's
// protocol, consecutive statements outside BEGIN and COMMIT are one transaction.
func (s *Session) Batch(ctx context.Context, sql string, params []bind.Param, once Once) (summaries []Summary, repeated bool, err error) {
	var whole Summary
	ctx, call := s.track(ctx, SQLCall, sql)
	defer call.end(ctx, &whole, &err)
	defer s.settle(&err)
	start := time.Now()
	script, release, err := s.parse(ctx, sql, params)
	defer release()
	if err != nil {
		return nil, false, err
	}
	has := func(effect parse.Effect) bool {
		return slices.ContainsFunc(script, func(p parse.Statement) bool { return p.Effect() == effect })
	}
	if !has(parse.Controls) {
		// The statements share one barrier.
		if ctx, err = s.admit(ctx, schema.MayRead); err != nil {
			return nil, false, err
		}
	}
	runAll := func() error {
		summaries = summaries[:0]
		for _, parsed := range script {
			if s.txn == nil && len(script) > 1 {
				s.begin().implicit = true
			}
			summary, err := s.run(ctx, parsed, params, discard)
			if err != nil {
				return err
			}
			summary.Time, whole.Tag = time.Since(start), summary.Tag
			whole.include(summary)
			summaries, start = append(summaries, summary), start.Add(summary.Time)
		}
		return nil
	}
	switch controls := has(parse.Controls); {
	case controls && once.ID != "":
		return nil, false, sqlerr.New(sqlerr.InvalidParameterValue, "statements with a request id cannot hold VACUUM, BEGIN, COMMIT or the like")
	case once.ID != "", s.txn == nil && !controls && (has(parse.WritesRows) || has(parse.ChangesSchema) || slices.ContainsFunc(script, locksRows)):
		repeated, err = s.atomically(ctx, once, has(parse.ChangesSchema), &summaries, func() error {
			if s.txn.isAutocommit {
				s.txn.isLastStatement = len(script) == 1
			}
			return runAll()
		})
	default:
		if err = runAll(); err == nil && s.txn != nil && s.txn.implicit {
			err = s.commit(ctx)
		}
	}
	if len(summaries) > 0 {
		summaries[len(summaries)-1].Time += time.Since(start)
	}
	return summaries, repeated, err
}

func locksRows(p parse.Statement) bool { return parse.FindKind(p.Tree, "LockingClause") != nil }

// Write runs work in the session's transaction, or else in one of its own. It may run more
// than once. A repeated request gets the counts that work first returned.
func (s *Session) Write(ctx context.Context, once Once, work func(*write.Txn) (counts []int64, err error)) (counts []int64, repeated bool, err error) {
	ctx, call := s.track(ctx, ApplyCall, "")
	defer call.end(ctx, nil, &err)
	defer s.settle(&err)
	if ctx, err = s.admit(ctx, schema.MayWrite); err != nil {
		return nil, false, err
	}
	repeated, err = s.atomically(ctx, once, false, &counts, func() error {
		txn, err := s.enter(ctx, parse.WritesRows)
		if err != nil {
			return err
		}
		// Its counts tell which rows there are.
		defer func() { s.txn.reads = readSet{isUnknown: true} }()
		return txn.Run(ctx, s.mode(), func() (err error) {
			counts, err = work(txn)
			return err
		})
	})
	return counts, repeated, err
}

// Load is Node.Load, within the session's transaction if it has one.
func (s *Session) Load(ctx context.Context, load Load) (rows []int64, err error) {
	ctx, call := s.track(ctx, LoadCall, load.tableNames())
	defer call.end(ctx, nil, &err)
	defer s.settle(&err)
	if ctx, err = s.admit(ctx, schema.MayWrite); err != nil {
		return nil, err
	}
	if ctx = s.AsWriter(ctx); s.txn == nil {
		return s.node.loadAlone(ctx, s.mode(), load)
	}
	txn, err := s.enter(ctx, parse.WritesRows)
	if err != nil {
		return nil, err
	}
	return loadIn(ctx, txn, s.mode(), load)
}

// settle is deferred by every call. It turns a panic into an error, and an error into a failed transaction.
func (s *Session) settle(err *error) {
	if cause := recover(); cause != nil {
		*err = sqlerr.OfPanic(cause)
	}
	if *err != nil && !errors.Is(*err, ErrRunAgain) {
		s.Fail()
		if s.keptForeign && sqlerr.CodeOf(*err) != sqlerr.CompletionUnknown {
			*err = errForeignKept(*err)
		}
	}
	s.keptForeign = s.keptForeign && s.txn != nil && s.txn.implicit
}

func (s *Session) dispatch(ctx context.Context, parsed parse.Statement, params []bind.Param, out Receiver) (Summary, error) {
	if summary, isDone, err := s.insertUnsynced(ctx, parsed, params, out); isDone {
		return summary, err
	}
	ctx, err := s.admitStatement(ctx, parsed)
	if err = cmp.Or(err, ctx.Err()); err != nil {
		return Summary{}, err
	}
	s.statement = parsed
	switch effect := parsed.Effect(); {
	case effect == parse.Controls:
		return s.control(ctx, parsed)
	case effect != parse.Reads:
		return s.write(ctx, parsed, params, out)
	case s.txn == nil:
		return s.readAlone(ctx, parsed, params, out)
	}
	return s.readInTransaction(ctx, parsed, params, out)
}

func (s *Session) readAlone(ctx context.Context, parsed parse.Statement, params []bind.Param, out Receiver) (Summary, error) {
	v, release := s.node.Snapshot()
	defer release()
	if p, ok, err := s.openPoint(ctx, parsed, v, params); ok {
		return p.query(out)
	} else if err != nil {
		return Summary{}, err
	}
	statement, clauses, err := s.bindLocking(ctx, parsed, v, params)
	if err != nil {
		return Summary{}, err
	}
	if len(clauses) == 0 {
		return s.read(ctx, v, statement, out)
	}
	// It waits for the holders of its rows. Its own locks end with it, so it has nothing to commit.
	s.begin().implicit = true
	defer s.rollBack()
	summary, err := s.readInTransaction(ctx, parsed, params, out)
	if err == nil {
		s.txn.settings = s.settings
	}
	return summary, err
}

func (s *Session) readInTransaction(ctx context.Context, parsed parse.Statement, params []bind.Param, out Receiver) (summary Summary, err error) {
	txn, err := s.enter(ctx, parse.Reads)
	if err != nil {
		return Summary{}, err
	}
	v := txn.Version()
	r := reading{parsed: parsed, params: params, version: v}
	if p, ok, err := s.openPoint(ctx, parsed, v, params); ok {
		r.reads, r.areKnown = p.reads()
		s.noteReads(r, nil)
		return p.query(out)
	} else if err != nil {
		return Summary{}, err
	}
	statement, clauses, err := s.bindLocking(ctx, parsed, v, params)
	if err == nil && len(clauses) > 0 {
		return s.readAndLock(ctx, parsed, params, statement, clauses, out)
	}
	// Other statements may run while this one waits for its client.
	if s.noteReads(r, err); err == nil {
		summary, err = s.read(ctx, v, statement, out)
	}
	return summary, s.keepCounters(txn, err)
}

func (s *Session) bind(ctx context.Context, parsed parse.Statement, v *partition.Version, params []bind.Param) (queries.Statement, error) {
	statement, _, err := s.bindLocking(ctx, parsed, v, params)
	return statement, err
}

func (s *Session) bindLocking(ctx context.Context, parsed parse.Statement, v *partition.Version, params []bind.Param) (queries.Statement, lockClauses, error) {
	binding, h := s.Binding(), host{Session: s, ctx: ctx, clauses: new(lockClauses)}
	if s.txn != nil {
		h.txn = s.txn.writes
	}
	binding.Host = h
	statement, err := s.bindWithForeign(ctx, parsed, v, binding, params)
	return statement, *h.clauses, err
}

func (s *Session) read(ctx context.Context, v *partition.Version, statement queries.Statement, out Receiver) (Summary, error) {
	switch statement := statement.(type) {
	case *logical.Select:
		return s.query(ctx, v, statement, out)
	case *queries.Explain:
		return s.explain(ctx, v, statement, out)
	case *modify.Copy:
		return s.copyOut(ctx, v, statement, out)
	case *queries.Set:
		return s.set(statement)
	case *queries.SetConstraints:
		return s.setConstraints(statement)
	case *queries.Show:
		value, err := s.Setting(statement.Name)
		if err != nil {
			return Summary{}, err
		}
		return Summary{Tag: "SHOW"}, sendLines(out, statement.Name, []string{value})
	}
	return Summary{}, errUnexpected(statement)
}

func errUnexpected(statement queries.Statement) error {
	return sqlerr.New(sqlerr.Internal, "internal error: a %T was taken for another kind of statement", statement)
}
