package builtin

import (
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/queries/parse"
)

// CollationName binds COLLATION FOR.
func CollationName(value *expr.Expr) (*expr.Expr, error) {
	t := value.Type
	if t.ID != types.Unknown && !t.IsCollatable() {
		return nil, sqlerr.New(sqlerr.DatatypeMismatch, "collations are not supported by type %s", t.Unconstrained())
	}
	name := types.Value{Null: t.ID == types.Unknown || t.Collation.Info().Rival != "", Text: parse.QuoteName(t.Collation.Name())}
	return expr.Const(types.Type{ID: types.Text}, name), nil
}
