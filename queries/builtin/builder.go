package builtin

import (
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
)

// A Builder builds an expression of many steps. It keeps the first error, after which its results mean nothing.
type Builder struct {
	ctx *Context
	Err error
}

// Builder starts an expression of many steps.
func (ctx *Context) Builder() *Builder { return &Builder{ctx: ctx} }

// Check takes the result of a step. After an error it gives NULL.
func (f *Builder) Check(e *expr.Expr, err error) *expr.Expr {
	if f.Err == nil {
		f.Err = err
	}
	if err != nil {
		return Null(types.Type{})
	}
	return e
}

// Call is [Context.Apply].
func (f *Builder) Call(name string, args ...*expr.Expr) *expr.Expr {
	return f.Check(f.ctx.Apply(name, args...))
}

// Cast is [Context.Convert].
func (f *Builder) Cast(x *expr.Expr, to types.Type) *expr.Expr {
	return f.Check(f.ctx.Convert(x, to))
}

// Compare is [Context.Compare].
func (f *Builder) Compare(op string, x, y *expr.Expr) *expr.Expr {
	return f.Check(f.ctx.Compare(op, x, y))
}

// when is x where the condition holds, and otherwise NULL.
func (f *Builder) when(condition, x *expr.Expr) *expr.Expr {
	return f.Check(expr.Case(condition, x, Null(x.Type)))
}
