package bind

import (
	"cmp"
	"errors"
	"slices"
	"strings"
	"time"
	"unicode"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/queries/builtin"
	"rpkdb/queries/internal/words"
	"rpkdb/queries/parse"
	"rpkdb/queries/pgcatalog"
)

// syntaxNames are the names under which expr.Call knows what SQL writes with
// signs or keywords. No function has them.
var syntaxNames = words.Set("+ - * / % || ^ is_distinct like ilike coalesce nullif greatest least series_length")

// castFunctions are the types whose name also works as a function.
var castFunctions = words.Set("bool date float4 float8 int2 int4 int8 text timestamptz uuid jsonb citext inet cidr")

// IsVolatileCall tells whether n calls a function that gives another value each time.
func IsVolatileCall(n *parse.Node) bool {
	name, _ := parse.BuiltinName(n.List("funcname"))
	_, hasEffect := effectParams[name]
	return n.Is("FuncCall") && (expr.IsVolatile(name) || hasEffect)
}

func extremumName(n *parse.Node) string {
	if n.Str("op") == "IS_GREATEST" {
		return "greatest"
	}
	return "least"
}

func (b *binder) function(n *parse.Node) (*expr.Expr, error) {
	n = parse.SpreadVariadic(n)
	if err := parse.OnlyFields(n, "funcname", "args", "funcformat", "agg_star", "agg_distinct", "agg_filter", "agg_order", "agg_within_group", "over"); err != nil {
		return nil, err
	}
	name, isBuiltin := parse.BuiltinName(n.List("funcname"))
	args := parse.WithPathAsText(name, n.List("args"))
	isWindowFunction := builtin.IsWindowFunction(name)
	isDecorated := n.Has("agg_star") || n.Has("agg_distinct") || n.Has("agg_filter") || n.Has("agg_order")
	if e, err := b.sessionCall(n, name); e != nil || err != nil {
		return e, err
	}
	switch {
	case !isBuiltin && !isSetCall(n):
		return nil, sqlerr.New(sqlerr.UndefinedFunction, "function %s does not exist", name)
	case syntaxNames[name], expr.IsHidden(name):
		bound, err := b.list(args)
		return nil, cmp.Or(err, expr.NoSuchForm(name, bound...))
	case isWindowCall(n):
		return b.windowCall(n, name)
	case isAggregate(n):
		return b.aggregate(n, name)
	case isSetCall(n):
		return b.setInList(n)
	case isWindowFunction && n.Has("agg_within_group"):
		return nil, sqlerr.Unsupported("%s WITHIN GROUP", name)
	case isWindowFunction:
		return nil, sqlerr.New(sqlerr.WrongObjectType, "window function %s requires an OVER clause", name)
	case castFunctions[name] && len(args) == 1 && !isDecorated:
		return b.castByName(name, args[0])
	}
	e, err := b.scalarFunction(name, args)
	if err == nil && isDecorated {
		return nil, sqlerr.New(sqlerr.WrongObjectType, "*, DISTINCT, ORDER BY or FILTER specified, but %s is not an aggregate function", name)
	}
	return e, err
}

// scalarFunction binds a call, where some functions need the session or have arguments that may be left out.
func (b *binder) scalarFunction(name string, nodes []*parse.Node) (*expr.Expr, error) {
	if name == "make_interval" {
		return b.makeInterval(nodes)
	}
	args, err := b.list(nodes)
	switch {
	case err != nil:
		return nil, err
	case len(args) == 0 && (name == "now" || name == "transaction_timestamp"):
		return b.now(), nil
	case len(args) == 0 && name == "statement_timestamp":
		return expr.Const(builtin.InstantType, types.Value{Int: time.Now().UnixMicro()}), nil
	case len(args) == 0 && expr.IsVolatile(name):
		b.volatileCalls++
		return expr.Volatile(name, b.volatileCalls), nil
	case len(args) == 1 && name == "pg_typeof":
		return expr.Const(builtin.TextType, b.typeOf(nodes[0], args[0])), nil
	case len(args) == 1 && name == "pg_collation_for":
		return builtin.CollationName(args[0])
	case len(args) == 1 && name == "age":
		today, err := b.Convert(b.now(), types.Type{ID: types.Date})
		if err != nil {
			return nil, err
		}
		args = []*expr.Expr{today, args[0]}
	}
	e, err := b.Apply(name, args...)
	if known := (*sqlerr.Error)(nil); errors.As(err, &known) && known.Code == sqlerr.UndefinedFunction {
		if names := functionNames(); !slices.Contains(names, name) {
			err = sqlerr.New(known.Code, "%s%s", known.Message, words.Suggest(name, names))
		}
	}
	return e, err
}

// functionNames lists all that a user can call, sorted.
func functionNames() []string {
	names := append(builtin.Names(), "now", "transaction_timestamp", "statement_timestamp", "pg_typeof", seriesName)
	slices.Sort(names)
	return slices.DeleteFunc(names, func(name string) bool {
		return name == distinctOperator || name == "series_length" || !unicode.IsLetter(rune(name[0]))
	})
}

func (env *Environment) now() *expr.Expr {
	return expr.Const(builtin.InstantType, types.Value{Int: env.session.Start.UnixMicro()})
}

// clockValue binds CURRENT_DATE, CURRENT_USER and the other functions that are written without brackets.
func (b *binder) clockValue(n *parse.Node) (*expr.Expr, error) {
	op, hasPrecision := strings.CutSuffix(n.Str("op"), "_N")
	if function := strings.ToLower(parse.ConstructName(op)); strings.HasSuffix(function, "user") || function == "current_role" {
		return b.catalogCall("current_user", nil)
	} else if _, found := pgcatalog.FunctionParams(function); found {
		return b.catalogCall(function, nil)
	}
	name := map[string]string{
		"SVFOP_CURRENT_DATE": "date", "SVFOP_CURRENT_TIMESTAMP": "timestamptz", "SVFOP_LOCALTIME": "time", "SVFOP_LOCALTIMESTAMP": "timestamp",
	}[op]
	if name == "" {
		return nil, sqlerr.Unsupported("%s", parse.ConstructName(op))
	}
	var modifiers []int32
	if hasPrecision {
		modifiers = append(modifiers, int32(n.Int("typmod")))
	}
	t, err := types.Named(name, modifiers)
	if err != nil {
		return nil, err
	}
	return b.Convert(b.now(), t)
}

// makeInterval takes its arguments by place or by name, and 0 for those left out.
func (b *binder) makeInterval(nodes []*parse.Node) (*expr.Expr, error) {
	names := strings.Fields("years months weeks days hours mins secs")
	args := make([]*expr.Expr, len(names))
	for i, n := range nodes {
		if n.Is("NamedArgExpr") {
			i, n = slices.Index(names, n.Str("name")), n.Get("arg")
		}
		if i < 0 || i >= len(args) || args[i] != nil {
			return nil, sqlerr.New(sqlerr.UndefinedFunction, "make_interval takes each of these once: %s", strings.Join(names, ", "))
		}
		var err error
		if args[i], err = b.expr(n); err != nil {
			return nil, err
		}
	}
	for i := range args {
		args[i] = cmp.Or(args[i], builtin.Integer(0))
	}
	return b.Apply("make_interval", args...)
}

func (b *binder) call(name string, args ...*parse.Node) (*expr.Expr, error) {
	bound, err := b.list(args)
	if err != nil {
		return nil, err
	}
	return b.Apply(name, bound...)
}

func (b *binder) castByName(name string, arg *parse.Node) (*expr.Expr, error) {
	to, err := types.Named(name, nil)
	if err != nil {
		return nil, err
	}
	e, err := b.expr(arg)
	if err != nil {
		return nil, err
	}
	return b.Convert(e, to)
}
