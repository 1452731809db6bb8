package builtin

import (
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
)

// jsonSteps returns the keys and indexes that some subscripts of a jsonb give.
func jsonSteps(subscripts []Subscript) (steps []*expr.Expr, _ error) {
	for _, s := range subscripts {
		if s.IsSlice {
			return nil, sqlerr.New(sqlerr.DatatypeMismatch, "jsonb subscript does not support slices")
		}
		if t := s.Upper.Type; !expr.ConvertsImplicitly(t, TextType) && !expr.ConvertsImplicitly(t, IntegerType) {
			return nil, sqlerr.New(sqlerr.DatatypeMismatch, "a jsonb subscript must be an integer or a text, not %s", t)
		}
		steps = append(steps, s.Upper)
	}
	return steps, nil
}

// JSONSubscript reads a part of a jsonb.
func (ctx *Context) JSONSubscript(e *expr.Expr, subscripts []Subscript) (*expr.Expr, error) {
	steps, err := jsonSteps(subscripts)
	for i := 0; i < len(steps) && err == nil; i++ {
		e, err = ctx.Apply("jsonb_subscript", e, steps[i])
	}
	return e, err
}

// SetJSONSubscript is what SET target[a][b] = value makes of a jsonb.
func (ctx *Context) SetJSONSubscript(target *expr.Expr, subscripts []Subscript, value *expr.Expr) (*expr.Expr, error) {
	steps, err := jsonSteps(subscripts)
	if err == nil {
		value, err = expr.Assign(value, types.Type{ID: types.JSONB})
	}
	if err != nil {
		return nil, err
	}
	return ctx.Apply("jsonb_assign", append([]*expr.Expr{target, value}, steps...)...)
}
