package expr

import (
	"slices"
	"strconv"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr/batch"
	"rpkdb/jobs/expr/netfunc"
	"rpkdb/jobs/kernel"
)

const (
	castName = "cast"
	// fitName is a cast of text that refuses to cut it.
	fitName = "fit"
)

// A conversion turns one group of types into another.
type conversion struct {
	from, to func(types.Type) bool
	// analyze narrows a cast's Range and clears Checked where it can; nil leaves them.
	analyze func(e *Expr, from types.Type)
	compile func(e *Expr, from types.Type) batch.Func
}

func is(ids ...types.ID) func(types.Type) bool {
	return func(t types.Type) bool { return slices.Contains(ids, t.ID) }
}

func isAny(types.Type) bool { return true }

func isExact(t types.Type) bool { return t.IsNumber() && !t.IsFloat() }

func cannotFail(e *Expr, _ types.Type) { e.Checked = false }

// conversions is searched from the top.
var conversions = []conversion{
	{isScaled, isScaled, analyzeRescale, compileRescale},
	{isExact, isExact, func(e *Expr, _ types.Type) { e.Checked = e.Type != numericType }, compileExact},
	{isExact, is(types.Double), analyzeToDouble, compileToDouble},
	{types.Type.IsFloat, isExact, nil, compileFromFloat},
	{is(types.Real), is(types.Double), cannotFail, nil}, // a relabel
	{types.Type.IsNumber, is(types.Real), nil, compileToReal},
	{is(types.Bool), is(types.Integer), analyzeRescale, compileRescale},
	{is(types.Integer), is(types.Bool), cannotFail, compileToBool},
	{is(types.Date), isTimestamp, analyzeToTimestamp, compileToTimestamp},
	{isTimestamp, is(types.Date), analyzeToDate, compileToDate},
	{isTimestamp, isTimestamp, analyzePrecision, compilePrecision},
	{is(types.Time), is(types.Time), analyzePrecision, compilePrecision},
	{is(types.Timestamp, types.TimestampTZ, types.Interval), is(types.Time), cannotFail, compileToTime},
	{is(types.Time, types.Interval), is(types.Interval), cannotFail, compileToInterval},
	{types.Type.IsJSON, types.Type.IsJSON, nil, compileFromText},
	{is(types.JSONB), types.Type.IsNumber, nil, compileFromJSON},
	{is(types.JSONB), is(types.Bool), nil, compileFromJSON},
	{types.Type.IsNetwork, func(t types.Type) bool { return t.IsNetwork() || t.IsText() }, cannotFail, compileFromNetwork},
	{isAny, types.Type.IsText, cannotFail, compileToText},
	{types.Type.IsText, isAny, nil, compileFromText},
}

func conversionOf(from, to types.Type) *conversion {
	for i := range conversions {
		if c := &conversions[i]; c.from(from) && c.to(to) {
			return c
		}
	}
	return nil
}

// Cast converts x as an explicit CAST does: numbers are rounded and text is cut to fit.
func Cast(x *Expr, to types.Type) (*Expr, error) {
	switch {
	case x.Type == to:
		return x, nil
	case x.isUnknown() && x.isNull():
		x.Expect(to)
		return null(to), nil
	case x.isUnknown() && x.isConst():
		text := x.Value.Text
		if to.IsText() {
			text = fitText(text, to)
		}
		if to.ID == types.Array && to.Scalar().IsText() && to.Size > 0 {
			return castLiteralElements(x, to)
		}
		v, err := types.Parse(to, text)
		if err != nil {
			return nil, err
		}
		return Const(to, v), nil
	case haveOneShape(x.Type, to):
		return convertParts(x, to, Cast)
	case conversionOf(x.Type, to) == nil:
		return nil, noCast(x.Type, to)
	}
	return convert(x, to), nil
}

// Assign converts x for a column. Unlike Cast it reads no text as another type, and cuts none.
func Assign(x *Expr, to types.Type) (*Expr, error) {
	from := x.Type
	switch {
	case to.IsText() && to.Size > 0 && from != to:
		text, err := Cast(x, textType)
		if err != nil {
			return nil, err
		}
		e := call(fitName, to, text)
		e.Checked = true
		return fold(e), nil
	case x.isUnknown() && x.isValue() && to.IsArray():
		v, err := types.Parse(to, x.Value.Text)
		return Const(to, v), err
	case haveOneShape(from, to):
		return convertParts(x, to, Assign)
	case x.isUnknown(), to.IsText(), from.ID == to.ID && from.Enum == to.Enum:
	case from.IsText(), from.ID == types.Bool, to.ID == types.Bool, from.IsJSON() != to.IsJSON(), conversionOf(from, to) == nil:
		return nil, sqlerr.New(sqlerr.DatatypeMismatch, "a value of type %s needs a cast to be stored as %s", from.Unconstrained(), to)
	}
	return Cast(x, to)
}

func compileFit(e *Expr) batch.Func {
	return batch.TextRows(func(r batch.Row) (string, error) { return types.ParseText(e.Type, r.Text(0)) })
}

// convert casts between types that have a conversion.
func convert(x *Expr, to types.Type) *Expr {
	if to.IsNumber() && to != numericType && !x.isConst() {
		x = narrowed(x)
	}
	if to.ID == types.Time && isTimestamp(x.Type) {
		x = finiteOrNull(x)
	}
	if x.isValue() && isScaled(x.Type) && isScaled(to) && to.Scale >= x.Type.Scale {
		// The commonest cast of all, as in 1 - discount, is worth a short cut.
		if n, ok := multiply(x.Value.Int, types.Pow10(to.Scale-x.Type.Scale)); ok && finiteRange(to).contains(n) {
			return intConst(to, n)
		}
	}
	e := call(castName, to, x)
	e.Checked = true
	if c := conversionOf(x.Type, to); c.analyze != nil {
		c.analyze(e, x.Type)
	}
	return fold(e)
}

// isRelabel tells whether a cast leaves every value as it is held.
func isRelabel(e *Expr) bool {
	from := e.Args[0].Type
	from.Collation = e.Type.Collation
	return from == e.Type || !e.Checked && heldAs(from, e.Type) && (e.Type == e.Type.Unconstrained() || isScaled(from))
}

func compileCast(e *Expr) batch.Func {
	if isRelabel(e) {
		return batch.CopyValues
	}
	from := e.Args[0].Type
	return conversionOf(from, e.Type).compile(e, from)
}

// roundedQuotient divides by a positive divisor, rounding half away from zero.
func roundedQuotient(n, divisor int64) int64 {
	twice := n % divisor * 2
	return n/divisor + batch.Bit(twice >= divisor) - batch.Bit(twice <= -divisor)
}

func analyzeRescale(e *Expr, from types.Type) {
	r, digits := e.Args[0].Range, e.Type.Scale-from.Scale
	if digits >= 0 {
		e.bound(r.scaleUp(digits))
		return
	}
	divisor := types.Pow10(-digits)
	e.bound(Range{roundedQuotient(r.Min, divisor), roundedQuotient(r.Max, divisor)}, true)
}

func scaleInts(factor int64) batch.Func {
	return func(out *types.Vector, args []batch.Operand) error {
		kernel.Affine(out.Ints, args[0].Ints, factor, 0)
		return nil
	}
}

func compileRescale(e *Expr, from types.Type) batch.Func {
	to, limits, digits := e.Type, finiteRange(e.Type), e.Type.Scale-from.Scale
	power := types.Pow10(max(digits, -digits))
	if digits >= 0 && !e.Checked {
		return scaleInts(power)
	}
	return batch.IntRows(func(r batch.Row) (int64, error) {
		n, ok := r.Int(0), true
		if n == types.ScaledNaN && from.ID == types.Numeric {
			return n, checkSpecial(to, types.NaN)
		}
		if digits >= 0 {
			n, ok = multiply(n, power)
		} else {
			n = roundedQuotient(n, power)
		}
		if !ok || !limits.contains(n) {
			return 0, outOfRange(to)
		}
		return n, nil
	})
}

// decimalOf returns a value of an integer or numeric type as a Decimal.
func decimalOf(t types.Type, v types.Value) types.Decimal {
	if t.Kind() == types.KindInt {
		return t.Scaled(v.Int)
	}
	return v.Dec
}

// exactRows rounds the results of f to the integer or numeric type to.
func exactRows(to types.Type, f func(batch.Row) (types.Decimal, error)) batch.Func {
	if to == numericType {
		return batch.DecRows(f)
	}
	rounded := func(r batch.Row) (types.Decimal, error) {
		d, err := f(r)
		if err != nil {
			return d, err
		}
		if !d.IsFinite() {
			return d, checkSpecial(to, d)
		}
		if d, err = d.Rescale(to.Scale); err != nil || to.Size > 0 && d.Digits() > to.Size {
			return d, outOfRange(to)
		}
		return d, nil
	}
	if to.Kind() == types.KindDec {
		return batch.DecRows(rounded)
	}
	limits := finiteRange(to)
	return batch.IntRows(func(r batch.Row) (int64, error) {
		d, err := rounded(r)
		if d == types.NaN {
			return types.ScaledNaN, err
		}
		n, ok := d.Int64()
		if err == nil && (!ok || !limits.contains(n)) {
			err = outOfRange(to)
		}
		return n, err
	})
}

func compileExact(e *Expr, from types.Type) batch.Func {
	if from.Kind() == types.KindDec {
		return exactRows(e.Type, func(r batch.Row) (types.Decimal, error) { return r.Dec(0), nil })
	}
	if e.Type != numericType {
		return exactRows(e.Type, func(r batch.Row) (types.Decimal, error) { return from.Scaled(r.Int(0)), nil })
	}
	return func(out *types.Vector, args []batch.Operand) error {
		for i, n := range args[0].Ints {
			out.Decs[i] = from.Scaled(n)
		}
		return nil
	}
}

func compileToBool(*Expr, types.Type) batch.Func {
	return batch.IntRows(func(r batch.Row) (int64, error) { return batch.Bit(r.Int(0) != 0), nil })
}

func fitText(text string, t types.Type) string {
	if t.Size > 0 {
		text = types.FirstChars(text, int(t.Size))
	}
	if t.ID == types.Char {
		return types.TrimPadding(text)
	}
	return text
}

func compileFromNetwork(e *Expr, _ types.Type) batch.Func {
	return batch.TextRows(func(r batch.Row) (string, error) { return fitText(netfunc.Convert(r.Text(0), e.Type), e.Type), nil })
}

func compileToText(e *Expr, from types.Type) batch.Func {
	to := e.Type
	return batch.TextRows(func(r batch.Row) (string, error) {
		if from.ID == types.Bool {
			return fitText(strconv.FormatBool(r.Int(0) != 0), to), nil
		}
		return fitText(types.Format(from, r.Args[0].At(r.Index)), to), nil
	})
}

func compileFromText(e *Expr, _ types.Type) batch.Func {
	to := e.Type
	if to.Kind() == types.KindInt {
		parse := types.IntParser(to)
		return batch.IntRows(func(r batch.Row) (int64, error) { return parse(r.Text(0)) })
	}
	if to.Kind() == types.KindText {
		return batch.TextRows(func(r batch.Row) (string, error) { return types.ParseText(to, r.Text(0)) })
	}
	return batch.DecRows(func(r batch.Row) (types.Decimal, error) {
		v, err := types.Parse(to, r.Text(0))
		return v.Dec, err
	})
}
