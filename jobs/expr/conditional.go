package expr

import (
	"slices"
	"strings"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr/batch"
)

const coalesceName = "coalesce"

var conditionalFunctions = map[string]function{
	coalesceName:  {zoned: aligned(buildCoalesce)}, // it evaluates lazily, so it has no kernel
	"nullif":      {zoned: buildZonedNullIf, compile: always(nullIf), seesNulls: true},
	"is_distinct": {zoned: aligned(buildIsDistinct), compile: always(isDistinct), seesNulls: true},
	"greatest":    {zoned: aligned(buildExtreme), compile: always(extreme(1)), seesNulls: true},
	"least":       {zoned: aligned(buildExtreme), compile: always(extreme(-1)), seesNulls: true},
}

// aligned wraps the builder of a function whose arguments take one type, so that they are converted in the time zone.
func aligned(build func(string, []*Expr) (*Expr, error)) func(*types.Zone, string, []*Expr) (*Expr, error) {
	return func(z *types.Zone, name string, args []*Expr) (*Expr, error) {
		args, err := Align(z, args...)
		if err != nil {
			return nil, err
		}
		return build(name, args)
	}
}

// Case takes a condition, its result, any more such pairs, and the result for the remaining rows.
func Case(args ...*Expr) (*Expr, error) {
	if len(args)%2 == 0 {
		return nil, sqlerr.New(sqlerr.Internal, "CASE has no ELSE result")
	}
	// The ELSE result comes first, as it does when PostgreSQL picks the type.
	results := []*Expr{args[len(args)-1]}
	for i := 1; i < len(args); i += 2 {
		results = append(results, args[i])
	}
	results, t, err := unify("CASE", results)
	if err != nil {
		return nil, err
	}
	e := &Expr{Op: OpCase, Type: t}
	otherwise, decided := results[0], false
	var possible []*Expr
	for i, result := range results[1:] {
		condition, err := Condition(args[2*i], "CASE/WHEN")
		switch {
		case err != nil:
			return nil, err
		case decided:
		case condition.IsTrue():
			otherwise, decided = result, true
		case !condition.isConst():
			e.Args, possible = append(e.Args, condition, result), append(possible, result)
		}
	}
	if len(e.Args) == 0 {
		return Cast(otherwise, t)
	}
	e.Args, possible = append(e.Args, otherwise), append(possible, otherwise)
	e.Range, e.Nullable = RangeOf(possible), slices.ContainsFunc(possible, (*Expr).isNullable)
	return e, nil
}

// oneOf makes a call that gives one of args, and NULL only if all are NULL.
func oneOf(name string, t types.Type, args []*Expr) *Expr {
	e := call(name, t, args...)
	e.Range, e.Nullable = RangeOf(args), every(args, (*Expr).isNullable)
	return e
}

func buildCoalesce(name string, args []*Expr) (*Expr, error) {
	if len(args) == 0 {
		return nil, noFunction(name)
	}
	args, t, err := unify("COALESCE", args)
	if err != nil {
		return nil, err
	}
	var reached []*Expr
	for _, arg := range args {
		if !arg.isNull() {
			reached = append(reached, arg)
		}
		if !arg.Nullable {
			break
		}
	}
	switch len(reached) {
	case 0:
		return null(t), nil
	case 1:
		return Cast(reached[0], t)
	}
	return oneOf(name, t, reached), nil
}

func buildExtreme(name string, args []*Expr) (*Expr, error) {
	if len(args) == 0 {
		return nil, noFunction(name)
	}
	args, t, err := unify(strings.ToUpper(name), args)
	if err != nil {
		return nil, err
	}
	return fold(oneOf(name, t, args)), CheckOrdered(t)
}

func extreme(direction int) batch.Func {
	return func(out *types.Vector, args []batch.Operand) error {
		for i := range out.Len() {
			best := args[0].At(i)
			for _, arg := range args[1:] {
				if v := arg.At(i); !v.Null && (best.Null || types.Compare(out.Kind, v, best) == direction) {
					best = v
				}
			}
			out.Set(i, best)
		}
		return nil
	}
}

// equatable types the two arguments of a function that tests them for equality.
func equatable(name string, args []*Expr) (a, b *Expr, id types.ID, err error) {
	if len(args) != 2 {
		return nil, nil, 0, noFunction(name, args...)
	}
	id, ok := comparedAs(args[0].Type.ID, args[1].Type.ID)
	if !ok || id == types.JSON {
		return nil, nil, 0, noOperator("=", args...)
	}
	a, b, err = resolveBoth(args[0], args[1], id)
	return a, b, id, err
}

func buildIsDistinct(name string, args []*Expr) (*Expr, error) {
	a, b, id, err := equatable(name, args)
	if err != nil {
		return nil, err
	}
	if id == types.JSONB {
		a, b, id = jsonIdentity(a), jsonIdentity(b), types.Text
	}
	switch {
	case a.isNull():
		return Not(IsNull(b)), nil
	case b.isNull():
		return Not(IsNull(a)), nil
	case !a.Nullable && !b.Nullable:
		return Compare("<>", a, b)
	}
	if a, b, err = holdAlike(a, b, id); err != nil {
		return nil, err
	}
	e := call(name, boolType, a, b)
	e.Nullable = false
	return e, nil
}

func differ(kind types.Kind, a, b types.Value) bool {
	return a.Null != b.Null || !a.Null && types.Compare(kind, a, b) != 0
}

func isDistinct(out *types.Vector, args []batch.Operand) error {
	for i := range out.Ints {
		out.Ints[i] = batch.Bit(differ(args[0].Kind, args[0].At(i), args[1].At(i)))
	}
	return nil
}

func buildZonedNullIf(z *types.Zone, name string, args []*Expr) (*Expr, error) {
	both, err := Align(z, args...)
	switch {
	case err != nil:
		return nil, err
	case len(args) != 2 || both[0] == args[0] || args[0].isUnknown():
		return buildNullIf(name, both)
	}
	equal, err := Compare("=", both[0], both[1])
	if err != nil {
		return nil, err
	}
	return Case(equal, null(args[0].Type), args[0])
}

func buildNullIf(name string, args []*Expr) (*Expr, error) {
	a, b, id, err := equatable(name, args)
	if err != nil {
		return nil, err
	}
	if a.Type.ID != id && (IsMoment(a.Type) || a.Type.ID == types.Real) || id == types.JSONB {
		// The result keeps its type, though it is compared in another.
		equal, err := Compare("=", a, b)
		if err != nil {
			return nil, err
		}
		return Case(equal, null(a.Type), a)
	}
	t := types.Type{ID: id}
	switch {
	case a.Type.IsInteger() && b.Type.IsInteger(), id == types.Char && a.Type.ID == id:
		t = a.Type
	case id == types.Numeric && commonNumeric(a, b).Scale == a.Type.Scale:
		t = commonNumeric(a, b) // otherwise KindDec keeps a's own scale
	case id == types.Varchar:
		t = textType
	}
	if args, err = conformAll([]*Expr{a, b}, t); err != nil {
		return nil, err
	}
	e := call(name, t, args...)
	e.Range, e.Nullable = args[0].Range, true
	return fold(e), nil
}

func nullIf(out *types.Vector, args []batch.Operand) error {
	if a, b := args[0], args[1]; out.Kind == types.KindInt && b.IsConst() && !b.IsNull(0) {
		out.Nulls = types.Sized(out.Nulls, copy(out.Ints, a.Ints))
		for i, v := range out.Ints {
			out.Nulls[i] = v == b.Ints[0]
		}
		for i, isNull := range a.Nulls {
			out.Nulls[i] = out.Nulls[i] || isNull
		}
		return nil
	}
	for i := range out.Len() {
		v := args[0].At(i)
		v.Null = v.Null || !differ(out.Kind, v, args[1].At(i))
		out.Set(i, v)
	}
	return nil
}
