package pipeline

import (
	"slices"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
)

// Narrowed returns the sum of KindInt that e is a cast of, or else e.
func Narrowed(e *expr.Expr) *expr.Expr {
	if e.Type.Kind() == types.KindDec && e.Op == expr.OpCall && len(e.Args) == 1 && e.Args[0].Op == expr.OpColumn {
		sum := e.Args[0]
		if wide, err := expr.Cast(sum, e.Type); err == nil && e.Type.Size == 0 && sum.Type.ID == types.Numeric && wide.Key() == e.Key() {
			return sum
		}
	}
	return e
}

// KeepSumsNarrow has parts hand on their sums of KindInt as they are, and their users widen them.
// A kept row is then a quarter of the size, and holds no pointer.
func KeepSumsNarrow(planned *program.Program) {
	if planned.Recurses() {
		return
	}
	// A part mostly comes after its user, which may hand the sum on in turn.
	for index := len(planned.Parts) - 1; index > 0; index-- {
		part := &planned.Parts[index]
		if len(part.Jobs) != 1 || len(part.Windows) > 0 || part.Use != program.Rows {
			continue
		}
		finish := &part.Jobs[0].Finish
		if !slices.ContainsFunc(finish.Outputs, func(e *expr.Expr) bool { return Narrowed(e) != e }) {
			continue
		}
		// Jobs may share a list.
		finish.Outputs = slices.Clone(finish.Outputs)
		for i, e := range finish.Outputs {
			finish.Outputs[i] = Narrowed(e)
		}
		for _, user := range planned.EachJob {
			if sources := user.SourcesOfPart(index); sources != 0 {
				user.Rewrite(func(leaf *expr.Expr) *expr.Expr {
					if leaf.Op != expr.OpColumn || sources&(1<<leaf.Source) == 0 || leaf.Type.Kind() == finish.Outputs[leaf.Column].Type.Kind() {
						return nil
					}
					sum := finish.Outputs[leaf.Column]
					wide, _ := expr.Cast(expr.Column(leaf.Source, leaf.Column, leaf.Name, sum.Type, sum.Range, leaf.Nullable), leaf.Type) // Narrowed has tried this cast
					return wide
				})
			}
		}
	}
}
