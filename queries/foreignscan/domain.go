package foreignscan

import (
	"slices"
	"strings"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/partition/hbase"
)

// A domain holds every value that conditions allow a column, and perhaps more. It never holds NULL.
type domain struct {
	// known is false if the conditions say nothing.
	known bool
	kind  types.Kind
	spans []hbase.Span
}

var unbounded = types.Value{Null: true}

// isList tells whether each span is one value.
func (d *domain) isList() bool {
	return d.known && !slices.ContainsFunc(d.spans, func(s hbase.Span) bool { return s.Low.Null || s.Low != s.High })
}

// domainOf returns what one condition says of a column.
func domainOf(e *expr.Expr, column int) (d domain) {
	isColumn := func(e *expr.Expr) bool { return e.Op == expr.OpColumn && e.Column == column }
	isValue := func(e *expr.Expr) bool { return e.Op == expr.OpConst && !e.Value.Null }
	between := func(of *expr.Expr, low, high types.Value) domain {
		return domain{true, of.Type.Kind(), []hbase.Span{{Low: low, High: high}}}
	}
	switch {
	case isColumn(e):
		return between(e, types.Value{Int: 1}, types.Value{Int: 1})
	case e.Op == expr.OpAnd:
		for _, arg := range e.Args {
			d = d.intersect(domainOf(arg, column))
		}
		return d
	case e.Op == expr.OpOr:
		for _, arg := range e.Args {
			arm := domainOf(arg, column)
			if !arm.known {
				return domain{}
			}
			d = domain{true, arm.kind, append(d.spans, arm.spans...)}
		}
		return d
	case len(e.Args) == 0:
		return d
	}
	switch first, last, orders := e.Args[0], e.Args[len(e.Args)-1], e.Op == expr.OpLt || e.Op == expr.OpLe; {
	case orders && isValue(first) && isColumn(last):
		return between(last, first.Value, unbounded)
	case e.Op == expr.OpNot && first.Op == expr.OpIsNull && isColumn(first.Args[0]):
		return between(first.Args[0], unbounded, unbounded)
	case !isColumn(first):
	case orders && isValue(last):
		return between(first, unbounded, last.Value)
	case e.Op == expr.OpEq && isValue(last):
		return between(first, last.Value, last.Value)
	case e.Op == expr.OpRange && e.Bounds.Min > e.Bounds.Max:
		return domain{known: true}
	case e.Op == expr.OpRange:
		return between(first, types.Value{Int: e.Bounds.Min}, types.Value{Int: e.Bounds.Max})
	case e.Op == expr.OpIn:
		d = domain{true, e.Table.Kind, make([]hbase.Span, e.Table.Len())}
		for i := range d.spans {
			d.spans[i] = hbase.Span{Low: e.Table.Get(i), High: e.Table.Get(i)}
		}
	case e.Op == expr.OpCall && (e.Name == "like" || e.Name == "starts_with") && len(e.Args) == 2 && isValue(last) && first.Type.IsText():
		prefix := last.Value.Text
		if end := strings.IndexAny(prefix, `%_\`); end >= 0 && e.Name == "like" {
			prefix = prefix[:end]
		}
		// No text holds the byte FF.
		return between(first, types.Value{Text: prefix}, types.Value{Text: prefix + "\xff"})
	}
	return d
}

func (d domain) intersect(other domain) domain {
	const maxPairs = 1 << 18
	switch {
	case !other.known:
		return d
	case !d.known:
		return other
	case len(d.spans)*len(other.spans) > maxPairs:
		return d
	}
	both := domain{known: true, kind: d.kind}
	for _, a := range d.spans {
		for _, b := range other.spans {
			if b.Low.Null || !a.Low.Null && types.Compare(d.kind, a.Low, b.Low) > 0 {
				b.Low = a.Low
			}
			if b.High.Null || !a.High.Null && types.Compare(d.kind, a.High, b.High) < 0 {
				b.High = a.High
			}
			if b.Low.Null || b.High.Null || types.Compare(d.kind, b.Low, b.High) <= 0 {
				both.spans = append(both.spans, b)
			}
		}
	}
	return both
}

func (d *domain) holds(v types.Value) bool {
	return slices.ContainsFunc(d.spans, func(s hbase.Span) bool {
		return (s.Low.Null || types.Compare(d.kind, s.Low, v) <= 0) && (s.High.Null || types.Compare(d.kind, v, s.High) <= 0)
	})
}

func (u *use) findDomains() {
	u.domains = make([]domain, len(u.table.Def.Columns))
	for c := range u.domains {
		for i := 0; u.needed[c] && i < len(u.filters); i++ {
			u.domains[c] = u.domains[c].intersect(domainOf(u.filters[i], c))
		}
	}
	if slices.ContainsFunc(u.filters, func(e *expr.Expr) bool { return e.Op == expr.OpConst }) {
		u.domains[u.table.Def.PrimaryKey[0]] = domain{known: true}
	}
}
