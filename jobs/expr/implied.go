package expr

// Implied returns a condition that reads only one source and is true wherever e is, or nil if it finds none.
// of tells whether some of an expression's leaves are that source's, and whether all are.
func Implied(e *Expr, of func(*Expr) (some, all bool)) *Expr {
	if some, all := of(e); some && all && !e.CanFail() && !e.IsVolatile() {
		return e
	}
	if e.Op != OpAnd && e.Op != OpOr {
		return nil
	}
	var parts []*Expr
	for _, arg := range e.Args {
		if part := Implied(arg, of); part != nil {
			parts = append(parts, part)
		} else if e.Op == OpOr {
			return nil
		}
	}
	if len(parts) == 0 {
		return nil
	}
	filter := Or
	if e.Op == OpAnd {
		filter = And
	}
	// The parts may fold to a constant, which reads no source.
	e = filter(parts...)
	if some, _ := of(e); !some {
		return nil
	}
	return e
}
