package plan

import (
	"slices"
	"strings"

	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
	"rpkdb/queries/logical"
	"rpkdb/queries/rewrite"
)

func aliasOf(q *logical.Select, numbers []int) string {
	aliases := make([]string, len(numbers))
	for i, number := range numbers {
		aliases[i] = logical.SourceOf(q, number).Alias
	}
	return strings.Join(aliases, " and ")
}

// addLeftJoin adds the right side of a left join, as a part that is nested in the job.
func (p *planner) addLeftJoin(q *logical.Select, j *logical.Join) {
	pt, right := p.newPart(p, true), logical.LeavesOf(j.Inputs[1])
	pt.open(rewrite.RowsOf(q, j.Inputs[1], j.On, j.Subqueries...))
	s := p.addPart(pt, aliasOf(q, right), program.NestLeft, right...)
	for _, number := range logical.LeavesOf(j.Inputs[0]) {
		s.leftSide |= only(p.local[number])
	}
	if def := logical.SourceOf(q, right[0]).Table; len(right) == 1 && def != nil && len(j.Subqueries) == 0 && j.On != nil && !j.On.CanFail() {
		s.keepsRows = rewrite.IsLookedUp(def, rewrite.PartnersOf(right[0], rewrite.ConjunctsOf(j.On), logical.IsNot(right[0])))
	}
}

// dropUnreadJoins leaves out the left joins that neither add rows nor are read, as most of a wide view's are.
func (p *planner) dropUnreadJoins() {
	if p.Volatility != logical.Stable || !slices.ContainsFunc(p.sources, func(s source) bool { return s.keepsRows }) {
		return
	}
	q := &p.query
	read := program.SourcesOf(slices.Concat(p.outputs, q.GroupBy, (&program.Reduce{Aggregates: q.Aggregates}).Inputs())...) | q.Where.Sources()
	for _, key := range q.OrderBy {
		read |= key.Expr.Sources()
	}
	for i := len(p.sources) - 1; i > 0; i-- {
		switch s := &p.sources[i]; {
		case s.keepsRows && read&only(i) == 0:
			p.dropped, p.hasAlternatives, *s = p.dropped|only(i), true, source{Source: program.Source{Kind: program.Counted}}
		case s.part != nil:
			read |= program.SourcesOf(s.part.outer...)
		case s.step != nil:
			read |= program.SourcesOf(s.step.Keys...)
		}
	}
	for i := range p.sources {
		p.sources[i].leftSide &^= p.dropped
	}
}

// addFullJoin adds a full join as the left join, and then the rows of the right side that have no partner.
func (p *planner) addFullJoin(q *logical.Select, j *logical.Join) {
	for _, number := range logical.LeavesOf(j) {
		for _, arm := range logical.ArmsOf(logical.SourceOf(q, number)) {
			p.fence(arm)
		}
	}
	leftJoin := *j
	leftJoin.Kind = logical.Left
	partner := &logical.Subquery{Number: p.NewNumber(), Kind: logical.Exists, Stage: logical.AtRows, Query: rewrite.RowsOf(q, j.Inputs[0], j.On, j.Subqueries...)}
	hasPartner := expr.Column(partner.Number, 0, "partner", boolType, expr.Range{Max: 1}, false)
	first, second := rewrite.RowsOf(q, &leftJoin, expr.Bool(true)), rewrite.RowsOf(q, j.Inputs[1], expr.Not(hasPartner), partner)

	nested, left := p.IsCorrelated(first), logical.LeavesOf(j.Inputs[0])
	var key any
	if !nested {
		key = j
	}
	pt := p.share(key, nested, func(pt *part) {
		pt.pick = func(arm int, leaf *expr.Expr) *expr.Expr {
			if arm == 1 && slices.Contains(left, leaf.Source) {
				return null(leaf.Type)
			}
			return leaf
		}
		pt.open(first)
		pt.open(second)
	})
	p.addPart(pt, aliasOf(q, logical.LeavesOf(j)), program.Nest, logical.LeavesOf(j)...)
}

// counted returns an aggregate's argument. For a count of a column that only an
// outer join can make NULL, that is the position of the row, which costs no fetch.
func (p *planner) counted(a program.Aggregate) *expr.Expr {
	if a.Func == "count" && a.Arg != nil && len(a.OrderBy) == 0 {
		if link := p.derivedLinkOf(a.Arg); link != nil {
			return link
		}
	}
	if a.Func != "count" || a.Distinct || a.Arg == nil || a.Arg.Op != expr.OpColumn || !a.Arg.Nullable {
		return a.Arg
	}
	if t := p.stored[a.Arg.Source]; t != nil && t.Columns[a.Arg.Column].Nulls == 0 {
		row := rowLeaf(a.Arg.Source, t)
		row.Name = a.Arg.Name
		return row
	}
	return a.Arg
}
