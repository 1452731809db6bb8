package expr

import (
	"rpkdb/internal/types"
	"rpkdb/jobs/expr/batch"
)

const varianceName, deviationName = "variance_of_sums", "stddev_of_sums"

var spreadFunctions = map[string]function{varianceName: {compile: compileSpread}, deviationName: {compile: compileSpread}}

// Spread is the variance of exact numbers, or its root. count and degrees, those of freedom, are bigints.
// sum and squares, the sum of the squares, are numerics of KindDec. It is NULL with no degree of freedom.
func Spread(isRoot bool, count, degrees, sum, squares *Expr) *Expr {
	e := call(varianceName, numericType, count, degrees, sum, squares)
	if e.Nullable = true; isRoot {
		e.Name = deviationName
	}
	return e
}

func compileSpread(e *Expr) batch.Func {
	return func(out *types.Vector, args []batch.Operand) (err error) {
		for i := 0; i < len(out.Decs) && err == nil; i++ {
			r := batch.Row{Args: args, Index: i}
			if out.IsNull(i) || r.Int(1) <= 0 {
				out.SetNull(i)
				continue
			}
			out.Decs[i], err = variance(r.Int(0), r.Int(1), r.Dec(2), r.Dec(3))
			if e.Name == deviationName && out.Decs[i].Sign() > 0 {
				out.Decs[i], err = out.Decs[i].Sqrt()
			}
		}
		return err
	}
}

// variance is (count * squares - sum^2) / (count * degrees). The sums are of 64-bit numbers, so only the division can fail.
func variance(count, degrees int64, sum, squares types.Decimal) (types.Decimal, error) {
	var excess, divisor types.Decimal
	const small = 1 << 20 // so that no product outgrows a word
	if s, _ := sum.Int64(); count < small && squares.Hi == 0 && squares.Lo < small*small && squares.Scale == 2*sum.Scale {
		excess, divisor = types.NewDecimal(count*int64(squares.Lo)-s*s, squares.Scale), types.NewDecimal(count*degrees, 0)
	} else {
		n := types.NewDecimal(count, 0)
		excess, _ = n.Mul(squares)
		sum, _ = sum.Mul(sum)
		excess, _ = excess.Sub(sum)
		divisor, _ = n.Mul(types.NewDecimal(degrees, 0))
	}
	if excess.Sign() <= 0 {
		return types.Decimal{}, nil
	}
	return excess.Div(divisor)
}
