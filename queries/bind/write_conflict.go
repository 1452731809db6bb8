package bind

import (
	"slices"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/jobs/expr"
)

const excludedName = "excluded"

func bindConflict(n *node, env *environment, target Source) (*Conflict, error) {
	table, updates := target.Table, n.str("action") == "ONCONFLICT_UPDATE"
	switch {
	case updates && !n.has("infer"):
		return nil, sqlerr.New(sqlerr.SyntaxError, "ON CONFLICT DO UPDATE requires inference specification or constraint name")
	case updates && target.Alias == excludedName:
		return nil, sqlerr.New(sqlerr.AmbiguousAlias, "table reference %q is ambiguous", excludedName)
	}
	conflict := &Conflict{Where: expr.Bool(true)}
	var err error
	if conflict.Arbiters, err = arbiters(table, n.get("infer")); err != nil {
		return nil, pointAt(n.get("infer"), err)
	}
	if !updates {
		return conflict, nil
	}
	if err := refuseSubqueries(n, "ON CONFLICT"); err != nil {
		return nil, err
	}
	var values []*node
	if conflict.Columns, values, err = assignments(table, n.list("targetList")); err != nil {
		return nil, err
	}
	b := env.overTables("ON CONFLICT", target, Source{Table: table, Alias: excludedName})
	conflict.Values = make([]*expr.Expr, len(values))
	for i, value := range values {
		if conflict.Values[i], err = b.columnValue(env, value, &table.Columns[conflict.Columns[i]]); err != nil {
			return nil, err
		}
	}
	if where := n.get("whereClause"); where != nil {
		conflict.Where, err = b.condition(where, "WHERE")
	}
	return conflict, err
}

// arbiters returns the one unique key that infer describes, or all of them if it is nil.
func arbiters(table *schema.Table, infer *node) ([]int, error) {
	var unique []int
	if !table.HasHiddenKey() {
		unique = append(unique, -1)
	}
	for i, index := range table.Indexes {
		if index.Unique {
			unique = append(unique, i)
		}
	}
	if infer == nil {
		return unique, nil
	}
	if name := infer.str("conname"); name != "" {
		return namedArbiter(table, name)
	}
	// A WHERE here only admits partial indexes as well, and there are none.
	columns, err := indexColumns(table, infer.list("indexElems"))
	if err != nil {
		return nil, err
	}
	for _, key := range unique {
		if sameColumns(columns, KeyColumns(table, key)) {
			return []int{key}, nil
		}
	}
	return nil, sqlerr.New(sqlerr.InvalidColumnReference, "there is no unique constraint matching the ON CONFLICT specification")
}

func namedArbiter(table *schema.Table, name string) ([]int, error) {
	if name == table.PrimaryKeyName {
		return []int{-1}, nil
	}
	if i := indexNamed(table, name); i >= 0 && table.Indexes[i].Constraint {
		return []int{i}, nil
	}
	if hasConstraint(table, name) {
		return nil, sqlerr.New(sqlerr.WrongObjectType, "constraint %q in ON CONFLICT is not a unique one", name)
	}
	return nil, errNoConstraint(table, name)
}

// KeyColumns returns the columns of one of a table's Indexes, or for -1 of its primary key.
func KeyColumns(table *schema.Table, key int) []int {
	if key < 0 {
		return table.PrimaryKey
	}
	return table.Indexes[key].Columns
}

// sameColumns disregards order.
func sameColumns(a, b []int) bool {
	return slices.Equal(slices.Sorted(slices.Values(a)), slices.Sorted(slices.Values(b)))
}
