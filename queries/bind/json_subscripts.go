package bind

import (
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/queries/builtin"
)

// jsonSteps returns the keys and indexes that some subscripts of a jsonb give.
func jsonSteps(subscripts []builtin.Subscript) (steps []*expr.Expr, _ error) {
	for _, s := range subscripts {
		if s.IsSlice {
			return nil, sqlerr.New(sqlerr.DatatypeMismatch, "jsonb subscript does not support slices")
		}
		if t := s.Upper.Type; !expr.ConvertsImplicitly(t, builtin.TextType) && !expr.ConvertsImplicitly(t, builtin.IntegerType) {
			return nil, sqlerr.New(sqlerr.DatatypeMismatch, "a jsonb subscript must be an integer or a text, not %s", t)
		}
		steps = append(steps, s.Upper)
	}
	return steps, nil
}

func (b *binder) jsonSubscripts(e *expr.Expr, subscripts []builtin.Subscript) (*expr.Expr, error) {
	steps, err := jsonSteps(subscripts)
	for i := 0; i < len(steps) && err == nil; i++ {
		e, err = b.Apply("jsonb_subscript", e, steps[i])
	}
	return e, err
}

// setJSONSubscript is what SET target[a][b] = value makes of a jsonb.
func (b *binder) setJSONSubscript(target *expr.Expr, subscripts []builtin.Subscript, value *expr.Expr) (*expr.Expr, error) {
	steps, err := jsonSteps(subscripts)
	if err == nil {
		value, err = expr.Assign(value, types.Type{ID: types.JSONB})
	}
	if err != nil {
		return nil, err
	}
	return b.Apply("jsonb_assign", append([]*expr.Expr{target, value}, steps...)...)
}
