package server

import (
	"slices"

	"rpkdb/jobs/expr"
	"rpkdb/partition"
	"rpkdb/queries"
	"rpkdb/queries/bind"
	"rpkdb/queries/catalog"
	"rpkdb/queries/logical"
	"rpkdb/queries/modify"
	"rpkdb/queries/parse"
	"rpkdb/queries/plan/seek"
	"rpkdb/server/write"
)

// A readSet is what a transaction has read, which decides whether its snapshot can move. A rollback to a savepoint does not undo reading.
//
// Few transactions ever need to know, so it keeps their statements, and finds their reads only when it is asked.
type readSet struct {
	pending []pastStatement
	reads   []write.Read
	bytes   int
	// isUnknown is true if it may have read anything.
	isUnknown bool
}

type pastStatement struct {
	parsed  parse.Statement
	params  []bind.Param
	binding catalog.Session
	version *partition.Version
}

// maxReadSetBytes bounds a readSet. A statement counts as its texts and bytesPerStatement, for the version that it holds on to.
const maxReadSetBytes, bytesPerStatement, bytesPerRead = 4 << 20, 2 << 10, 128

func (r *readSet) isEmpty() bool { return r.bytes == 0 && !r.isUnknown }

func (r *readSet) grow(bytes int) bool {
	if r.bytes += bytes; r.bytes > maxReadSetBytes {
		*r = readSet{isUnknown: true}
	}
	return !r.isUnknown
}

func (r *readSet) addReads(reads ...write.Read) {
	if r.grow(len(reads) * bytesPerRead) {
		r.reads = append(r.reads, reads...)
	}
}

// A reading is a statement that has run at a version.
type reading struct {
	parsed  parse.Statement
	params  []bind.Param
	version *partition.Version
	// reads are its own, if areKnown.
	reads    []write.Read
	areKnown bool
}

// noteReads follows a statement of the session's transaction that has ended with err.
func (s *Session) noteReads(r reading, err error) {
	switch t := s.txn; {
	case t == nil || t.readsCommitted() || t.isLastStatement:
	case err != nil:
		// The error may have told of any row that a key leads to.
		t.reads = readSet{isUnknown: true}
	case r.areKnown:
		t.reads.addReads(r.reads...)
	case readsNoRow(r.parsed.Tree):
	default:
		bytes := bytesPerStatement + len(r.parsed.Text)
		for _, p := range r.params {
			bytes += len(p.Value.Text)
		}
		if t.reads.grow(bytes) {
			t.reads.pending = append(t.reads.pending, pastStatement{r.parsed, r.params, s.Binding(), r.version})
		}
	}
}

// readsNoRow tells whether a statement is a setting or a plain INSERT. The keys of that are checked again whenever the snapshot moves.
func readsNoRow(n *parse.Node) bool {
	switch {
	case n.Is("InsertStmt"):
		return n.Get("selectStmt").Has("valuesLists") && !n.Has("onConflictClause") && !nestsQuery(n)
	case n.Is("CopyStmt"):
		return n.Has("is_from")
	}
	return n.Is("VariableSetStmt") || n.Is("VariableShowStmt") || n.Is("ConstraintsSetStmt")
}

func nestsQuery(n *parse.Node) bool {
	return n.Has("withClause") || parse.FindKind(n, "SubLink") != nil
}

func (r *readSet) list() ([]write.Read, bool) {
	for len(r.pending) > 0 {
		reads, known := r.pending[0].reads()
		if r.pending = r.pending[1:]; !known {
			*r = readSet{isUnknown: true}
		}
		r.addReads(reads...)
	}
	return r.reads, !r.isUnknown
}

func (p pastStatement) reads() (reads []write.Read, known bool) {
	if p.parsed.Effect() == parse.ChangesSchema {
		// It has its own tables locked. Only one with a query reads others.
		return nil, !p.parsed.Tree.Is("RefreshMatViewStmt") && parse.FindKind(p.parsed.Tree, "SelectStmt") == nil
	}
	cat := catalog.NewLasting(p.version)
	p.binding.IsDescribing = p.parsed.Tree.Is("InsertStmt") // which would otherwise draw from sequences
	statement, err := queries.Bind(p.parsed, catalog.InSession(cat, p.binding), p.params...)
	if err != nil {
		return nil, false
	}
	switch statement := statement.(type) {
	case *logical.Select:
		reads = readsOf(statement, p.version)
	case *modify.Change:
		if !nestsQuery(p.parsed.Tree) {
			reads = readsOf(statement.Query, p.version)
		}
	}
	for _, table := range cat.Tables() {
		if !slices.ContainsFunc(reads, func(r write.Read) bool { return r.Table == table }) {
			reads = append(reads, write.Read{Table: table})
		}
	}
	return reads, true
}

// readsOf returns, for each use of a table, the columns that a query names, in the ranges of primary keys that its own conditions leave.
func readsOf(query *logical.Select, v *partition.Version) (reads []write.Read) {
	columns := map[int][]int{}
	query.EachExpr(func(e *expr.Expr) {
		for _, leaf := range logical.ColumnsOf(e) {
			columns[leaf.Source] = append(columns[leaf.Source], leaf.Column)
		}
	})
	query.EachBlock(func(block *logical.Select) {
		for _, source := range block.Sources {
			if source.Table == nil {
				continue
			}
			read := write.Read{Table: source.Table.Name, Columns: slices.Concat(columns[source.Number], source.Table.PrimaryKey)}
			span, narrows := keySpan(block, source, v.Table(read.Table))
			if !narrows {
				reads = append(reads, read)
				continue
			}
			for _, r := range span.Ranges {
				read.Low, read.High = string(r.Low), string(r.High)
				reads = append(reads, read)
			}
		}
	})
	return reads
}

func keySpan(block *logical.Select, source logical.Source, t *partition.Table) (span seek.Span, narrows bool) {
	isGenerated := func(c int) bool { return source.Table.Columns[c].Generated != "" }
	if t == nil || !slices.Contains(logical.KeptSources(block.From), source.Number) || slices.ContainsFunc(source.Table.PrimaryKey, isGenerated) {
		return span, false
	}
	filters := slices.DeleteFunc(slices.Clone(expr.Conjuncts(block.Where)), func(e *expr.Expr) bool { return logical.Reads(e, logical.IsNot(source.Number)) })
	span, err := seek.IndexesOf(t)[0].SpanOf(t, filters, nil)
	return span, err == nil && span.Narrows
}
