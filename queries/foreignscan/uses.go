package foreignscan

import (
	"slices"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/partition/hbase"
	"rpkdb/queries/logical"
)

// A use is one occurrence in a query of a table, or of a list of values.
type use struct {
	source *logical.Source
	// table is nil unless it is foreign.
	table *hbase.Table
	// filters read only this source and cannot fail. A row that fails one has no part in the result.
	filters []*expr.Expr
	// edges are equijoins with other uses. A row that has no match there has no part in the result either.
	edges []edge

	// needed tells which columns the query reads, and has one more element for the rows' versions.
	needed  []bool
	domains []domain
	best    *access
	// rows is nil until they have been read. count is their number, or an estimate of it.
	rows  []*types.Vector
	count float64
}

// An edge says that a column equals one of another use's, its origin.
type edge struct {
	column int
	origin *use
	leaf   *expr.Expr // the origin's
}

// Reads tells whether a query reads any foreign table.
func Reads(query *logical.Select) (reads bool) {
	query.EachBlock(func(block *logical.Select) {
		for i := range block.Sources {
			reads = reads || hbase.Of(block.Sources[i].Table) != nil
		}
	})
	return reads
}

// versionParts is the number of VersionLeaves.
const versionParts = 3

// VersionLeaves read, after a foreign table's own columns, the parts of each row's hbase.Version: its mark as text, its time, and 1 if it is shared.
func VersionLeaves(source *logical.Source) []*expr.Expr {
	width := len(source.Table.Columns)
	text, number := types.Type{ID: types.Text}, types.Type{ID: types.BigInt}
	return []*expr.Expr{source.Leaf(width, "mark", text), source.Leaf(width+1, "time", number), source.Leaf(width+2, "shared", number)}
}

type uses []*use

func (all uses) numbered(number int) *use {
	for _, u := range all {
		if u.source.Number == number {
			return u
		}
	}
	return nil
}

func usesOf(query *logical.Select) (all uses) {
	query.EachBlock(func(block *logical.Select) {
		for i := range block.Sources {
			if s := &block.Sources[i]; s.Table != nil || s.Values != nil {
				u := &use{source: s, table: hbase.Of(s.Table)}
				if all = append(all, u); u.table != nil {
					u.needed = make([]bool, len(s.Table.Columns)+1)
				}
			}
		}
	})
	note := func(leaf *expr.Expr) {
		if leaf.Op == expr.OpColumn {
			if u := all.numbered(leaf.Source); u != nil && u.table != nil {
				u.needed[min(leaf.Column, len(u.needed)-1)] = true
			}
		}
	}
	query.EachExpr(func(e *expr.Expr) { e.Walk(note) })
	query.EachBlock(func(block *logical.Select) { all.restrict(block.From, expr.Conjuncts(block.Where), block.Subqueries) })
	return all
}

// restrict hands conditions down to the sources whose rows they can remove without changing a join's other rows.
func (all uses) restrict(j *logical.Join, conditions []*expr.Expr, subqueries []*logical.Subquery) {
	switch j.Kind {
	case logical.Leaf:
		if u := all.numbered(j.Source); u != nil {
			for _, e := range conditions {
				// A constant counts as the source's, so that FALSE spares the read.
				if filter := expr.Implied(e, func(x *expr.Expr) (some, all bool) { return true, readsOnly(x, j.Source) }); filter != nil {
					u.filters = append(u.filters, expr.Conjuncts(filter)...)
				}
				if len(all) > 1 {
					all.connect(u, e, subqueries)
				}
			}
		}
	case logical.Inner:
		if !j.On.IsTrue() {
			conditions, subqueries = slices.Concat(conditions, expr.Conjuncts(j.On)), slices.Concat(subqueries, j.Subqueries)
		}
		for _, input := range j.Inputs {
			all.restrict(input, conditions, subqueries)
		}
	case logical.Left:
		all.restrict(j.Inputs[0], conditions, subqueries)
		all.restrict(j.Inputs[1], expr.Conjuncts(j.On), j.Subqueries)
	case logical.Full:
		all.restrict(j.Inputs[0], nil, nil)
		all.restrict(j.Inputs[1], nil, nil)
	}
}

func readsOnly(e *expr.Expr, source int) bool {
	if e.Op == expr.OpColumn {
		return e.Source == source
	}
	return !slices.ContainsFunc(e.Args, func(arg *expr.Expr) bool { return !readsOnly(arg, source) })
}

// equalities returns the pairs of columns that are equal wherever e is true.
func equalities(e *expr.Expr) (found []*expr.Expr) {
	switch e.Op {
	case expr.OpEq:
		if e.Args[0].Op == expr.OpColumn && e.Args[1].Op == expr.OpColumn {
			return []*expr.Expr{e}
		}
	case expr.OpAnd:
		for _, arg := range e.Args {
			found = append(found, equalities(arg)...)
		}
	case expr.OpOr:
		found = equalities(e.Args[0])
		for _, arg := range e.Args[1:] {
			others := equalities(arg)
			found = slices.DeleteFunc(found, func(a *expr.Expr) bool {
				return !slices.ContainsFunc(others, func(b *expr.Expr) bool { return a.Key() == b.Key() })
			})
		}
	}
	return found
}

// connect adds the edges that a condition gives: by an equality, or by IN over a column of a subquery's table.
func (all uses) connect(u *use, e *expr.Expr, subqueries []*logical.Subquery) {
	var in *logical.Subquery
	for _, sub := range subqueries {
		if e.Op == expr.OpColumn && e.Source == sub.Number && sub.Kind == logical.Any {
			in, e = sub, sub.Test
		}
	}
	for _, pair := range equalities(e) {
		own, other := pair.Args[0], pair.Args[1]
		if own.Source != u.source.Number {
			own, other = other, own
		}
		if in != nil && other.Source == in.Number {
			other = in.Query.Outputs[other.Column].Expr
		}
		if origin := all.numbered(other.Source); own.Source == u.source.Number && other.Op == expr.OpColumn && origin != nil && origin != u {
			u.edges = append(u.edges, edge{own.Column, origin, other})
		}
	}
}
