package logical

import (
	"slices"

	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
)

// eachExpr visits the roots of a block's own expressions, but for the Tests of its Subqueries.
func (q *Select) eachExpr(visit func(*expr.Expr)) {
	all := func(list ...*expr.Expr) {
		for _, e := range list {
			if e != nil {
				visit(e)
			}
		}
	}
	keys := func(order []program.SortKey) {
		for _, key := range order {
			visit(key.Expr)
		}
	}
	for _, source := range q.Sources {
		all(source.Series)
		all(source.Sets...)
	}
	q.From.Each(func(j *Join) { all(j.On) })
	all(q.Where, q.Having)
	all(q.GroupBy...)
	all(q.OuterRefs...)
	for _, a := range q.Aggregates {
		all(a.Arg, a.Second)
		keys(a.OrderBy)
	}
	for _, w := range q.Windows {
		all(w.Args...)
		all(w.PartitionBy...)
		all(w.Frame.Start.Edge, w.Frame.End.Edge)
		keys(w.OrderBy)
		keys(w.PeerOrder)
	}
	for _, output := range q.Outputs {
		visit(output.Expr)
	}
	keys(q.OrderBy)
}

// Each visits a join, and then those under it.
func (j *Join) Each(visit func(*Join)) {
	visit(j)
	for _, input := range j.Inputs {
		input.Each(visit)
	}
}

// EachExpr visits the roots of all expressions of a block and of those within it.
func (q *Select) EachExpr(visit func(*expr.Expr)) {
	q.eachExpr(visit)
	subqueries := func(list []*Subquery) {
		for _, sub := range list {
			if sub.Test != nil {
				visit(sub.Test)
			}
			sub.Query.EachExpr(visit)
		}
	}
	subqueries(q.Subqueries)
	q.From.Each(func(j *Join) { subqueries(j.Subqueries) })
	for _, source := range q.Sources {
		if source.Query != nil {
			source.Query.EachExpr(visit)
		}
		for _, arm := range source.Union {
			arm.EachExpr(visit)
		}
		if r := source.Recursion; r != nil {
			r.Seed.EachExpr(visit)
			r.Step.EachExpr(visit)
		}
	}
}

// A SourceSet holds numbers of sources.
type SourceSet map[int]bool

// AddReadBy adds the sources that an expression reads.
func (s SourceSet) AddReadBy(e *expr.Expr) {
	e.Walk(func(leaf *expr.Expr) {
		if leaf.Op == expr.OpColumn {
			s[leaf.Source] = true
		}
	})
}

// KeepRead returns the subqueries that are in the set, or that the Test of such a one reads.
func (s SourceSet) KeepRead(subqueries []*Subquery) []*Subquery {
	for _, sub := range slices.Backward(subqueries) {
		if s[sub.Number] && sub.Test != nil {
			s.AddReadBy(sub.Test)
		}
	}
	return slices.DeleteFunc(subqueries, func(sub *Subquery) bool { return !s[sub.Number] })
}

// DropUnreadSubqueries removes those that simplifying has left without a reader.
func (q *Select) DropUnreadSubqueries() {
	if len(q.Subqueries) > 0 {
		read := SourceSet{}
		q.eachExpr(read.AddReadBy)
		q.Subqueries = read.KeepRead(q.Subqueries)
	}
}

// EachBlock visits a block, and then those within it.
func (q *Select) EachBlock(visit func(*Select)) {
	visit(q)
	for _, sub := range q.Subqueries {
		sub.Query.EachBlock(visit)
	}
	q.From.eachBlock(visit)
	for i := range q.Sources {
		if inner := q.Sources[i].Query; inner != nil {
			inner.EachBlock(visit)
		}
		for _, arm := range q.Sources[i].Union {
			arm.EachBlock(visit)
		}
		if r := q.Sources[i].Recursion; r != nil {
			r.Seed.EachBlock(visit)
			r.Step.EachBlock(visit)
		}
	}
}

func (j *Join) eachBlock(visit func(*Select)) {
	for _, sub := range j.Subqueries {
		sub.Query.EachBlock(visit)
	}
	for _, input := range j.Inputs {
		input.eachBlock(visit)
	}
}
