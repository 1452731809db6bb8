package plan

import (
	"slices"

	"rpkdb/jobs/expr"
	"rpkdb/queries/bind"
)

// filtersOn returns a table's filters as they bear on one of its columns. For a generated column, which is also what an
// index on an expression holds, they read the column wherever they had its expression.
func (s *source) filtersOn(column int) []condition {
	def := s.table.Schema
	if def.Columns[column].Generated == "" || len(s.filters) == 0 {
		return s.filters
	}
	value, err := bind.Generation(def, column)
	check(err)
	filters := slices.Clone(s.filters)
	for i := range filters {
		filters[i].plain = filters[i].plain.Rewrite(func(e *expr.Expr) *expr.Expr {
			if e.Op != expr.OpColumn {
				return nil
			}
			return expr.Column(0, e.Column, e.Name, e.Type, e.Range, e.Nullable)
		})
	}
	// A partial index has the expression's value only in the rows that pass its condition.
	if value.Op == expr.OpCase && len(value.Args) == 3 && allAmong(expr.Conjuncts(value.Args[0]), filters) {
		value = value.Args[1]
	}
	stored := def.Columns[column].Type
	if value.Type.Kind() != stored.Kind() || value.Type.Scale != stored.Scale {
		return s.filters
	}
	key, leaf := value.Key(), expr.Column(0, column, def.Columns[column].Name, stored, expr.FullRange(stored), true)
	for i := range filters {
		filters[i].plain = filters[i].plain.Rewrite(func(e *expr.Expr) *expr.Expr {
			if e.Op != value.Op || e.Name != value.Name || e.Key() != key {
				return nil
			}
			return leaf
		})
	}
	return filters
}

func allAmong(conjuncts []*expr.Expr, filters []condition) bool {
	held := map[string]bool{}
	for _, filter := range filters {
		held[filter.plain.Key()] = true
	}
	return !slices.ContainsFunc(conjuncts, func(e *expr.Expr) bool { return !held[e.Key()] })
}
