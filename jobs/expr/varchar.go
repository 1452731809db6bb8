package expr

import "rpkdb/internal/types"

// VarcharAsText returns a tree with the same values, in which varchar and text are one type, and no cast leads from one
// to the other. Expressions that differ only in that then have one Key, as lower(name) and pg_dump's lower(name::text) should.
func VarcharAsText(e *Expr) *Expr {
	plain := *e
	plain.Args = make([]*Expr, len(e.Args))
	for i, arg := range e.Args {
		plain.Args[i] = VarcharAsText(arg)
	}
	isCast := e.Op == OpCall && e.Name == castName
	if e.Type.ID == types.Varchar && (!isCast || e.Type.Size == 0) {
		plain.Type.ID, plain.Type.Size = types.Text, 0
	}
	if isCast && plain.Type.ID == types.Text && plain.Args[0].Type == plain.Type {
		return plain.Args[0]
	}
	return &plain
}
