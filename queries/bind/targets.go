package bind

import (
	"cmp"
	"strings"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
)

// A target is one entry of a select list whose stars are expanded.
type target struct {
	name  string
	value *node
	// column is set when value is a star, and this is one of its columns.
	column *column
	// outer is set if that column is an enclosing query's.
	outer *binder
	// signature is "" until findSignature has needed it.
	signature string
}

func (b *binder) expandTargets(list []*node) ([]target, error) {
	targets := make([]target, 0, len(list))
	for _, entry := range list {
		value := entry.get("val")
		switch {
		case isStar(value):
			var outer *binder
			columns, isKnown := b.scope.qualified(value)
			for next := b.outer; !isKnown && next != nil; next = next.outer {
				columns, isKnown = next.scope.qualified(value)
				outer = next
			}
			if !isKnown || len(columns) > 0 && columns[0].isBarred {
				return nil, errQualifier(value, b.scope.relations)
			}
			if outer == nil && len(b.scope.columns)+len(b.scope.relations) == 0 {
				return nil, fail(value, sqlerr.SyntaxError, "SELECT * with no tables specified is not valid")
			}
			for i := range columns {
				targets = append(targets, target{name: columns[i].name, value: value, column: &columns[i], outer: outer})
			}
		case entry.has("name"):
			targets = append(targets, target{name: entry.str("name"), value: value})
		default:
			name, _ := outputName(value)
			targets = append(targets, target{name: name, value: value})
		}
		if len(targets) > MaxOutputs {
			return nil, fail(entry, sqlerr.TooManyColumns, "a select list can have at most %d entries", MaxOutputs)
		}
	}
	return targets, nil
}

const unnamed = "?column?"

// outputName names an expression as PostgreSQL does. A firm name shows through
// a cast, and through the CASE whose ELSE it is.
func outputName(n *node) (name string, firm bool) {
	last := func(n *node, field string) string { return n.list(field)[len(n.list(field))-1].text }
	switch {
	case n.is("ColumnRef"):
		return last(n, "fields"), true
	case n.is("FuncCall"):
		return last(n, "funcname"), true
	case n.is("SQLValueFunction"):
		return strings.ToLower(constructName(strings.TrimSuffix(n.str("op"), "_N"))), true
	case n.is("CollateClause"):
		return outputName(n.get("arg"))
	case n.is("SubLink") && n.str("subLinkType") == "ARRAY_SUBLINK":
		return "array", true
	case n.is("A_Indirection"):
		return outputName(n.get("arg"))
	case n.is("GroupingFunc"):
		return "grouping", true
	case n.is("SubLink") && n.str("subLinkType") == "EXISTS_SUBLINK":
		return "exists", true
	case n.is("SubLink") && n.str("subLinkType") == "EXPR_SUBLINK":
		return firstOutputName(n.get("subselect")), true
	case n.is("CoalesceExpr"):
		return "coalesce", true
	case n.is("MinMaxExpr"):
		return extremumName(n), true
	case n.is("A_Expr") && n.str("kind") == "AEXPR_NULLIF":
		return "nullif", true
	case n.is("TypeCast"):
		if name, firm := outputName(n.get("arg")); firm {
			return name, true
		}
		return last(n.get("typeName"), "names"), false
	case n.is("CaseExpr"):
		if name, firm := outputName(n.get("defresult")); firm {
			return name, true
		}
		return "case", false
	}
	return unnamed, false
}

func firstOutputName(query *node) string {
	for query.has("larg") {
		query = query.get("larg")
	}
	switch targets := query.list("targetList"); {
	case query.has("valuesLists"):
		return "column1"
	case len(targets) > 0 && targets[0].has("name"):
		return targets[0].str("name")
	case len(targets) > 0 && !isStar(targets[0].get("val")):
		name, _ := outputName(targets[0].get("val"))
		return name
	}
	return unnamed
}

// target binds an output or a key.
func (b *binder) target(t target) (*expr.Expr, error) {
	if t.column != nil {
		e, err := cmp.Or(t.outer, b).column(*t.column)
		if err == nil {
			err = b.budget.admit(e)
		}
		return e, pointAt(t.value, err)
	}
	e, err := b.expr(t.value)
	if err != nil {
		return nil, err
	}
	return textIfUnknown(e), nil
}

func textIfUnknown(e *expr.Expr) *expr.Expr {
	if e.Type.ID == types.Unknown {
		return retyped(e, textType)
	}
	return e
}

// findTarget returns the output that a term of GROUP BY or ORDER BY refers to
// by number or name, or -1 if the term is an expression of its own.
func (b *binder) findTarget(term *node, targets []target, clause string) (int, error) {
	if term.is("A_Const") {
		ordinal, isInteger := term.integer()
		switch {
		case !isInteger:
			return 0, fail(term, sqlerr.SyntaxError, "non-integer constant in %s", clause)
		case ordinal < 1 || ordinal > len(targets):
			return 0, fail(term, sqlerr.InvalidColumnReference, "%s position %d is not in select list", clause, ordinal)
		}
		return ordinal - 1, nil
	}
	name, isName := bareName(term)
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
				return 0, fail(term, sqlerr.AmbiguousColumn, "%s %q is ambiguous", clause, name)
			}
		}
	}
	return found, nil
}

// findRepeated returns the output that is written as term is, or -1. It looks
// only where binding the term again would not give the same expression.
func (b *binder) findRepeated(term *node, targets []target) (int, error) {
	if firstNode(term, func(n *node) bool { return n.is("SubLink") || isVolatileCall(n) }) == nil {
		return -1, nil
	}
	wanted, err := b.signature(term)
	if err != nil {
		return -1, err
	}
	return b.findSignature(wanted, targets)
}

// findSignature returns the first output that has it, or -1.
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
func (b *binder) isUntyped(n *node) bool {
	if !n.is("A_Const") && !n.is("ParamRef") {
		return false
	}
	e, err := b.build(n)
	return err == nil && e.Type.ID == types.Unknown
}
