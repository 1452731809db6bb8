package scalarfunc

import (
	"math"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr/numeric"
	"rpkdb/jobs/expr/routine"
	"rpkdb/jobs/expr/template"
)

// BitwiseNot names the routine for the prefix operator ~ on integers.
const BitwiseNot = "bitwise_not"

func numberFunctions() routine.Table {
	return routine.Table{
		"gcd":       ofWholeNumbers(numeric.GCD),
		"lcm":       ofWholeNumbers(numeric.LCM),
		"factorial": {routine.Scalar(factorial, decimal, routine.BigInt)},
		"to_number": {routine.Scalar(toNumber, decimal, routine.Text, routine.Text)},

		"sinh": ofDouble(math.Sinh), "cosh": ofDouble(math.Cosh), "tanh": ofDouble(math.Tanh),
		"asinh": ofDouble(math.Asinh), "acosh": ofDouble(math.Acosh), "atanh": ofDouble(math.Atanh),
		"cot": ofDouble(func(x float64) float64 { return 1 / math.Tan(x) }),

		"<<":       ofBits(func(n int64, by int) int64 { return n << by }, routine.Integer),
		">>":       ofBits(func(n int64, by int) int64 { return n >> by }, routine.Integer),
		BitwiseNot: hidden(ofBits(func(n int64, _ int) int64 { return ^n })),
	}
}

func hidden(forms []routine.Form) []routine.Form {
	for i := range forms {
		forms[i].Traits |= routine.Hidden
	}
	return forms
}

// ofBits has a form for each integer type, which wraps around. As in C, a count of bits is taken modulo the width of the word.
func ofBits(f func(n int64, by int) int64, count ...types.Type) (forms []routine.Form) {
	for _, t := range []types.Type{smallint, routine.Integer, routine.BigInt} {
		width := 8 * int(types.Builtins[t.ID].Bytes)
		forms = append(forms, routine.Scalar(func(c *routine.Call) (types.Value, error) {
			n := f(c.Args[0].Int, c.Int(len(count))&(max(width, 32)-1))
			return types.Value{Int: n << (64 - width) >> (64 - width)}, nil
		}, t, append([]types.Type{t}, count...)...).With(routine.NeverFails))
	}
	return forms
}

func ofDouble(f func(float64) float64) []routine.Form {
	return []routine.Form{routine.Scalar(func(c *routine.Call) (types.Value, error) {
		x := types.ToFloat(c.Args[0].Int)
		result := f(x)
		if math.IsNaN(result) && !math.IsNaN(x) {
			return routine.Null, sqlerr.New(sqlerr.NumericOutOfRange, "input is out of range")
		}
		return types.Value{Int: types.FromFloat(result)}, nil
	}, double, double)}
}

// ofWholeNumbers has forms for integer, bigint and numeric. The results are not negative.
func ofWholeNumbers(f func(a, b types.Decimal) (types.Decimal, error)) []routine.Form {
	run := func(c *routine.Call) (types.Value, error) {
		a, b := c.Args[0].Dec, c.Args[1].Dec
		if c.Result == decimal {
			if !c.Spend(64 * types.WideBytes(a, b)) {
				return routine.Null, nil
			}
			d, err := f(a, b)
			return types.Value{Dec: d}, err
		}
		d, err := f(types.NewDecimal(c.Args[0].Int, 0), types.NewDecimal(c.Args[1].Int, 0))
		n, fits := d.Int64()
		if _, greatest := c.Result.Limits(); !fits || n > greatest {
			err = sqlerr.New(sqlerr.NumericOutOfRange, "%s out of range", c.Result)
		}
		return types.Value{Int: n}, err
	}
	var forms []routine.Form
	for _, t := range []types.Type{routine.Integer, routine.BigInt, decimal} {
		forms = append(forms, routine.Scalar(run, t, t, t))
	}
	return forms
}

func factorial(c *routine.Call) (types.Value, error) {
	d, err := numeric.Factorial(c.Args[0].Int)
	c.Spend(16 * types.WideBytes(d))
	return types.Value{Dec: d}, err
}

// A parsedTemplate is the last that a call of to_number has read.
type parsedTemplate struct {
	text string
	*template.Number
}

func toNumber(c *routine.Call) (_ types.Value, err error) {
	if c.Text(1) == "" {
		return routine.Null, nil
	}
	last, _ := c.State.(parsedTemplate)
	if last.text != c.Text(1) {
		if last.Number, err = template.ParseNumberToScan(c.Text(1)); err != nil {
			return routine.Null, err
		}
		last.text = c.Text(1)
		c.State = last
	}
	return last.Scan(c.Text(0))
}
