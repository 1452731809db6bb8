package bind

import (
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
)

var (
	boolType     = types.Type{ID: types.Bool}
	integerType  = types.Type{ID: types.Integer}
	bigintType   = types.Type{ID: types.BigInt}
	numericType  = types.Type{ID: types.Numeric}
	doubleType   = types.Type{ID: types.Double}
	instantType  = types.Type{ID: types.TimestampTZ}
	intervalType = types.Type{ID: types.Interval}
	textType     = types.Type{ID: types.Text}
)

func nullOf(t types.Type) *expr.Expr { return expr.Const(t, types.Value{Null: true}) }

// The rest of the package builds expressions through these, which know the session's time zone.

func (env *Environment) align(list ...*expr.Expr) ([]*expr.Expr, error) {
	return expr.Align(env.session.Zone, list...)
}

func (env *Environment) compare(op string, x, y *expr.Expr) (*expr.Expr, error) {
	if (isList(x) || isList(y)) && op != "=" && op != "<>" {
		return nil, sqlerr.Unsupported("%s of an array", op)
	}
	return expr.CompareIn(env.session.Zone, op, x, y)
}

func (env *Environment) convert(x *expr.Expr, to types.Type) (*expr.Expr, error) {
	return expr.CastIn(env.session.Zone, x, to)
}

func (env *Environment) unify(context string, list []*expr.Expr) ([]*expr.Expr, error) {
	list, err := env.align(list...)
	if err != nil {
		return nil, err
	}
	return expr.Unify(context, list)
}

func (env *Environment) apply(name string, args ...*expr.Expr) (*expr.Expr, error) {
	if e, err := env.applyToLists(name, args); e != nil || err != nil {
		return e, err
	}
	return expr.CallIn(env.session.Zone, name, args...)
}

// A exprBuilder builds an expression of many steps. It keeps the first error, after which its results mean nothing.
type exprBuilder struct {
	env *Environment
	err error
}

func (env *Environment) builder() *exprBuilder { return &exprBuilder{env: env} }

func (f *exprBuilder) check(e *expr.Expr, err error) *expr.Expr {
	if f.err == nil {
		f.err = err
	}
	if err != nil {
		return nullOf(types.Type{})
	}
	return e
}

func (f *exprBuilder) call(name string, args ...*expr.Expr) *expr.Expr {
	return f.check(f.env.apply(name, args...))
}

func (f *exprBuilder) cast(x *expr.Expr, to types.Type) *expr.Expr {
	return f.check(f.env.convert(x, to))
}

func (f *exprBuilder) compare(op string, x, y *expr.Expr) *expr.Expr {
	return f.check(f.env.compare(op, x, y))
}

// when is x where the condition holds, and otherwise NULL.
func (f *exprBuilder) when(condition, x *expr.Expr) *expr.Expr {
	return f.check(expr.Case(condition, x, nullOf(x.Type)))
}

// pick is the conditional operator. Both of its values are computed.
func pick[T any](condition bool, yes, no T) T {
	if condition {
		return yes
	}
	return no
}
