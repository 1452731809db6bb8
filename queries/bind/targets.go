package bind

import (
	"cmp"
	"slices"
	"strings"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/queries/builtin"
	"rpkdb/queries/parse"
)

// A target is one entry of a select list whose stars are expanded.
type target struct {
	name  string
	value *parse.Node
	// column is set when value is a star, and this is one of its columns.
	column *column
	// outer is set if that column is an enclosing query's.
	outer *binder
	// signature is "" until findSignature has needed it.
	signature string
}

func (b *binder) expandTargets(list []*parse.Node) ([]target, error) {
	targets := make([]target, 0, len(list))
	for _, entry := range list {
		value := entry.Get("val")
		switch {
		case parse.IsStar(value):
			var outer *binder
			columns, isKnown := b.scope.qualified(value)
			for next := b.outer; !isKnown && next != nil; next = next.outer {
				columns, isKnown = next.scope.qualified(value)
				outer = next
			}
			if !isKnown || len(columns) > 0 && columns[0].isForbidden {
				return nil, errQualifier(value, b.scope.relations)
			}
			if outer == nil && len(b.scope.columns)+len(b.scope.relations) == 0 {
				return nil, parse.ErrorAt(value, sqlerr.SyntaxError, "SELECT * with no tables specified is not valid")
			}
			for i := range columns {
				targets = append(targets, target{name: columns[i].name, value: value, column: &columns[i], outer: outer})
			}
		case isAllFields(value):
			fields, err := b.fieldTargets(value)
			if err != nil {
				return nil, err
			}
			targets = append(targets, fields...)
		case entry.Has("name"):
			targets = append(targets, target{name: entry.Str("name"), value: value})
		default:
			name, _ := OutputName(value)
			targets = append(targets, target{name: name, value: value})
		}
		if len(targets) > MaxOutputs {
			return nil, parse.ErrorAt(entry, sqlerr.TooManyColumns, "a select list can have at most %d entries", MaxOutputs)
		}
	}
	return targets, nil
}

const unnamed = "?column?"

// OutputName names an expression as PostgreSQL does. A firm name, such as a column's, is kept
// by a cast of the expression, and by a CASE whose ELSE it is.
func OutputName(n *parse.Node) (name string, firm bool) {
	last := func(n *parse.Node, field parse.Field) string { return n.List(field)[len(n.List(field))-1].Text }
	switch {
	case parse.IsStar(n) && len(n.List("fields")) > 1:
		return n.List("fields")[len(n.List("fields"))-2].Text, true
	case n.Is("ColumnRef"):
		return last(n, "fields"), true
	case n.Is("FuncCall"):
		return last(n, "funcname"), true
	case n.Is("SQLValueFunction"):
		return strings.ToLower(parse.ConstructName(strings.TrimSuffix(n.Str("op"), "_N"))), true
	case n.Is("CollateClause"):
		return OutputName(n.Get("arg"))
	case n.Is("A_ArrayExpr"), n.Is("SubLink") && n.Str("subLinkType") == "ARRAY_SUBLINK":
		return "array", true
	case n.Is("RowExpr"):
		return "row", true
	case n.Is("A_Indirection"):
		for _, step := range slices.Backward(n.List("indirection")) {
			if step.Text != "" {
				return step.Text, true
			}
		}
		return OutputName(n.Get("arg"))
	case n.Is("GroupingFunc"):
		return "grouping", true
	case n.Is("SubLink") && n.Str("subLinkType") == "EXISTS_SUBLINK":
		return "exists", true
	case n.Is("SubLink") && n.Str("subLinkType") == "EXPR_SUBLINK":
		return firstOutputName(n.Get("subselect")), true
	case n.Is("CoalesceExpr"):
		return "coalesce", true
	case n.Is("MinMaxExpr"):
		return extremumName(n), true
	case n.Is("A_Expr") && n.Str("kind") == "AEXPR_NULLIF":
		return "nullif", true
	case n.Is("TypeCast"):
		if name, firm := OutputName(n.Get("arg")); firm {
			return name, true
		}
		return last(n.Get("typeName"), "names"), false
	case n.Is("CaseExpr"):
		if name, firm := OutputName(n.Get("defresult")); firm {
			return name, true
		}
		return "case", false
	}
	return unnamed, false
}

func firstOutputName(query *parse.Node) string {
	for query.Has("larg") {
		query = query.Get("larg")
	}
	switch targets := query.List("targetList"); {
	case query.Has("valuesLists"):
		return "column1"
	case len(targets) > 0 && targets[0].Has("name"):
		return targets[0].Str("name")
	case len(targets) > 0 && !parse.IsStar(targets[0].Get("val")):
		name, _ := OutputName(targets[0].Get("val"))
		return name
	}
	return unnamed
}

// target binds an output or a key.
func (b *binder) target(t target) (*expr.Expr, error) {
	if t.column != nil {
		e, err := cmp.Or(t.outer, b).column(*t.column)
		if err == nil {
			err = b.budget.Admit(e)
		}
		return e, parse.PointAt(t.value, err)
	}
	e, err := b.expr(t.value)
	if err != nil {
		return nil, err
	}
	return builtin.TextIfUnknown(e), nil
}

// findTarget returns the output that a term of GROUP BY or ORDER BY refers to
// by number or name, or -1 if the term is an expression of its own.
func (b *binder) findTarget(term *parse.Node, targets []target, clause string) (int, error) {
	if term.Is("A_Const") {
		ordinal, isInteger := term.Integer()
		switch {
		case !isInteger:
			return 0, parse.ErrorAt(term, sqlerr.SyntaxError, "non-integer constant in %s", clause)
		case ordinal < 1 || ordinal > len(targets):
			return 0, parse.ErrorAt(term, sqlerr.InvalidColumnReference, "%s position %d is not in select list", clause, ordinal)
		}
		return ordinal - 1, nil
	}
	name, isName := parse.BareName(term)
	if !isName {
		return b.findRepeated(term, targets)
	}
	found := -1
	for i := range targets {
		switch {
		case targets[i].name != name:
		case found < 0:
			found = i
		default:
			first, err := b.targetSignature(targets[found])
			if err != nil {
				return 0, err
			}
			second, err := b.targetSignature(targets[i])
			if err != nil {
				return 0, err
			}
			if first != second {
				return 0, parse.ErrorAt(term, sqlerr.AmbiguousColumn, "%s %q is ambiguous", clause, name)
			}
		}
	}
	return found, nil
}

// findRepeated returns the output that is written as term is, or -1. It looks
// only where binding the term again would not give the same expression.
func (b *binder) findRepeated(term *parse.Node, targets []target) (int, error) {
	if parse.Find(term, func(n *parse.Node) bool { return n.Is("SubLink") || IsVolatileCall(n) }) == nil {
		return -1, nil
	}
	wanted, err := b.signature(term)
	if err != nil {
		return -1, err
	}
	return b.findSignature(wanted, targets)
}

// findSignature returns the first output with the wanted signature, or -1.
func (b *binder) findSignature(wanted string, targets []target) (_ int, err error) {
	for i := 0; i < len(targets) && err == nil; i++ {
		if targets[i].signature == "" {
			targets[i].signature, err = b.targetSignature(targets[i])
		}
		if targets[i].signature == wanted {
			return i, err
		}
	}
	return -1, err
}

// isUntyped tells whether n is a quoted literal, a NULL or a parameter without a type.
func (b *binder) isUntyped(n *parse.Node) bool {
	if !n.Is("A_Const") && !n.Is("ParamRef") {
		return false
	}
	e, err := b.build(n)
	return err == nil && e.Type.ID == types.Unknown
}
