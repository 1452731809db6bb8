package server

import (
	"context"
	"fmt"
	"slices"
	"strconv"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/partition"
	"rpkdb/queries"
	"rpkdb/queries/bind"
	"rpkdb/queries/catalog"
	"rpkdb/queries/ddl"
	"rpkdb/queries/foreignscan"
	"rpkdb/queries/logical"
	"rpkdb/queries/modify"
	"rpkdb/queries/parse"
	"rpkdb/server/dml"
	"rpkdb/server/foreign"
)

// WithForeign returns a version together with the foreign tables of its servers.
func (n *Node) WithForeign(ctx context.Context, v *partition.Version) *foreign.View {
	return n.servers.Over(ctx, v)
}

func (s *Session) bindWithForeign(ctx context.Context, parsed parse.Statement, v *partition.Version, binding catalog.Session, params []bind.Param) (statement queries.Statement, err error) {
	view := s.node.WithForeign(ctx, v)
	view.IsFresh, binding.Context = parsed.Effect() == parse.ChangesSchema, ctx
	err = view.Bind(func() (err error) {
		statement, err = queries.Bind(parsed, catalog.InSession(view, binding), params...)
		return err
	})
	return statement, err
}

func (s *Session) describeWithForeign(ctx context.Context, parsed parse.Statement, v *partition.Version, declared []types.Type) (params []types.Type, statement queries.Statement, err error) {
	view, binding := s.node.WithForeign(ctx, v), s.Binding()
	binding.Context = ctx
	err = view.Bind(func() (err error) {
		params, statement, err = queries.Describe(parsed, view, binding, declared)
		return err
	})
	return params, statement, err
}

// scanOptions returns options under which the figures of every local query are added to summary.
func (s *Session) scanOptions(ctx context.Context, v *partition.Version, summary *Summary) foreignscan.Options {
	return foreignscan.Options{NoRPK: s.settings.noRPK, MemoryBytes: workBytes(s.node.options.MemoryBytes), Run: func(query *logical.Select, emit foreignscan.Emit) error {
		part, err := s.query(ctx, v, query, rowFunc(emit))
		summary.include(part)
		return err
	}}
}

// queryForeign runs a query that reads a foreign table.
func (s *Session) queryForeign(ctx context.Context, v *partition.Version, query *logical.Select, out Receiver) (summary Summary, err error) {
	f := foreignscan.NewPlan(query, s.scanOptions(ctx, v, &summary))
	if f.Streams() {
		var rows int64
		if err = out.Columns(columnsOf(query.Outputs)); err == nil {
			err = f.Stream(ctx, func(n int, values []*types.Vector) error {
				rows += int64(n)
				return out.Rows(n, values)
			})
		}
		summary.Tag = "SELECT " + strconv.FormatInt(rows, 10)
	} else {
		err = f.Materialize(ctx, func(local *logical.Select) error {
			last, err := s.query(ctx, v, local, out)
			summary.Tag, summary.EstimatedRows = last.Tag, 0
			summary.include(last)
			return err
		})
	}
	summary.include(Summary{RowsRead: f.RowsRead})
	summary.PeakBytes += f.Bytes
	return summary, err
}

func (s *Session) explainForeign(ctx context.Context, v *partition.Version, statement *queries.Explain, out Receiver) (summary Summary, err error) {
	options := s.scanOptions(ctx, v, new(Summary))
	options.Explain, options.Dry = true, !statement.Analyze
	f := foreignscan.NewPlan(statement.Query, options)
	if summary.Tag = "EXPLAIN"; f.Streams() {
		err = f.Stream(ctx, discard)
		f.Lines = append(f.Lines, "jobs: 0")
	} else {
		err = f.Materialize(ctx, func(local *logical.Select) (err error) {
			summary, err = s.explain(ctx, v, &queries.Explain{Query: local, Analyze: statement.Analyze}, rowFunc(func(n int, lines []*types.Vector) error {
				f.Lines = append(f.Lines, lines[0].Texts[:n]...)
				return nil
			}))
			return err
		})
	}
	if err != nil {
		return Summary{}, err
	}
	return summary, sendLines(out, "QUERY PLAN", f.Lines)
}

// admitForeignWrite refuses what ROLLBACK could not take back.
func (s *Session) admitForeignWrite() error {
	if !s.txn.implicit && !s.txn.isAutocommit {
		return sqlerr.New(sqlerr.ActiveTransaction, "a foreign table cannot be changed inside a transaction block, since HBase could not roll that back; use autocommit")
	}
	s.txn.wroteForeign = true
	return nil
}

// errForeignKept words the failure of statements of which some had already changed a foreign table.
func errForeignKept(cause any) error {
	return sqlerr.New(sqlerr.CompletionUnknown, "%v; the statements were rolled back, but what they did to foreign tables stays", cause)
}

// carryOut does the part of a write that concerns foreign tables, and then calls outcome.carryOut.
func (s *Session) carryOut(ctx context.Context, o *outcome, statement queries.Statement, out Receiver, at dml.Statement) (err error) {
	defer func() { s.keptForeign = s.keptForeign || err == nil && s.txn.wroteForeign }()
	// An earlier attempt at the statement may have left its rows.
	at.Workspace.Clear()
	defer func() { o.summary.SpilledBytes += at.Workspace.Release() }()
	at.ForeignBytes = workBytes(s.node.options.MemoryBytes)
	var written *schema.Table
	switch st := statement.(type) {
	case modify.Statement:
		written = st.Target()
	case *modify.Copy:
		written = st.Insert.Table
	case *ddl.CreateServer:
		statement, err = s.node.WithForeign(ctx, at.Version).CreateServer(st.Server)
	case *ddl.CreateForeignTable:
		return s.createForeign(ctx, o, st, at)
	case *ddl.Definition:
		if view := s.node.WithForeign(ctx, at.Version); view.Touches(st) {
			if err = s.admitForeignWrite(); err == nil {
				err = view.Define(st)
			}
		}
	}
	if at.Foreign = foreign.Of(written); at.Foreign != nil {
		err = s.admitForeignWrite()
	}
	if err != nil {
		return err
	}
	return o.carryOut(ctx, statement, out, at)
}

func (s *Session) createForeign(ctx context.Context, o *outcome, create *ddl.CreateForeignTable, at dml.Statement) error {
	if err := s.admitForeignWrite(); err != nil {
		return err
	}
	o.summary.Tag = "CREATE FOREIGN TABLE"
	return s.node.WithForeign(ctx, at.Version).CreateTable(create, func(t foreign.Table) error {
		if create.Insert == nil {
			return nil
		}
		create.Insert.Table, at.Foreign = t.Definition(), t
		copied, err := at.Write(ctx, create.Insert)
		o.summary.Notices = []string{fmt.Sprintf("copied %d rows to HBase table %s", copied.Rows, t.Name())}
		return err
	})
}

// analyzeForeign analyzes the foreign tables of an ANALYZE or a VACUUM, and returns the local ones. As in PostgreSQL, a foreign table is analyzed only if it is named.
func (s *Session) analyzeForeign(ctx context.Context, v *partition.Version, statement *queries.Vacuum) (local []string, err error) {
	if local, err = statement.Tables(v); err == nil {
		return local, nil
	}
	view, binding := s.node.WithForeign(ctx, v), s.Binding()
	binding.Context = ctx
	err = view.Bind(func() (err error) {
		local, err = statement.Tables(view)
		return err
	})
	local = slices.DeleteFunc(local, func(name string) bool {
		t := view.Foreign(name)
		if t != nil && err == nil {
			if err = s.node.Permit(s.login, schema.MayWrite); err == nil {
				err = t.Analyze(ctx)
			}
		}
		return t != nil
	})
	return local, err
}
