package catalog

import (
	"slices"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/queries/internal/words"
	"rpkdb/queries/parse"
)

// IndexColumns reads the elements of an index. Their direction does not matter, since an index gives no order.
func IndexColumns(table *schema.Table, elements []*parse.Node) ([]int, error) {
	var columns []int
	seen := map[int]bool{}
	for _, element := range elements {
		switch {
		case element.Has("expr"):
			return nil, parse.Unsupported(element, "an index on an expression")
		case element.Has("collation"), element.Has("opclass"):
			return nil, parse.Unsupported(element, "a collation or operator class in an index")
		}
		c, err := NamedColumn(table, element.Str("name"))
		if err != nil {
			return nil, err
		}
		if !seen[c] {
			columns, seen[c] = append(columns, c), true
		}
	}
	return columns, nil
}

// ErrNoConstraint is the error for a constraint that a table lacks.
func ErrNoConstraint(table *schema.Table, name string) error {
	return sqlerr.New(sqlerr.UndefinedObject, "constraint %q of table %q does not exist%s", name, table.Name, words.Suggest(name, constraintNames(table)))
}

// IndexNamed returns a place in the table's Indexes, or -1.
func IndexNamed(table *schema.Table, name string) int {
	return slices.IndexFunc(table.Indexes, func(index schema.Index) bool { return index.Name == name })
}

func constraintNames(table *schema.Table) []string {
	var names []string
	if table.PrimaryKeyName != "" {
		names = append(names, table.PrimaryKeyName)
	}
	for _, key := range table.ForeignKeys {
		names = append(names, key.Name)
	}
	for _, check := range table.Checks {
		names = append(names, check.Name)
	}
	for _, index := range table.Indexes {
		if index.Constraint {
			names = append(names, index.Name)
		}
	}
	return names
}

// HasConstraint tells whether a key or a check of the table has that name.
func HasConstraint(table *schema.Table, name string) bool {
	return slices.Contains(constraintNames(table), name)
}

// NamedColumns is NamedColumn for a list.
func NamedColumns(table *schema.Table, names []string) ([]int, error) {
	columns := make([]int, len(names))
	for i, name := range names {
		var err error
		if columns[i], err = NamedColumn(table, name); err != nil {
			return nil, err
		}
	}
	return columns, nil
}

// SameColumns tells whether two lists hold the same columns, in any order.
func SameColumns(a, b []int) bool {
	return slices.Equal(slices.Sorted(slices.Values(a)), slices.Sorted(slices.Values(b)))
}

// NamedColumn returns the index of a table's column.
func NamedColumn(table *schema.Table, name string) (int, error) {
	if c := table.Column(name); c >= 0 {
		return c, nil
	}
	var known []string
	for _, c := range table.Visible() {
		known = append(known, c.Name)
	}
	return 0, sqlerr.New(sqlerr.UndefinedColumn, "column %q of table %q does not exist%s", name, table.Name, words.Suggest(name, known))
}
