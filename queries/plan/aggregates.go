package plan

import (
	"math"
	"slices"
	"strings"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
	"rpkdb/queries/logical"
	"rpkdb/queries/plan/codes"
	"rpkdb/queries/plan/pipeline"
)

// addAggregate adds what the reducer needs for one of the query's aggregates, and returns how to compute it from the groups.
// most bounds the rows of a group.
func (p *planner) addAggregate(reduce *program.Reduce, a program.Aggregate, most float64) *expr.Expr {
	exact := a.Arg != nil && a.Arg.Type.Kind() == types.KindInt && a.Type.Kind() == types.KindDec
	switch {
	case a.Settled && slices.ContainsFunc(reduce.Keys, isLike(a.Arg)):
		return logical.LeafLike(program.Groups, slices.IndexFunc(reduce.Keys, isLike(a.Arg)), a.Arg)
	case a.Func == "count" && a.Distinct && a.Arg.Op == expr.OpColumn && p.isStored(a.Arg) && p.isKey(a.Arg) && p.determined(nil, only(a.Arg.Source)) == p.all():
		return p.addAggregate(reduce, program.Aggregate{Func: "count", Type: a.Type}, most)
	case a.Func == "avg" && a.Second != nil:
		return p.addAverageOfSums(reduce, a, most)
	case a.Func == "avg" && exact && !a.Distinct:
		// Its two halves are often wanted by other aggregates too.
		sum, count := a, program.Aggregate{Func: "count", Arg: a.Arg, Type: bigintType}
		sum.Func = "sum"
		return must(expr.Call("/", p.addAggregate(reduce, sum, most), p.addAggregate(reduce, count, most)))
	case a.Func == "sum" && exact && most*max(-float64(a.Arg.Range.Min), float64(a.Arg.Range.Max)) < maxNarrowSum:
		wide := a.Type
		a.Type = types.Type{ID: types.Numeric, Size: types.MaxIntDigits, Scale: a.Arg.Type.Scale}
		return must(expr.Cast(p.addAggregate(reduce, a, most), wide))
	}
	aggregate := program.Aggregate{Func: a.Func, Second: a.Second, Distinct: a.Distinct, Settled: a.Settled, Type: a.Type, OrderBy: a.OrderBy}
	switch {
	case a.Arg == nil:
	case a.Func == "count" && !a.Distinct && !a.Arg.Nullable && !a.Arg.CanFail():
	case a.Func == "count" && a.Distinct && p.dictionaryOf(a.Arg) != nil:
		if aggregate.Arg = p.dictionaryOf(a.Arg).Code; a.Arg.Nullable {
			aggregate.Arg = must(expr.Case(must(expr.Compare(">", aggregate.Arg, bigint(0))), aggregate.Arg, expr.Const(bigintType, types.Value{Null: true})))
		}
	case a.Func == "count" && p.linkFor(a.Arg) != nil:
		aggregate.Arg = p.linkFor(a.Arg)
	default:
		aggregate.Arg = p.useCodes(a.Arg)
	}
	key := aggregateKey(&aggregate)
	at, ok := p.aggregates[key]
	if !ok {
		at, reduce.Aggregates = len(reduce.Aggregates), append(reduce.Aggregates, aggregate)
		p.aggregates[key] = at
	}
	leaf := logical.AggregateLeaf(program.Groups, len(reduce.Keys)+at, a)
	if p.Explain {
		leaf.Name = aggregate.String()
	}
	return leaf
}

func isLike(e *expr.Expr) func(*expr.Expr) bool {
	return func(other *expr.Expr) bool { return other.Key() == e.Key() }
}

// maxNarrowSum is safely below the greatest numeric of KindInt.
const maxNarrowSum = 9e17

func aggregateKey(a *program.Aggregate) string {
	parts := []string{a.Func, a.Type.String()}
	if a.Distinct {
		parts = append(parts, "distinct")
	}
	if a.Settled {
		parts = append(parts, "settled")
	}
	for _, key := range a.OrderBy {
		parts = append(parts, map[bool]string{true: "desc"}[key.Descending], map[bool]string{true: "nulls"}[key.NullsFirst])
	}
	for _, e := range a.Inputs() {
		parts = append(parts, e.Key())
	}
	return strings.Join(parts, " ")
}

// mostRows bounds the rows of a group in which the sources in single have one row each.
func (p *planner) mostRows(single sources) float64 {
	free := p.all() &^ single
	for _, e := range p.edges {
		if (free|single)&only(e.reference) != 0 {
			free &^= only(e.target)
		}
	}
	most := 1.0
	for source := range program.Each(free) {
		switch s := &p.sources[source]; {
		case s.table != nil:
			most *= max(1, s.rows)
		case s.step == nil || s.step.Kind != program.Filter && !s.keepsRows:
			return math.Inf(1)
		}
	}
	return most
}

var comparisonSigns = map[expr.Op]string{expr.OpEq: "=", expr.OpNe: "<>", expr.OpLt: "<", expr.OpLe: "<="}

// compareNarrowly has narrow sums compared with constants as integers.
func compareNarrowly(e *expr.Expr) *expr.Expr {
	return e.Rewrite(func(part *expr.Expr) *expr.Expr {
		sign := comparisonSigns[part.Op]
		if sign == "" || !slices.ContainsFunc(part.Args, func(arg *expr.Expr) bool { return arg.Op == expr.OpConst }) {
			return nil
		}
		if a, b := pipeline.Narrowed(part.Args[0]), pipeline.Narrowed(part.Args[1]); a != part.Args[0] || b != part.Args[1] {
			return must(expr.Compare(sign, a, b))
		}
		return nil
	})
}

// sortKey returns a key that sorts so many rows as the given one does, and for less.
func (p *planner) sortKey(key program.SortKey, e *expr.Expr, rows float64) program.SortKey {
	if d := p.dictionaryOf(e); d != nil {
		e = p.coder.Lookup(e, d.Entries, d.Code)
	}
	if e = pipeline.Narrowed(e); e.Op == expr.OpLookup && e.Type.Kind() == types.KindText && rows > 4*float64(e.Table.Len()) {
		e = codes.RanksOf(e, slices.Sorted(slices.Values(e.Table.Texts)))
	}
	return program.SortKey{Expr: e, Descending: key.Descending, NullsFirst: key.NullsFirst}
}
