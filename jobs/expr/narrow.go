package expr

import (
	"slices"

	"rpkdb/internal/types"
)

// A choice among numerics of different scales, such as coalesce(price, 0), is of KindDec, so that
// each value keeps its own. Operations whose result does not depend on the scale, such as
// comparisons, convert it to the much faster KindInt.

// narrowed is an expression of KindInt with x's values, but all at one scale. If there is none, it is x.
func narrowed(x *Expr) *Expr {
	switch {
	case x.Type != numericType:
	case x.isConst():
		narrow, _ := resolve(x, types.Numeric) // only a literal without a type can fail
		return narrow
	case x.isCallOf(castName) && isScaled(x.Args[0].Type) && !x.Args[0].mayBeSpecial():
		return x.Args[0]
	case x.isCallOf("+", "-", "*"):
		if e, ok := scaledArithmetic(x.Name, narrowed(x.Args[0]), narrowed(x.Args[1])); ok {
			return e
		}
	case x.Op == OpCase, x.isCallOf(coalesceName, "greatest", "least"):
		results := x.results()
		for i, result := range results {
			results[i] = narrowed(result)
		}
		if t := commonNumeric(results...); isScaled(t) {
			for i, result := range results {
				results[i] = rescaled(result, t)
			}
			return x.withResults(t, results)
		}
	}
	return x
}

func (e *Expr) isCallOf(names ...string) bool {
	return e.Op == OpCall && slices.Contains(names, e.Name)
}

// isResult tells whether an argument of a choice is one of its values, and not a condition.
func (e *Expr) isResult(i int) bool { return e.Op != OpCase || i%2 == 1 || i == len(e.Args)-1 }

func (e *Expr) results() (results []*Expr) {
	for i, arg := range e.Args {
		if e.isResult(i) {
			results = append(results, arg)
		}
	}
	return results
}

func (e *Expr) withResults(t types.Type, results []*Expr) *Expr {
	choice := *e
	choice.Type, choice.Range, choice.Args = t, RangeOf(results), slices.Clone(e.Args)
	for i := range choice.Args {
		if e.isResult(i) {
			choice.Args[i], results = results[0], results[1:]
		}
	}
	return &choice
}

// SplitScale splits a numeric of KindDec into its values as KindInt and the scale that each had,
// which is NULL or 0 for a NULL. It reports false if it cannot.
func SplitScale(x *Expr) (values, scales *Expr, ok bool) {
	values = narrowed(x)
	if values == x || values.Type.ID != types.Numeric || x.IsVolatile() {
		return nil, nil, false
	}
	scales = scalesOf(x)
	if scales.Range.Min == scales.Range.Max {
		return values, scaleConst(int32(scales.Range.Min)), true
	}
	if values.Nullable {
		scales = firstScale([]*Expr{IsNull(values), scaleConst(0), scales})
	}
	return values, scales, true
}

func scaleConst(scale int32) *Expr { return intConst(integerType, int64(scale)) }

// firstScale is a CASE that gives scales.
func firstScale(args []*Expr) *Expr {
	e, _ := Case(args...) // the conditions are Boolean, and the results integers
	return e
}

// scalesOf is the scale of each value of x, which can be narrowed. It may be anything where x is NULL.
func scalesOf(x *Expr) *Expr {
	if x.isConst() || x.isCallOf(castName) {
		return scaleConst(narrowed(x).Type.Scale)
	}
	results := x.results()
	scales := make([]*Expr, len(results))
	for i, result := range results {
		scales[i] = scalesOf(result)
	}
	switch {
	case x.Op == OpCase:
		return x.withResults(integerType, scales)
	case x.Name == "*":
		return fold(intArithmetic("+", integerType, scales[0], scales[1]))
	case x.Name == "+", x.Name == "-":
		e := oneOf("greatest", integerType, scales)
		e.Range.Min = max(scales[0].Range.Min, scales[1].Range.Min)
		return fold(e)
	}
	// The value is that of the first argument that is not NULL or, for greatest and least, that equals it.
	var args []*Expr
	chosen, last := narrowed(x), len(scales)-1
	for i, arg := range chosen.Args[:last] {
		isChosen := Not(IsNull(arg))
		if x.Name != coalesceName {
			isChosen = predicate(OpEq, arg, chosen)
		}
		args = append(args, isChosen, scales[i])
	}
	return firstScale(append(args, scales[last]))
}
