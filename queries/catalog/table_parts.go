package catalog

import (
	"slices"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/queries/internal/words"
)

// ErrNoConstraint is the error for a constraint that a table lacks.
func ErrNoConstraint(table *schema.Table, name string) error {
	return sqlerr.New(sqlerr.UndefinedObject, "constraint %q of table %q does not exist%s", name, table.Name, words.Suggest(name, constraintNames(table)))
}

// IndexNamed returns a place in the table's Indexes, or -1.
func IndexNamed(table *schema.Table, name string) int {
	return slices.IndexFunc(table.Indexes, func(index schema.Index) bool { return index.Name == name })
}

// HasIndex tells whether the table's primary key or one of its indexes, even a nominal one, has that name.
func HasIndex(table *schema.Table, name string) bool {
	return table.PrimaryKeyName == name || IndexNamed(table, name) >= 0 ||
		slices.ContainsFunc(table.NominalIndexes, func(index schema.Index) bool { return index.Name == name })
}

// ForeignKeyNamed returns a place in the table's ForeignKeys, or -1.
func ForeignKeyNamed(table *schema.Table, name string) int {
	return slices.IndexFunc(table.ForeignKeys, func(key schema.ForeignKey) bool { return key.Name == name })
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
