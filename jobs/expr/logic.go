package expr

import (
	"math"
	"slices"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
)

// Condition makes e a boolean, as the clause requires.
func Condition(e *Expr, clause string) (*Expr, error) {
	if e.Type.ID != types.Bool && !e.isUnknown() {
		return nil, sqlerr.New(sqlerr.DatatypeMismatch, "argument of %s must be type boolean, not type %s", clause, types.Type{ID: e.Type.ID})
	}
	return Cast(e, boolType)
}

// predicate makes a boolean node that is NULL only where an argument is.
func predicate(op Op, args ...*Expr) *Expr {
	return &Expr{Op: op, Type: boolType, Args: args, Range: Range{0, 1}, Nullable: slices.ContainsFunc(args, (*Expr).isNullable)}
}

func inRange(x *Expr, bounds Range) *Expr {
	e := predicate(OpRange, x)
	e.Bounds = bounds
	return e
}

// Conjuncts lists the conditions that e is the AND of. The constant true has none.
func Conjuncts(e *Expr) []*Expr {
	switch {
	case e.Op == OpAnd:
		return slices.Clone(e.Args)
	case e.IsTrue():
		return nil
	}
	return []*Expr{e}
}

// And is true if all its boolean arguments are. Ranges of one expression become one.
func And(args ...*Expr) *Expr { return junction(OpAnd, args) }

// Or is true if any of its boolean arguments is. Equalities of one expression with constants become an OpIn.
func Or(args ...*Expr) *Expr { return junction(OpOr, args) }

func junction(op Op, args []*Expr) *Expr {
	neutral := op == OpAnd
	terms := make([]*Expr, 0, len(args))
	for i, arg := range args {
		parts := args[i : i+1]
		if arg.Op == op {
			parts = arg.Args
		}
		for _, part := range parts {
			switch {
			case part.isNull():
				terms = append(terms, null(boolType))
			case !part.isConst():
				terms = append(terms, part)
			case part.IsTrue() != neutral:
				return part
			}
		}
	}
	if op == OpAnd {
		terms = merge(terms, func(e *Expr) bool { return e.Op == OpRange }, intersectRanges)
	} else {
		terms = merge(terms, isMembership, uniteMemberships)
	}
	switch {
	case len(terms) == 0:
		return Bool(neutral)
	case len(terms) == 1, every(terms, (*Expr).isNull):
		return terms[0]
	}
	return predicate(op, terms...)
}

// merge joins the eligible terms that test one expression, in the place of the
// first of them. That term evaluated the expression anyway, so no new error can arise.
func merge(terms []*Expr, eligible func(*Expr) bool, join func([]*Expr) *Expr) []*Expr {
	places := map[string]int{}
	groups := map[int][]*Expr{}
	merged := terms[:0]
	var key []byte
	for _, term := range terms {
		if eligible(term) {
			key = term.Args[0].appendKey(key[:0])
			if place, seen := places[string(key)]; seen {
				groups[place] = append(groups[place], term)
				continue
			}
			places[string(key)] = len(merged)
		}
		merged = append(merged, term)
	}
	for place, others := range groups {
		merged[place] = join(append(others, merged[place]))
	}
	return merged
}

func intersectRanges(terms []*Expr) *Expr {
	bounds := everything
	for _, term := range terms {
		bounds = bounds.intersect(term.Bounds)
	}
	return inRange(terms[0].Args[0], bounds)
}

// isMembership tells whether e tests its first argument against a list of constants, even of one or none.
func isMembership(e *Expr) bool {
	return e.Op == OpIn || e.Op == OpRange && e.Bounds.Min >= e.Bounds.Max || e.Op == OpEq && e.Args[1].isValue()
}

func uniteMemberships(terms []*Expr) *Expr {
	x := terms[0].Args[0]
	table := &types.Vector{Kind: x.Type.Kind()}
	for _, term := range terms {
		switch {
		case term.Op == OpIn:
			table.AppendAll(term.Table)
		case term.Op == OpEq:
			table.Append(term.Args[1].Value)
		case !term.Bounds.isEmpty():
			table.Append(types.Value{Int: term.Bounds.Min})
		}
	}
	if table.Len() == 0 {
		return inRange(x, nothing)
	}
	for i, d := range table.Decs {
		table.Decs[i] = d.Normalize()
	}
	slices.Sort(table.Ints)
	slices.Sort(table.Texts)
	slices.SortFunc(table.Decs, types.Decimal.Cmp)
	table.Ints, table.Texts, table.Decs = slices.Compact(table.Ints), slices.Compact(table.Texts), slices.CompactFunc(table.Decs, types.Decimal.Same)
	e := predicate(OpIn, x)
	e.Table = table
	return e
}

// Not negates a boolean, as far down the tree as it can.
func Not(e *Expr) *Expr {
	switch e.Op {
	case OpConst:
		return Const(boolType, types.Value{Null: e.Value.Null, Int: 1 - e.Value.Int})
	case OpNot:
		return e.Args[0]
	case OpAnd:
		return Or(negateAll(e.Args)...)
	case OpOr:
		return And(negateAll(e.Args)...)
	case OpEq:
		return predicate(OpNe, e.Args...)
	case OpNe:
		return predicate(OpEq, e.Args...)
	case OpLt:
		return predicate(OpLe, e.Args[1], e.Args[0])
	case OpLe:
		return predicate(OpLt, e.Args[1], e.Args[0])
	case OpRange:
		if rest, ok := e.Bounds.complement(); ok {
			return inRange(e.Args[0], rest)
		}
	}
	return predicate(OpNot, e)
}

func negateAll(list []*Expr) []*Expr {
	negated := make([]*Expr, len(list))
	for i, e := range list {
		negated[i] = Not(e)
	}
	return negated
}

// complement returns the integers outside r, if they form one range.
func (r Range) complement() (Range, bool) {
	switch {
	case r.isEmpty():
		return everything, true
	case r == everything:
		return nothing, true
	case r.Min == math.MinInt64:
		return Range{r.Max + 1, math.MaxInt64}, true
	case r.Max == math.MaxInt64:
		return Range{math.MinInt64, r.Min - 1}, true
	}
	return nothing, false
}

// IsNull is true where e is NULL, and is never NULL itself.
func IsNull(e *Expr) *Expr {
	if e.isConst() || !e.Nullable && !e.CanFail() {
		return Bool(e.isNull())
	}
	test := predicate(OpIsNull, e)
	test.Nullable = false
	return test
}
