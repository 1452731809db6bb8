package modify

import (
	"slices"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/queries/bind"
	"rpkdb/queries/catalog"
	"rpkdb/queries/logical"
	"rpkdb/queries/parse"
)

const excludedName = "excluded"

func bindConflict(n *parse.Node, env *bind.Environment, target logical.Source) (*Conflict, error) {
	table, updates := target.Table, n.Str("action") == "ONCONFLICT_UPDATE"
	switch {
	case updates && !n.Has("infer"):
		return nil, sqlerr.New(sqlerr.SyntaxError, "ON CONFLICT DO UPDATE requires inference specification or constraint name")
	case updates && target.Alias == excludedName:
		return nil, sqlerr.New(sqlerr.AmbiguousAlias, "table reference %q is ambiguous", excludedName)
	}
	conflict := &Conflict{}
	var err error
	if conflict.Arbiters, err = arbiters(env, target, n.Get("infer")); err != nil {
		return nil, parse.PointAt(n.Get("infer"), err)
	}
	if i := slices.Index(conflict.Arbiters, -1); i >= 0 && table.PrimaryKeyIndex() >= 0 {
		conflict.Arbiters[i] = table.PrimaryKeyIndex()
		conflict.Arbiters = slices.Compact(slices.Sorted(slices.Values(conflict.Arbiters)))
	}
	if !updates {
		return conflict, nil
	}
	if len(conflict.Arbiters) > 1 {
		return nil, parse.Unsupported(n.Get("infer"), "DO UPDATE on several partial indexes at once")
	}
	var values []*parse.Node
	if conflict.Columns, values, err = assignments(target, n.List("targetList")); err != nil {
		return nil, err
	}
	rows := env.RowsOf(target, logical.Source{Table: table, Alias: excludedName})
	if conflict.Values, err = rows.ColumnValues("ON CONFLICT", table, conflict.Columns, values); err != nil {
		return nil, err
	}
	conflict.Where, err = rows.Condition(n.Get("whereClause"), "WHERE")
	return conflict, err
}

// arbiters returns the unique keys that infer describes, or all of them if it is nil.
func arbiters(env *bind.Environment, target logical.Source, infer *parse.Node) ([]int, error) {
	table := target.Table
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
	if name := infer.Str("conname"); name != "" {
		return namedArbiter(table, name)
	}
	in, err := bindInference(infer, env, target)
	if err != nil {
		return nil, err
	}
	return in.choose(unique)
}

func namedArbiter(table *schema.Table, name string) ([]int, error) {
	if name == table.PrimaryKeyName {
		return []int{-1}, nil
	}
	if i := catalog.IndexNamed(table, name); i >= 0 && table.Indexes[i].Constraint {
		return []int{i}, nil
	}
	if catalog.HasConstraint(table, name) {
		return nil, sqlerr.New(sqlerr.WrongObjectType, "constraint %q in ON CONFLICT is not a unique one", name)
	}
	return nil, catalog.ErrNoConstraint(table, name)
}

// KeyColumns returns the columns of one of a table's Indexes, or for -1 of its primary key.
func KeyColumns(table *schema.Table, key int) []int {
	if key < 0 {
		return table.PrimaryKey
	}
	return table.Indexes[key].Columns
}
