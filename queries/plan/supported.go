package plan

import (
	"rpkdb/partition/sqlerr"
	"rpkdb/queries/bind"
)

// checkSupported refuses a query that is more than one inner join and one grouping.
func checkSupported(query *bind.Select) error {
	for i, source := range query.Sources {
		if source.Table == nil || source.Number != i {
			return sqlerr.Unsupported("a set operation, VALUES, a function in FROM or a subquery that cannot be merged")
		}
	}
	for _, input := range query.From.Inputs {
		if input.Kind != bind.Leaf {
			return sqlerr.Unsupported("an outer join")
		}
	}
	for _, a := range query.Aggregates {
		if a.Second != nil || a.OrderBy != nil {
			return sqlerr.Unsupported("the aggregate %s", a.Func)
		}
	}
	switch {
	case len(query.Subqueries) > 0, query.Grouped && query.Groups != len(query.Sources):
		return sqlerr.Unsupported("a subquery in an expression")
	case len(query.Windows) > 0:
		return sqlerr.Unsupported("a window function")
	case query.GroupingSets != nil:
		return sqlerr.Unsupported("ROLLUP, CUBE or GROUPING SETS")
	}
	return nil
}
