package bind

import (
	"strings"

	"rpkdb/jobs/expr"
	"rpkdb/partition/sqlerr"
	"rpkdb/partition/types"
)

// builtinName returns the name of a function, operator or type. It is false for
// a name in a schema other than pg_catalog, where nothing is defined.
func builtinName(parts []*node) (string, bool) {
	if len(parts) == 1 || len(parts) == 2 && parts[0].text == "pg_catalog" {
		return parts[len(parts)-1].text, true
	}
	names := make([]string, len(parts))
	for i, part := range parts {
		names[i] = part.text
	}
	return strings.Join(names, "."), false
}

func wordSet(words string) map[string]bool {
	set := map[string]bool{}
	for word := range strings.FieldsSeq(words) {
		set[word] = true
	}
	return set
}

// syntaxNames are the names under which expr.Call knows what SQL writes with
// signs or keywords. No function has them.
var syntaxNames = wordSet("+ - * / % || ^ is_distinct like ilike coalesce nullif greatest least series_length")

var searchFunctions = wordSet("like ilike btrim ltrim rtrim")

// castFunctions are the types whose name also works as a function.
var castFunctions = wordSet("bool date float8 int2 int4 int8 text")

// functionConstructs holds the SQL syntax that the grammar turns into calls which are refused.
var functionConstructs = map[string]string{
	"timezone":         "AT TIME ZONE",
	"overlaps":         "OVERLAPS",
	"is_normalized":    "IS NORMALIZED",
	"pg_collation_for": "COLLATION FOR",
}

func isVolatileCall(n *node) bool {
	name, _ := builtinName(n.list("funcname"))
	return n.is("FuncCall") && expr.IsVolatile(name)
}

func extremumName(n *node) string {
	if n.str("op") == "IS_GREATEST" {
		return "greatest"
	}
	return "least"
}

func (b *binder) function(n *node) (*expr.Expr, error) {
	if err := onlyFields(n, "funcname", "args", "funcformat", "agg_star", "agg_distinct", "agg_filter", "agg_order", "agg_within_group", "over"); err != nil {
		return nil, err
	}
	name, isBuiltin := builtinName(n.list("funcname"))
	args := n.list("args")
	_, isWindowFunction := windowArguments[name]
	isDecorated := n.has("agg_star") || n.has("agg_distinct") || n.has("agg_filter") || n.has("agg_order")
	switch {
	case !isBuiltin, syntaxNames[name]:
		return nil, sqlerr.New(sqlerr.UndefinedFunction, "function %s does not exist", name)
	case isWindowCall(n):
		return b.windowCall(n, name)
	case isAggregate(n):
		return b.aggregate(n, name)
	case isSeries(n):
		return b.seriesInList(n)
	case isWindowFunction && n.has("agg_within_group"):
		return nil, sqlerr.Unsupported("%s WITHIN GROUP", name)
	case isWindowFunction:
		return nil, sqlerr.New(sqlerr.WrongObjectType, "window function %s requires an OVER clause", name)
	case functionConstructs[name] != "":
		return nil, sqlerr.Unsupported("%s", functionConstructs[name])
	case castFunctions[name] && len(args) == 1 && !isDecorated:
		return b.castByName(name, args[0])
	}
	e, err := b.call(name, args...)
	if err == nil && isDecorated {
		return nil, sqlerr.New(sqlerr.WrongObjectType, "*, DISTINCT, ORDER BY or FILTER specified, but %s is not an aggregate function", name)
	}
	return e, err
}

func (b *binder) call(name string, args ...*node) (*expr.Expr, error) {
	bound, err := b.list(args)
	if err != nil {
		return nil, err
	}
	return b.apply(name, bound...)
}

func (env *environment) apply(name string, bound ...*expr.Expr) (*expr.Expr, error) {
	// Folding a search of one constant for another can take the product of their lengths.
	if len(bound) > 1 && searchFunctions[name] {
		if err := env.budget.spend(len(bound[0].Value.Text) * len(bound[1].Value.Text) / bytesPerNode); err != nil {
			return nil, err
		}
	}
	return expr.Call(name, bound...)
}

func (b *binder) castByName(name string, arg *node) (*expr.Expr, error) {
	to, err := types.Named(name, nil)
	if err != nil {
		return nil, err
	}
	e, err := b.expr(arg)
	if err != nil {
		return nil, err
	}
	return b.convert(e, to)
}
