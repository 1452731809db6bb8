package plan

import (
	"slices"

	"rpkdb/jobs/expr"
	"rpkdb/queries/logical"
	"rpkdb/queries/rewrite"
)

// Filters are carried across joins into the blocks of FROM, so that these compute fewer rows. The joins stay as they are.

// transferInto returns the blocks of a source, each joined with the filtered tables whose rows it looks up. It reports whether there were any.
func (p *planner) transferInto(f *rewrite.FlatJoin, s *logical.Source, arms []*logical.Select) (_ []*logical.Select, transferred bool) {
	for _, number := range p.tableNumbers() {
		t, all := p.stored[number], rewrite.PartnersOf(number, f.Conjuncts, logical.Is(s.Number))
		filters := f.FiltersOf(number)
		if len(filters) == 0 || !rewrite.IsLookedUp(t.Schema, all) {
			continue
		}
		for _, c := range t.Schema.PrimaryKey {
			filters = append(filters, rewrite.Equality(all[c][0], columnLeaf(number, t, c)))
		}
		twin := logical.Source{Number: p.NewNumber(), Alias: p.sources[p.local[number]].Alias, Table: t.Schema}
		condition := logical.Replace(expr.And(filters...), number, func(leaf *expr.Expr) *expr.Expr { return logical.LeafLike(twin.Number, leaf.Column, leaf) })
		arms = slices.Clone(arms)
		for i, q := range arms {
			moved := rewrite.Beneath(condition, s.Number, q)
			if moved == nil || len(q.Sources) > logical.MaxSources/2 || !p.AlwaysRewrite && float64(t.Rows) > p.largestTable(q) {
				continue
			}
			joined, from := *q, *q.From
			from.Inputs = append(slices.Clip(from.Inputs), &logical.Join{Kind: logical.Leaf, Source: twin.Number})
			joined.Sources, joined.From, joined.Where = append(slices.Clip(q.Sources), twin), &from, expr.And(q.Where, moved)
			arms[i], transferred = &joined, true
			p.sources[p.local[number]].narrows |= only(len(p.sources))
		}
	}
	return arms, transferred
}

// spreadFilters adds the implied filters to a join's conditions, and to those of its left joins.
func (p *planner) spreadFilters(f *rewrite.FlatJoin, q *logical.Select) {
	if p.Volatility != logical.Stable || !slices.ContainsFunc(q.Sources, func(s logical.Source) bool { return len(logical.ArmsOf(&s)) > 0 }) {
		return
	}
	for i, j := range f.Items {
		if j.Kind != logical.Left {
			continue
		}
		right := logical.Among(logical.LeavesOf(j.Inputs[1]))
		known := slices.DeleteFunc(slices.Clone(f.Conjuncts), func(e *expr.Expr) bool { return logical.Reads(e, right) })
		if implied := rewrite.ImpliedFilters(q, known, slices.Concat(known, rewrite.ConjunctsOf(j.On)), right); len(implied) > 0 {
			narrowed := *j
			narrowed.On, f.Items[i] = expr.And(append(implied, j.On)...), &narrowed
		}
	}
	f.Conjuncts = append(f.Conjuncts, rewrite.ImpliedFilters(q, f.Conjuncts, f.Conjuncts, func(number int) bool {
		return slices.ContainsFunc(f.Items, func(j *logical.Join) bool { return j.Kind == logical.Leaf && j.Source == number })
	})...)
}

// A usesInJoin names a WITH query that has only the rows that one join wants. The join's block may be opened again, with other conditions.
type usesInJoin struct {
	with int
	join *rewrite.FlatJoin
}

// forAllUses returns a WITH query less the rows that none of its uses wants, if they are all in one join and each has a filter. Else it is nil.
func (p *planner) forAllUses(f *rewrite.FlatJoin, q, with *logical.Select) *logical.Select {
	if p.Volatility != logical.Stable {
		return nil
	}
	alone := *with
	alone.CTE = 0
	var wanted []*expr.Expr
	for _, j := range f.Items {
		if j.Kind != logical.Leaf {
			continue
		}
		if use := logical.SourceOf(q, j.Source).Query; use != nil && use.CTE == with.CTE {
			filters := rewrite.AllBeneath(f.FiltersOf(j.Source), j.Source, &alone)
			wanted = append(wanted, expr.And(slices.DeleteFunc(filters, func(e *expr.Expr) bool { return e == nil })...))
		}
	}
	if expr.Or(wanted...).IsTrue() {
		return nil
	}
	uses := 0
	p.root.EachBlock(func(block *logical.Select) {
		if block.CTE == with.CTE {
			uses++
		}
	})
	if uses != len(wanted) {
		return nil
	}
	alone.CTE, alone.Where = with.CTE, expr.And(expr.Or(wanted...), with.Where)
	return &alone
}
