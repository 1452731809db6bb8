package seek

import (
	"slices"

	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
	"rpkdb/partition"
)

// Orders tells whether the rows of one table that pass where are a range of the index, in the order of a column.
func (x Index) Orders(ordered int, where *expr.Expr) bool {
	at, filters := slices.Index(x.Columns, ordered), expr.Conjuncts(where)
	if at < 0 {
		return false
	}
	for i := range filters {
		if !slices.ContainsFunc(x.Columns[:at+1], func(c int) bool { return constraintOn(c, filters[i:i+1]).narrows() }) {
			return false
		}
	}
	return !slices.ContainsFunc(x.Columns[:at], func(c int) bool {
		values := constraintOn(c, filters).values
		return values == nil || values.Len() != 1
	})
}

// An Index is the primary key or a secondary index of a table.
type Index struct {
	Number  int
	Columns []int
	Unique  bool
}

// IndexesOf returns those of a table, its primary key first.
func IndexesOf(t *partition.Table) []Index {
	all := []Index{{partition.PrimaryKey, t.Schema.PrimaryKey, true}}
	for i, secondary := range t.Schema.Indexes {
		all = append(all, Index{i, secondary.Columns, secondary.Unique})
	}
	return all
}

// GivesOrder tells whether the rows of a source, in the order of the index, whose first columns are fixed, are in the given order.
func (x Index) GivesOrder(t *partition.Table, order []program.SortKey, source, fixed int, backward bool) bool {
	columns := x.Columns
	if x.Number != partition.PrimaryKey {
		columns = partition.IndexColumns(t.Schema, x.Number)
	}
	next := fixed
	for _, key := range order {
		switch e := key.Expr; {
		case e.Op != expr.OpColumn || e.Source != source:
			return false
		case slices.Contains(columns[:next], e.Column):
		case next == len(columns):
		case columns[next] != e.Column || key.Descending != backward || key.NullsFirst != backward && e.Nullable:
			return false
		default:
			next++
		}
	}
	return true
}
