package plan

import (
	"fmt"
	"slices"

	"rpkdb/internal/sqlerr"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
	"rpkdb/queries/logical"
	"rpkdb/queries/rewrite"
)

// A subquery becomes an expression that applies a part to the values that it reads of the outer row.
type subquery struct {
	*logical.Subquery
	// values holds its columns, and some whether its mark is true, once they have been asked for.
	values []*expr.Expr
	some   *expr.Expr
	// summary holds the columns of summarize.
	summary []*expr.Expr
	// operand, if not nil, is the one column, and there is no query. See withOuterOperands.
	operand *expr.Expr
}

func (p *planner) addSubqueries(list []*logical.Subquery) {
	for _, sub := range list {
		if p.subqueries == nil {
			p.subqueries = map[int]*subquery{}
		}
		if sub.Kind == logical.Any && p.Volatility != logical.Stable {
			p.fence(sub.Query)
			sub = p.withOuterOperands(sub)
		}
		p.subqueries[sub.Number] = &subquery{Subquery: sub}
	}
}

// valueOf translates a leaf of a subquery.
func (p *planner) valueOf(sub *subquery, leaf *expr.Expr) *expr.Expr {
	if sub.values == nil {
		switch {
		case sub.operand != nil:
			sub.values = []*expr.Expr{p.translate(sub.operand)}
		case sub.Kind == logical.Scalar:
			sub.values = p.scalar(sub.Query)
		case sub.Kind == logical.Exists:
			sub.values = []*expr.Expr{p.exists(sub.Query)}
		default:
			sub.values = []*expr.Expr{p.mark(sub)}
		}
	}
	if sub.Kind != logical.Scalar {
		return sub.values[0]
	}
	return sub.values[leaf.Column]
}

// applied opens the part for a subquery, of which at most the first few rows matter.
func (p *planner) applied(q *logical.Select, use program.Use, few int64) *part {
	pt, cut := p.newPart(p, p.IsCorrelated(q)), *q
	switch pt.Use = use; {
	case !pt.Nested && (q.Limit < 0 || q.Limit > few):
		cut.Limit = few
	case pt.Nested && q.Limit >= few && q.Offset == 0:
		cut.Limit, cut.OrderBy = -1, nil
	}
	pt.open(&cut)
	return pt
}

func (pt *part) apply(column int, like *expr.Expr) *expr.Expr {
	// It counts as able to fail, so that nothing evaluates it more often or sooner than the query says.
	e := &expr.Expr{Op: expr.OpApply, Source: pt.index, Column: column, Args: pt.outer, Type: like.Type, Range: like.Range, Checked: true}
	if e.Nullable = pt.Use == program.Scalar; pt.statement.Explain {
		e.Name = fmt.Sprintf("part%d", pt.index)
	}
	return e
}

func (p *planner) scalar(q *logical.Select) []*expr.Expr {
	pt := p.applied(q, program.Scalar, 2)
	for _, output := range q.Outputs {
		pt.add(output.Expr)
	}
	if pt.Nested && pt.volatile && len(q.Outputs) > 1 {
		// It would run once for each column.
		check(sqlerr.Unsupported("comparing a row with a correlated subquery that calls a volatile function"))
	}
	values := make([]*expr.Expr, len(q.Outputs))
	for c, output := range q.Outputs {
		values[c] = pt.apply(c, output.Expr)
	}
	return values
}

func (p *planner) exists(q *logical.Select) *expr.Expr {
	if arms := p.SplitExists(q); arms != nil && p.fed == nil {
		tests := make([]*expr.Expr, len(arms))
		for i, arm := range arms {
			tests[i] = p.exists(arm)
		}
		return expr.Or(tests...)
	}
	return p.applied(q, program.Exists, 1).apply(0, &expr.Expr{Type: boolType, Range: expr.Range{Max: 1}})
}

// matching returns a block that has a row if one of an Any's rows passes test.
func (p *planner) matching(sub *subquery, test *expr.Expr) *logical.Select {
	q := sub.Query
	plain := !q.Grouped && len(q.Windows) == 0 && q.Limit < 0 && q.Offset == 0 && q.CTE == 0 && !p.fenced[q]
	if !plain || !p.IsCorrelated(q) && !p.IsInnerJoin(q) {
		return rewrite.Over(q, sub.Number, test)
	}
	merged := *q
	merged.Outputs = nil
	merged.Where = expr.And(q.Where, logical.Replace(test, sub.Number, func(leaf *expr.Expr) *expr.Expr { return q.Outputs[leaf.Column].Expr }))
	return &merged
}

// sides returns the operands of a comparison between a value of the subquery's row and one of the outer row.
func (sub *subquery) sides(e *expr.Expr) (inner, outer *expr.Expr, ok bool) {
	if e.Op != expr.OpEq && e.Op != expr.OpNe && e.Op != expr.OpLt && e.Op != expr.OpLe {
		return nil, nil, false
	}
	if inner, outer = e.Args[0], e.Args[1]; logical.Reads(outer, logical.Is(sub.Number)) {
		inner, outer = outer, inner
	}
	return inner, outer, logical.Reads(inner, logical.Is(sub.Number)) && !logical.Reads(inner, logical.IsNot(sub.Number)) && !logical.Reads(outer, logical.Is(sub.Number))
}

// The columns of summarize.
const (
	allRows = iota
	knownRows
	leastValue
	greatestValue
)

// summarize counts the rows of an Any that reads nothing outside, and finds the extremes of a value of them.
func (p *planner) summarize(sub *subquery, value *expr.Expr) []*expr.Expr {
	if sub.summary != nil {
		return sub.summary
	}
	q := rewrite.Over(sub.Query, sub.Number, expr.Bool(true))
	q.Grouped, q.Groups = true, p.NewNumber()
	q.Aggregates = []program.Aggregate{
		allRows: {Func: "count", Type: bigintType}, knownRows: {Func: "count", Arg: value, Type: bigintType},
		leastValue: {Func: "min", Arg: value, Type: value.Type}, greatestValue: {Func: "max", Arg: value, Type: value.Type},
	}
	for c, a := range q.Aggregates {
		q.Outputs = append(q.Outputs, logical.Output{Expr: logical.AggregateLeaf(q.Groups, c, a)})
	}
	sub.summary = p.scalar(q)
	return sub.summary
}

// someRow is true where the mark of an Any is, and otherwise false or NULL.
func (p *planner) someRow(sub *subquery) *expr.Expr {
	if sub.some != nil {
		return sub.some
	}
	inner, outer, compares := sub.sides(sub.Test)
	if !compares || sub.Test.Op == expr.OpEq || p.IsCorrelated(sub.Query) {
		sub.some = p.exists(p.matching(sub, sub.Test))
		return sub.some
	}
	// If any value passes a test of order or inequality, the least or the greatest does.
	var tests []*expr.Expr
	for _, extreme := range p.summarize(sub, inner)[leastValue:] {
		test := *sub.Test
		if test.Args, test.Nullable = []*expr.Expr{extreme, p.translate(outer)}, true; inner != sub.Test.Args[0] {
			slices.Reverse(test.Args)
		}
		tests = append(tests, &test)
	}
	sub.some = expr.Or(tests...)
	return sub.some
}

// mark returns the mark of an Any.
func (p *planner) mark(sub *subquery) *expr.Expr {
	if sub.Test.Nullable && p.fenced[sub.Query] && p.IsCorrelated(sub.Query) {
		return p.markInOnePass(sub)
	}
	some := p.someRow(sub)
	if !sub.Test.Nullable && !some.Nullable {
		return some
	}
	e := *must(expr.Case(some, expr.Bool(true), p.someUnknown(sub), null(boolType), expr.Bool(false)))
	e.Nullable = sub.Test.Nullable
	return &e
}

// someUnknown is true if the test of an Any is NULL for one of its rows.
func (p *planner) someUnknown(sub *subquery) *expr.Expr {
	unknown := expr.IsNull(sub.Test)
	if unknown.Op == expr.OpConst && !unknown.IsTrue() {
		return unknown
	}
	if p.IsCorrelated(sub.Query) {
		return p.exists(p.matching(sub, unknown))
	}
	if inner, outer, ok := sub.sides(sub.Test); ok {
		summary := p.summarize(sub, inner)
		return expr.Or(must(expr.Compare("<", summary[knownRows], summary[allRows])),
			expr.And(expr.IsNull(p.translate(outer)), must(expr.Compare(">", summary[allRows], bigint(0)))))
	}
	// Only an outer row that has a NULL needs to be tested against all rows.
	var innerNulls, outerNulls []*expr.Expr
	for _, e := range expr.Conjuncts(sub.Test) {
		inner, outer, ok := sub.sides(e)
		if !ok {
			return p.exists(rewrite.Over(sub.Query, sub.Number, unknown))
		}
		innerNulls, outerNulls = append(innerNulls, expr.IsNull(inner)), append(outerNulls, expr.IsNull(p.translate(outer)))
	}
	return expr.Or(p.exists(rewrite.Over(sub.Query, sub.Number, expr.And(expr.Or(innerNulls...), unknown))),
		expr.And(expr.Or(outerNulls...), p.exists(rewrite.Over(sub.Query, sub.Number, unknown))))
}
