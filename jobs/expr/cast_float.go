package expr

import (
	"math"
	"strconv"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr/batch"
)

func compileToReal(_ *Expr, from types.Type) batch.Func {
	return batch.IntRows(func(r batch.Row) (int64, error) {
		if from.IsInteger() {
			return types.FromFloat(float64(float32(r.Int(0)))), nil
		}
		if from.ID == types.Numeric { // through a double it would be rounded twice
			v, err := types.Parse(realType, decimalOf(from, r.Args[0].At(r.Index)).String())
			return v.Int, err
		}
		f := r.Float(0)
		narrow := float64(float32(f))
		if math.IsInf(narrow, 0) && !math.IsInf(f, 0) || narrow == 0 && f != 0 {
			return 0, outOfRange(realType)
		}
		return types.FromFloat(narrow), nil
	})
}

// analyzeToDouble knows that only a numeric of hundreds of digits can leave the range of doubles.
func analyzeToDouble(e *Expr, from types.Type) { e.Checked = from == numericType || from.Size > 300 }

func compileToDouble(_ *Expr, from types.Type) batch.Func {
	if from.Kind() == types.KindDec {
		return batch.IntRows(func(r batch.Row) (int64, error) {
			d := r.Dec(0)
			f := d.Float64()
			if math.IsInf(f, 0) && d.IsFinite() || f == 0 && d.Sign() != 0 {
				return 0, outOfRange(doubleType)
			}
			return types.FromFloat(f), nil
		})
	}
	power := float64(types.Pow10(from.Scale))
	return func(out *types.Vector, args []batch.Operand) error {
		for i, n := range args[0].Ints {
			// While both operands are exact, the division rounds once.
			f := float64(n) / power
			if uint64(n+1<<53) > 1<<54 && from.ID == types.Numeric {
				f = from.Scaled(n).Float64()
			}
			out.Ints[i] = types.FromFloat(f)
		}
		return nil
	}
}

func compileFromFloat(e *Expr, from types.Type) batch.Func {
	to := e.Type
	if to.ID == types.Numeric {
		return exactRows(to, func(r batch.Row) (types.Decimal, error) {
			v, err := types.Parse(numericType, strconv.FormatFloat(r.Float(0), 'g', sureDigits(from), 64))
			return v.Dec, err
		})
	}
	low := float64(finiteRange(to).Min)
	return batch.IntRows(func(r batch.Row) (int64, error) {
		if f := math.RoundToEven(r.Float(0)); f >= low && f < -low {
			return int64(f), nil
		}
		return 0, outOfRange(to)
	})
}

// sureDigits is how many a real or a double is sure to have. PostgreSQL keeps no more in a numeric.
func sureDigits(t types.Type) int {
	if t.ID == types.Real {
		return 6
	}
	return 15
}
