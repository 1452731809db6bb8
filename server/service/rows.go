package service

import (
	"fmt"
	"slices"
	"strings"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/partition"
	"rpkdb/server/api"
)

// maxValues bounds the rows of one change times the columns of its table.
const maxValues = 1 << 24

func tableNamed(v *partition.Version, name string) (*schema.Table, error) {
	if table := v.Schema(name); table != nil {
		return table, nil
	}
	if v.View(name) != nil {
		return nil, sqlerr.New(sqlerr.WrongObjectType, "%q is a view, not a table", name)
	}
	return nil, sqlerr.New(sqlerr.UndefinedTable, "table %q does not exist", name)
}

// columnsOf converts named values. It returns the index in the table of each.
func columnsOf(zone *types.Zone, table *schema.Table, named *api.NamedRows) (columns []int, values []*types.Vector, err error) {
	names, rows := named.GetNames(), named.Len()
	if len(names) != len(named.GetColumns()) {
		return nil, nil, invalid("there are %d names for %d columns", len(names), len(named.GetColumns()))
	}
	if rows > maxValues/len(table.Columns) {
		return nil, nil, sqlerr.New(sqlerr.ProgramLimitExceeded, "%d rows of %d columns are more than the limit of %d values", rows, len(table.Columns), maxValues)
	}
	for i, name := range names {
		c := table.Column(name)
		switch {
		case c < 0:
			return nil, nil, sqlerr.New(sqlerr.UndefinedColumn, "column %q of table %q does not exist", name, table.Name)
		case slices.Contains(columns, c):
			return nil, nil, sqlerr.New(sqlerr.DuplicateColumn, "column %q specified more than once", name)
		}
		vector, err := vectorOf(zone, table.Columns[c].Type, named.Columns[i], rows)
		if err != nil {
			return nil, nil, fmt.Errorf("column %q: %w", name, err)
		}
		columns, values = append(columns, c), append(values, vector)
	}
	return columns, values, nil
}

// keyOf converts values of the primary key, or if they need not be whole of its first columns, and puts them in its order.
func keyOf(zone *types.Zone, table *schema.Table, named *api.NamedRows, whole bool) ([]*types.Vector, error) {
	if table.HasHiddenKey() {
		return nil, sqlerr.New(sqlerr.NotInPrerequisiteState, "table %q has no primary key to find its rows by; use SQL", table.Name)
	}
	columns, values, err := columnsOf(zone, table, named)
	if err != nil {
		return nil, err
	}
	key := make([]*types.Vector, len(columns))
	for i, c := range columns {
		if at := slices.Index(table.PrimaryKey, c); at >= 0 && at < len(key) {
			key[at] = values[i]
		}
		if err := checkExact(zone, table.Columns[c], named.Columns[i], values[i]); err != nil {
			return nil, err
		}
	}
	if len(key) == 0 || slices.Contains(key, nil) || whole && len(key) < len(table.PrimaryKey) {
		return nil, invalid("the keys name (%s), but the primary key of table %q is (%s)",
			strings.Join(named.GetNames(), ", "), table.Name, strings.Join(table.Names(table.PrimaryKey), ", "))
	}
	return key, nil
}

// checkExact refuses a key that is NULL, or that its column's type has rounded to the key of another row.
func checkExact(zone *types.Zone, column schema.Column, given *api.Values, held *types.Vector) error {
	if row := slices.Index(held.Nulls, true); row >= 0 {
		return invalid("column %q: row %d: a key cannot be NULL", column.Name, row+1)
	}
	free := column.Type.Unconstrained()
	if column.Type == free || column.Type.IsText() {
		return nil
	}
	exact, err := vectorOf(zone, free, given, held.Len())
	for row := 0; err == nil && row < held.Len(); row++ {
		var rounded types.Value
		if rounded, err = types.Parse(free, types.Format(column.Type, held.Get(row))); err == nil && types.Compare(free.Kind(), rounded, exact.Get(row)) != 0 {
			err = invalid("column %q: row %d: the key %s has more digits than %s holds", column.Name, row+1, types.Format(free, exact.Get(row)), column.Type)
		}
	}
	return err
}
