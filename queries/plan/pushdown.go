package plan

import (
	"slices"

	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
	"rpkdb/queries/logical"
)

// pushInto moves conditions of the join into the blocks of one of its sources.
// It returns those blocks, and whether they are new ones.
func (p *planner) pushInto(f *flatJoin, s *logical.Source) ([]*logical.Select, bool) {
	arms := armsOf(s)
	if slices.ContainsFunc(arms, func(q *logical.Select) bool { return p.fenced[q] }) {
		return arms, false
	}
	varies := slices.ContainsFunc(arms, p.varies)
	var filters, joins []*expr.Expr
	for _, e := range f.conjuncts {
		switch {
		case !reads(e, is(s.Number)) || slices.ContainsFunc(arms, func(q *logical.Select) bool { return beneath(e, s.Number, q) == nil }):
		case !reads(e, isNot(s.Number)):
			filters = append(filters, e)
		case varies:
			// Given a join's condition, it would run again for each row that it is joined with.
			if slices.ContainsFunc(arms, p.isCorrelated) && !reads(e, func(n int) bool { return n != s.Number && !p.isEnclosing(f, n) }) {
				filters = append(filters, e)
			}
		case isColumnEquality(e) && !reads(e, func(n int) bool { return n != s.Number && !p.isBefore(f, n) }):
			joins = append(joins, e)
		}
	}
	transferred := false
	joins = p.nestingJoins(f, s, joins)
	isCorrelated := slices.ContainsFunc(joins, func(e *expr.Expr) bool { return reads(e, func(n int) bool { return p.isEnclosing(f, n) }) })
	if !varies && (len(joins) == 0 || len(arms) > 1 && !isCorrelated) {
		arms, transferred = p.transferInto(f, s, arms)
	}
	if !transferred {
		filters = append(filters, joins...)
	}
	if len(filters) == 0 {
		return arms, transferred
	}
	f.conjuncts = slices.DeleteFunc(f.conjuncts, func(e *expr.Expr) bool { return slices.Contains(filters, e) })
	var pushed []*logical.Select
	for i, q := range arms {
		filtered := *q
		filtered.Where = expr.And(append(allBeneath(filters, s.Number, q), q.Where)...)
		if isEmpty := filtered.Where.Op == expr.OpConst && !filtered.Where.IsTrue(); !isEmpty || varies || len(pushed) == 0 && i == len(arms)-1 {
			pushed = append(pushed, &filtered)
		}
	}
	return pushed, true
}

// nestingJoins returns those of a source's joins by which it is best nested, if any.
// They lead to one table of the block, since a nested part that read two would be fed their cross product.
func (p *planner) nestingJoins(f *flatJoin, s *logical.Source, joins []*expr.Expr) (best []*expr.Expr) {
	for _, number := range append(p.tableNumbers(), -1) {
		some := slices.DeleteFunc(slices.Clone(joins), func(e *expr.Expr) bool {
			return reads(e, func(n int) bool { return n != s.Number && n != number && !p.isEnclosing(f, n) })
		})
		if len(some) > 0 && p.worthNesting(f, s, some) && (best == nil || len(f.filtersOf(number)) > 0 && len(some) >= len(best)) {
			best = some
		}
	}
	return best
}

// isBefore tells whether a source is a table that is known before any block of the join is.
func (p *planner) isBefore(f *flatJoin, number int) bool {
	if index, isLocal := p.local[number]; isLocal {
		return p.sources[index].table != nil
	}
	return p.stored[number] != nil && p.isEnclosing(f, number)
}

// isEnclosing is isOuter while the items of the join are still being added.
func (p *planner) isEnclosing(f *flatJoin, number int) bool {
	return p.isOuter(number) && !slices.ContainsFunc(f.items, func(j *logical.Join) bool { return slices.Contains(leavesOf(j), number) })
}

// worthNesting tells whether a block that is joined on its partition key is best
// run for each row that it is joined with, over that row's RPK list.
func (p *planner) worthNesting(f *flatJoin, s *logical.Source, joins []*expr.Expr) bool {
	for _, q := range armsOf(s) {
		// A lateral block that took in a join with another source would need the cross product of the two.
		if slices.ContainsFunc(p.free(q), func(n int) bool { return !p.isEnclosing(f, n) }) {
			return false
		}
		own := leavesOf(q.From)
		if !p.mergesByLists(q, allBeneath(joins, s.Number, q), func(n int) bool { return !slices.Contains(own, n) }) {
			return false
		}
	}
	// Unless something picks few of the lists, reading them is slower than a scan. Runs are as fast, if no filter would shorten the scan.
	return !slices.ContainsFunc(armsOf(s), func(q *logical.Select) bool {
		moved := allBeneath(joins, s.Number, q)
		return p.repeatsLists(q, moved) || !p.picksRows(f, s) && (!isClustered(q, moved) || hasFilter(conjunctsOf(q.Where)))
	})
}

func hasFilter(conjuncts []*expr.Expr) bool {
	return slices.ContainsFunc(conjuncts, func(e *expr.Expr) bool { return !isColumnEquality(e) })
}

// picksRows tells whether the join has a filter that does not read s, or is nested in one that has a filter or ends early.
func (p *planner) picksRows(f *flatJoin, s *logical.Source) bool {
	if slices.ContainsFunc(f.conjuncts, func(e *expr.Expr) bool { return !isColumnEquality(e) && !reads(e, is(s.Number)) }) {
		return true
	}
	return p.part.Nested && !p.part.user.readsAll
}

// repeatsLists tells whether a block would run for each row that refers to the row of a table that it reads, and so many times for each.
func (p *planner) repeatsLists(q *logical.Select, joins []*expr.Expr) bool {
	return slices.ContainsFunc(joins, func(e *expr.Expr) bool {
		if !isColumnEquality(e) {
			return false
		}
		own, outer := e.Args[0], e.Args[1]
		if !slices.Contains(leavesOf(q.From), own.Source) {
			own, outer = outer, own
		}
		s, t := sourceOf(q, own.Source), p.stored[outer.Source]
		return s != nil && s.Table != nil && t != nil && slices.Equal(s.Table.PrimaryKey, []int{own.Column}) && len(q.From.Inputs) > 1 &&
			t.Rows > 2*p.version.Table(s.Table.Name).Rows
	})
}

// isClustered tells whether one of the joins is on the first column of a primary key of q.
func isClustered(q *logical.Select, joins []*expr.Expr) bool {
	return slices.ContainsFunc(joins, func(e *expr.Expr) bool {
		return slices.ContainsFunc(e.Args, func(leaf *expr.Expr) bool {
			s := sourceOf(q, leaf.Source)
			return leaf.Op == expr.OpColumn && s != nil && s.Table != nil && s.Table.PrimaryKey[0] == leaf.Column
		})
	})
}

func allBeneath(conditions []*expr.Expr, number int, q *logical.Select) []*expr.Expr {
	moved := make([]*expr.Expr, len(conditions))
	for i, e := range conditions {
		moved[i] = beneath(e, number, q)
	}
	return moved
}

// beneath returns the condition on q's rows that has the effect of e on its outputs, which e reads
// as the source number. It returns nil if there is none.
func beneath(e *expr.Expr, number int, q *logical.Select) *expr.Expr {
	if q.Limit >= 0 || q.Offset > 0 || q.CTE != 0 || q.From == nil || q.Grouped && (len(q.GroupBy) == 0 || len(q.GroupingSets) > 0) {
		return nil
	}
	possible := true
	e = replace(e, number, func(leaf *expr.Expr) *expr.Expr {
		output := q.Outputs[leaf.Column].Expr
		possible = possible && isPartitionKey(output, q.Windows)
		return output
	})
	if q.Grouped {
		e = replace(e, q.Groups, func(leaf *expr.Expr) *expr.Expr {
			if leaf.Column >= len(q.GroupBy) {
				possible = false
				return leaf
			}
			return q.GroupBy[leaf.Column]
		})
	}
	isSubquery := func(n int) bool {
		return slices.ContainsFunc(q.Subqueries, func(sub *logical.Subquery) bool { return sub.Number == n })
	}
	if !possible || e.CanFail() || e.IsVolatile() || reads(e, isSubquery) {
		return nil
	}
	return expr.Fold(e)
}

// isPartitionKey tells whether every one of windows is partitioned by e.
func isPartitionKey(e *expr.Expr, windows []program.Window) bool {
	return !slices.ContainsFunc(windows, func(w program.Window) bool {
		return !slices.ContainsFunc(w.PartitionBy, func(key *expr.Expr) bool { return key.Key() == e.Key() })
	})
}
