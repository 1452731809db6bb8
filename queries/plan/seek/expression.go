package seek

import (
	"math/bits"
	"slices"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/partition"
	"rpkdb/queries/bind"
)

// constraintOnKey is what a table's filters say of a column of an index. For a generated column, which is
// also what an index on an expression holds, that includes what they say of its expression.
func constraintOnKey(t *partition.Table, column int, filters []*expr.Expr, leaf func(source, column int) *expr.Expr) (constraint, error) {
	def := t.Schema
	direct := constraintOn(column, filters)
	if def.Columns[column].Generated == "" || len(filters) == 0 || direct.narrows() {
		return direct, nil
	}
	// An expression's tree depends on what is known of its columns, so it is bound as the query's were.
	source := bits.TrailingZeros64(filters[0].Sources())
	stored := bind.RowExpression{Table: def, Leaf: func(c int) *expr.Expr { return leaf(source, c) }}
	if !def.Columns[column].Hidden {
		stored.Column = &def.Columns[column]
	}
	value, err := stored.Bind(def.Columns[column].Generated)
	if err != nil {
		return direct, err
	}
	value = expr.VarcharAsText(value)
	filters = slices.Clone(filters)
	for i := range filters {
		filters[i] = expr.VarcharAsText(filters[i])
	}
	// A partial index has the expression's value only in the rows that pass its condition.
	if value.Op == expr.OpCase && len(value.Args) == 3 && allAmong(expr.Conjuncts(value.Args[0]), filters) {
		value = value.Args[1]
	}
	key := value.Key()
	for i := range filters {
		filters[i] = filters[i].Rewrite(func(e *expr.Expr) *expr.Expr {
			if e.Op != value.Op || e.Key() != key {
				return nil
			}
			return expr.Column(source, column, e.Name, e.Type, e.Range, e.Nullable)
		})
	}
	c, held := constraintOn(column, filters), def.Columns[column].Type
	if value.Type.Kind() == held.Kind() && value.Type.Scale == held.Scale {
		return c, nil
	}
	// The query holds a narrow numeric where the index, which must take any row, has a wide one.
	if c.values != nil && value.Type.ID == types.Numeric && value.Type.Kind() == types.KindInt && held.Kind() == types.KindDec {
		direct.values = &types.Vector{Kind: types.KindDec}
		for row := range c.values.Len() {
			wide, err := expr.Cast(expr.Const(value.Type, c.values.Get(row)), held.Unconstrained())
			if err != nil {
				return direct, err
			}
			direct.values.Append(wide.Value)
		}
	}
	return direct, nil
}

func allAmong(conjuncts []*expr.Expr, filters []*expr.Expr) bool {
	held := map[string]bool{}
	for _, filter := range filters {
		held[filter.Key()] = true
	}
	return !slices.ContainsFunc(conjuncts, func(e *expr.Expr) bool { return !held[e.Key()] })
}
