package plan

import (
	"slices"

	"rpkdb/jobs/expr"
	"rpkdb/queries/logical"
	"rpkdb/queries/rewrite"
)

// Filters are carried across joins into the blocks of FROM, so that these compute fewer rows. The joins stay as they are.

// transferInto returns the blocks of a source, each joined with the filtered tables whose rows it looks up. It reports whether there were any.
func (p *planner) transferInto(f *flatJoin, s *logical.Source, arms []*logical.Select) (_ []*logical.Select, transferred bool) {
	for _, number := range p.tableNumbers() {
		t, all := p.stored[number], rewrite.PartnersOf(number, f.conjuncts, logical.Is(s.Number))
		filters := f.filtersOf(number)
		if len(filters) == 0 || !rewrite.IsLookedUp(t.Schema, all) {
			continue
		}
		for _, c := range t.Schema.PrimaryKey {
			filters = append(filters, rewrite.Equality(all[c][0], columnLeaf(number, t, c)))
		}
		twin := logical.Source{Number: p.newNumber(), Alias: p.sources[p.local[number]].Alias, Table: t.Schema}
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

// filtersOf returns the conjuncts that read one source alone, and that may be tested early and twice.
func (f *flatJoin) filtersOf(number int) (filters []*expr.Expr) {
	for _, e := range f.conjuncts {
		if logical.Reads(e, logical.Is(number)) && !logical.Reads(e, logical.IsNot(number)) && !e.CanFail() && !e.IsVolatile() {
			filters = append(filters, e)
		}
	}
	return filters
}

// spreadFilters adds the implied filters to a join's conditions, and to those of its left joins.
func (p *planner) spreadFilters(f *flatJoin, q *logical.Select) {
	if p.volatility != logical.Stable || !slices.ContainsFunc(q.Sources, func(s logical.Source) bool { return len(logical.ArmsOf(&s)) > 0 }) {
		return
	}
	for i, j := range f.items {
		if j.Kind != logical.Left {
			continue
		}
		right := logical.Among(logical.LeavesOf(j.Inputs[1]))
		known := slices.DeleteFunc(slices.Clone(f.conjuncts), func(e *expr.Expr) bool { return logical.Reads(e, right) })
		if implied := rewrite.ImpliedFilters(q, known, slices.Concat(known, rewrite.ConjunctsOf(j.On)), right); len(implied) > 0 {
			narrowed := *j
			narrowed.On, f.items[i] = expr.And(append(implied, j.On)...), &narrowed
		}
	}
	f.conjuncts = append(f.conjuncts, rewrite.ImpliedFilters(q, f.conjuncts, f.conjuncts, func(number int) bool {
		return slices.ContainsFunc(f.items, func(j *logical.Join) bool { return j.Kind == logical.Leaf && j.Source == number })
	})...)
}

// A usesInJoin names a WITH query that has only the rows that one join wants. The join's block may be opened again, with other conditions.
type usesInJoin struct {
	with int
	join *flatJoin
}

// forAllUses returns a WITH query less the rows that none of its uses wants, if they are all in one join and each has a filter. Else it is nil.
func (p *planner) forAllUses(f *flatJoin, q, with *logical.Select) *logical.Select {
	if p.volatility != logical.Stable {
		return nil
	}
	alone := *with
	alone.CTE = 0
	var wanted []*expr.Expr
	for _, j := range f.items {
		if j.Kind != logical.Leaf {
			continue
		}
		if use := logical.SourceOf(q, j.Source).Query; use != nil && use.CTE == with.CTE {
			filters := rewrite.AllBeneath(f.filtersOf(j.Source), j.Source, &alone)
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
