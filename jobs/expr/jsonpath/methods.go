package jsonpath

import (
	"math"
	"strconv"
	"strings"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr/jsonfunc"
)

var methods = map[string]accessor{
	"type":    func(_ *state, item string, emit emitter) error { return emit(`"` + jsonfunc.KindOf(item) + `"`) },
	"size":    size,
	"double":  eachUnwrapped(double),
	"abs":     numericMethod(func(number string) (string, error) { return strings.TrimPrefix(number, "-"), nil }),
	"floor":   numericMethod(func(number string) (string, error) { return roundTowards(number, -1) }),
	"ceiling": numericMethod(func(number string) (string, error) { return roundTowards(number, 1) }),
}

// lackingMethods are those of PostgreSQL that have no entry in methods.
var lackingMethods = strings.Fields("keyvalue datetime bigint boolean date decimal integer number string time time_tz timestamp timestamp_tz")

func isNumber(item string) bool { return jsonfunc.KindOf(item) == "number" }

func size(s *state, item string, emit emitter) error {
	if item[0] != '[' && !s.isLax {
		return s.mismatch(sqlerr.JSONArrayNotFound, "jsonpath item method .size() can only be applied to an array")
	}
	count := 0
	_ = allElements(s, item, func(string) error { // nothing here fails
		count++
		return nil
	})
	return emit(strconv.Itoa(count))
}

func double(_ *state, item string, emit emitter) error {
	text := item
	if item[0] == '"' {
		text = textOf(item)
	}
	value, err := types.Parse(types.Type{ID: types.Double}, text)
	f := types.ToFloat(value.Int)
	if err != nil || math.IsInf(f, 0) || math.IsNaN(f) {
		return sqlerr.New(sqlerr.NonNumericJSONItem, "jsonpath item method .double() needs a number, or a string that is one")
	}
	if isNumber(item) {
		return emit(item)
	}
	const digits = 15 // as in a cast to numeric
	if value, err = types.Parse(types.Type{ID: types.JSONB}, strconv.FormatFloat(f, 'g', digits, 64)); err != nil {
		return err
	}
	return emit(value.Text)
}

func numericMethod(f func(number string) (string, error)) accessor {
	return eachUnwrapped(func(_ *state, item string, emit emitter) (err error) {
		if !isNumber(item) {
			return sqlerr.New(sqlerr.NonNumericJSONItem, "this jsonpath item method can only be applied to a numeric value")
		}
		if item, err = f(item); err != nil {
			return err
		}
		return emit(item)
	})
}

// roundTowards gives the nearest whole number in a direction, which is 1 or -1.
func roundTowards(number string, direction int) (string, error) {
	whole, fraction, _ := strings.Cut(number, ".")
	if strings.Trim(fraction, "0") == "" || (number[0] == '-') != (direction < 0) {
		direction = 0
	}
	return calculate("+", whole, strconv.Itoa(direction))
}

func sign(op string) accessor {
	return func(_ *state, item string, emit emitter) (err error) {
		if !isNumber(item) {
			return sqlerr.New(sqlerr.JSONNumberNotFound, "operand of unary jsonpath operator %s is not a numeric value", op)
		}
		if item, err = calculate(op, "0", item); err != nil {
			return err
		}
		return emit(item)
	}
}

var operators = map[string]func(a, b types.Decimal) (types.Decimal, error){
	"+": types.Decimal.Add, "-": types.Decimal.Sub, "*": types.Decimal.Mul, "/": types.Decimal.Div, "%": types.Decimal.Mod,
}

func calculate(op, a, b string) (string, error) {
	numeric := types.Type{ID: types.Numeric}
	x, err := types.Parse(numeric, a)
	if err != nil {
		return "", err
	}
	y, err := types.Parse(numeric, b)
	if err != nil {
		return "", err
	}
	result, err := operators[op](x.Dec, y.Dec)
	if err != nil {
		return "", err
	}
	number, err := types.Parse(types.Type{ID: types.JSONB}, result.String()) // jsonb has its own limits
	return number.Text, err
}

func arithmetic(op string, left, right expression) expression {
	left, right = unwrapped(left), unwrapped(right)
	return func(s *state, emit emitter) error {
		a, aIsOne, err := s.only(left)
		if err != nil {
			return err
		}
		b, bIsOne, err := s.only(right)
		if err != nil {
			return err
		}
		if !aIsOne || !bIsOne {
			return sqlerr.New(sqlerr.SingletonJSONItemRequired, "an operand of jsonpath operator %s is not a single numeric value", op)
		}
		result, err := calculate(op, a, b)
		if err != nil {
			return err
		}
		return emit(result)
	}
}
