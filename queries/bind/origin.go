package bind

import (
	"slices"

	"rpkdb/jobs/expr"
)

// Origin returns the table's source and the column that an output repeats unchanged, or a nil source.
func (s *Select) Origin(output int) (source *Source, column int) {
	e := s.Outputs[output].Expr
	if s.Grouped && e.Op == expr.OpColumn && e.Source == s.Groups && e.Column < len(s.GroupBy) {
		e = s.GroupBy[e.Column]
	}
	i := slices.IndexFunc(s.Sources, func(source Source) bool { return source.Number == e.Source })
	switch {
	case e.Op != expr.OpColumn || i < 0:
		return nil, 0
	case s.Sources[i].Query != nil:
		return s.Sources[i].Query.Origin(e.Column)
	case s.Sources[i].Table == nil:
		return nil, 0
	}
	return &s.Sources[i], e.Column
}

// TableSQL writes the name under which the catalog has a table or view as SQL.
func TableSQL(catalog Catalog, stored string) string {
	space, name := splitName(catalog, stored)
	if space == publicSchema {
		return quoteName(name)
	}
	return quoteName(space) + "." + quoteName(name)
}

// ColumnSQL writes a column's name as SQL.
func ColumnSQL(name string) string { return quoteName(name) }
