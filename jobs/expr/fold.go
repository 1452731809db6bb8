package expr

import (
	"slices"

	"rpkdb/internal/types"
)

// Fold computes the parts of e that have become constant since it was made, as by Rewrite.
func Fold(e *Expr) *Expr {
	if len(e.Args) == 0 {
		return e
	}
	folded := *e
	folded.Args = make([]*Expr, len(e.Args))
	for i, arg := range e.Args {
		folded.Args[i] = Fold(arg)
	}
	switch hasConst := slices.ContainsFunc(folded.Args, (*Expr).isConst); {
	case hasConst && (e.Op == OpAnd || e.Op == OpOr):
		return junction(e.Op, folded.Args)
	case e.Op == OpCall && (e.local != nil || e.IsVolatile() || e.Type.Kind() != types.KindInt || !every(e.Args, isInt)):
		// A call on texts may take long, and nothing could interrupt it here.
	case e.Op != OpApply && every(folded.Args, (*Expr).isConst):
		if v, err := NewEvaluator(oneRow{}).Compile(&folded).Eval(); err == nil {
			return Const(e.Type, v.Get(0))
		}
	}
	return &folded
}

func isInt(e *Expr) bool { return e.Type.Kind() == types.KindInt }

// oneRow is a batch with no columns.
type oneRow struct{}

func (oneRow) Len() int                                 { return 1 }
func (oneRow) Read(*Expr, []int32, *types.Vector) error { return nil }
