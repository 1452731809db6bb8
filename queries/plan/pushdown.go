package plan

import (
	"slices"

	"rpkdb/jobs/expr"
	"rpkdb/queries/logical"
	"rpkdb/queries/rewrite"
)

// pushInto moves conditions of the join into the blocks of one of its sources.
// It returns those blocks, and whether they are new ones.
func (p *planner) pushInto(f *rewrite.FlatJoin, s *logical.Source) ([]*logical.Select, bool) {
	arms := logical.ArmsOf(s)
	if slices.ContainsFunc(arms, func(q *logical.Select) bool { return p.fenced[q] }) {
		return arms, false
	}
	varies := slices.ContainsFunc(arms, p.Varies)
	var filters, joins []*expr.Expr
	for _, e := range f.Conjuncts {
		switch {
		case !logical.Reads(e, logical.Is(s.Number)) || slices.ContainsFunc(arms, func(q *logical.Select) bool { return rewrite.Beneath(e, s.Number, q) == nil }):
		case !logical.Reads(e, logical.IsNot(s.Number)):
			filters = append(filters, e)
		case varies:
			// Given a join's condition, it would run again for each row that it is joined with.
			if slices.ContainsFunc(arms, p.IsCorrelated) && !logical.Reads(e, func(n int) bool { return n != s.Number && !p.isEnclosing(f, n) }) {
				filters = append(filters, e)
			}
		case rewrite.IsColumnEquality(e) && !logical.Reads(e, func(n int) bool { return n != s.Number && !p.isBefore(f, n) }):
			joins = append(joins, e)
		}
	}
	transferred := false
	joins = p.nestingJoins(f, s, joins)
	isCorrelated := slices.ContainsFunc(joins, func(e *expr.Expr) bool { return logical.Reads(e, func(n int) bool { return p.isEnclosing(f, n) }) })
	if !varies && (len(joins) == 0 || len(arms) > 1 && !isCorrelated) {
		arms, transferred = p.transferInto(f, s, arms)
	}
	if !transferred {
		filters = append(filters, joins...)
	}
	if len(filters) == 0 {
		return arms, transferred
	}
	f.Conjuncts = slices.DeleteFunc(f.Conjuncts, func(e *expr.Expr) bool { return slices.Contains(filters, e) })
	var pushed []*logical.Select
	for i, q := range arms {
		filtered := *q
		filtered.Where = expr.And(append(rewrite.AllBeneath(filters, s.Number, q), q.Where)...)
		if isEmpty := filtered.Where.Op == expr.OpConst && !filtered.Where.IsTrue(); !isEmpty || varies || len(pushed) == 0 && i == len(arms)-1 {
			pushed = append(pushed, &filtered)
		}
	}
	return pushed, true
}

// nestingJoins returns those of a source's joins by which it is best nested, if any.
// They lead to one table of the block, since a nested part that read two would be fed their cross product.
func (p *planner) nestingJoins(f *rewrite.FlatJoin, s *logical.Source, joins []*expr.Expr) []*expr.Expr {
	const noTable = -1
	joinsWith := func(number int) []*expr.Expr {
		some := slices.DeleteFunc(slices.Clone(joins), func(e *expr.Expr) bool {
			return logical.Reads(e, func(n int) bool { return n != s.Number && n != number && !p.isEnclosing(f, n) })
		})
		if len(some) == 0 || !p.worthNesting(f, s, some) {
			return nil
		}
		return some
	}
	var best []*expr.Expr
	by := noTable
	for _, number := range p.tableNumbers() {
		if some := joinsWith(number); some != nil && (best == nil || len(f.FiltersOf(number)) > 0 && len(some) >= len(best)) {
			best, by = some, number
		}
	}
	if by == noTable || p.strandsTable(f, s, by) {
		return joinsWith(noTable)
	}
	return best
}

// strandsTable tells whether a block that is nested by its join with one table would be the only way to another that is large.
// No hash table can hold a nested part's rows, so it would have to hold that table's.
func (p *planner) strandsTable(f *rewrite.FlatJoin, s *logical.Source, by int) bool {
	joined := rewrite.UnionFind[int]{}
	for _, e := range f.Conjuncts {
		if rewrite.IsColumnEquality(e) && !logical.Reads(e, logical.Is(s.Number)) {
			joined.Join(e.Args[0].Source, e.Args[1].Source)
		}
	}
	spared := 0.0
	for _, q := range logical.ArmsOf(s) {
		spared += p.largestTable(q) * costAggregate
	}
	return slices.ContainsFunc(p.tableNumbers(), func(number int) bool {
		t, all := p.stored[number], rewrite.PartnersOf(number, f.Conjuncts, logical.Is(s.Number))
		return all != nil && joined.Find(number) != joined.Find(by) && !rewrite.IsLookedUp(t.Schema, all) && float64(t.Rows)*costHashBuild > spared
	})
}

// isBefore tells whether a source is a table that is known before any block of the join is.
func (p *planner) isBefore(f *rewrite.FlatJoin, number int) bool {
	if index, isLocal := p.local[number]; isLocal {
		return p.sources[index].table != nil
	}
	return p.stored[number] != nil && p.isEnclosing(f, number)
}

// isEnclosing is isOuter while the items of the join are still being added.
func (p *planner) isEnclosing(f *rewrite.FlatJoin, number int) bool {
	return p.isOuter(number) && !slices.ContainsFunc(f.Items, func(j *logical.Join) bool { return slices.Contains(logical.LeavesOf(j), number) })
}

// worthNesting tells whether a block that is joined on its partition key is best
// run for each row that it is joined with, over that row's RPK list.
func (p *planner) worthNesting(f *rewrite.FlatJoin, s *logical.Source, joins []*expr.Expr) bool {
	for _, q := range logical.ArmsOf(s) {
		// A lateral block that took in a join with another source would need the cross product of the two.
		if slices.ContainsFunc(p.Free(q), func(n int) bool { return !p.isEnclosing(f, n) }) {
			return false
		}
		own := logical.LeavesOf(q.From)
		if !p.mergesByLists(q, rewrite.AllBeneath(joins, s.Number, q), func(n int) bool { return !slices.Contains(own, n) }) {
			return false
		}
	}
	// Unless something picks few of the lists, reading them is slower than a scan. Runs are as fast, if no filter would shorten the scan.
	return !slices.ContainsFunc(logical.ArmsOf(s), func(q *logical.Select) bool {
		moved := rewrite.AllBeneath(joins, s.Number, q)
		return p.repeatsLists(q, moved) || !p.picksRows(f, s) && (!isClustered(q, moved) || hasFilter(rewrite.ConjunctsOf(q.Where)))
	})
}

func hasFilter(conjuncts []*expr.Expr) bool {
	return slices.ContainsFunc(conjuncts, func(e *expr.Expr) bool { return !rewrite.IsColumnEquality(e) })
}

// picksRows tells whether the join has a filter that does not read s, or is nested in one that has a filter or ends early.
func (p *planner) picksRows(f *rewrite.FlatJoin, s *logical.Source) bool {
	if slices.ContainsFunc(f.Conjuncts, func(e *expr.Expr) bool {
		return !rewrite.IsColumnEquality(e) && !logical.Reads(e, logical.Is(s.Number))
	}) {
		return true
	}
	return p.part.Nested && !p.part.user.readsAll
}

// repeatsLists tells whether a block would run for each row that refers to the row of a table that it reads, and so many times for each.
func (p *planner) repeatsLists(q *logical.Select, joins []*expr.Expr) bool {
	return slices.ContainsFunc(joins, func(e *expr.Expr) bool {
		if !rewrite.IsColumnEquality(e) {
			return false
		}
		own, outer := e.Args[0], e.Args[1]
		if !slices.Contains(logical.LeavesOf(q.From), own.Source) {
			own, outer = outer, own
		}
		s, t := logical.SourceOf(q, own.Source), p.stored[outer.Source]
		return s != nil && s.Table != nil && t != nil && slices.Equal(s.Table.PrimaryKey, []int{own.Column}) && len(q.From.Inputs) > 1 &&
			t.Rows > 2*p.version.Table(s.Table.Name).Rows
	})
}

// isClustered tells whether one of the joins is on the first column of a primary key of q.
func isClustered(q *logical.Select, joins []*expr.Expr) bool {
	return slices.ContainsFunc(joins, func(e *expr.Expr) bool {
		return slices.ContainsFunc(e.Args, func(leaf *expr.Expr) bool {
			s := logical.SourceOf(q, leaf.Source)
			return leaf.Op == expr.OpColumn && s != nil && s.Table != nil && s.Table.PrimaryKey[0] == leaf.Column
		})
	})
}
