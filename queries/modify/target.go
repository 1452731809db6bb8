package modify

import (
	"slices"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/queries/bind"
	"rpkdb/queries/catalog"
	"rpkdb/queries/logical"
	"rpkdb/queries/parse"
)

// writtenTable finds the table that an INSERT, UPDATE or DELETE names, and its alias.
func writtenTable(relation *parse.Node, cat catalog.Reader) (logical.Source, error) {
	if cat.View(relation.Str("relname")) != nil {
		return logical.Source{}, parse.Unsupported(relation, "writing to a view")
	}
	table, err := catalog.FindTable(relation, cat)
	if err != nil {
		return logical.Source{}, err
	}
	if table.Query != nil {
		return logical.Source{}, parse.ErrorAt(relation, sqlerr.WrongObjectType, "cannot change materialized view %q; only REFRESH does", table.Name)
	}
	if alias := relation.Get("alias"); alias != nil {
		return logical.Source{Table: table, Alias: alias.Str("aliasname")}, nil
	}
	return bind.Unqualified(cat, table), nil
}

// writtenColumn finds the column that a ResTarget of INSERT or SET names.
func writtenColumn(table *schema.Table, n *parse.Node, earlier []int) (int, error) {
	name := n.Str("name")
	c, err := catalog.NamedColumn(table, name)
	switch {
	case err != nil:
		return 0, parse.PointAt(n, err)
	case n.Has("indirection") && !n.Has("val"):
		return 0, parse.Unsupported(n, "a subscript or a field among the columns of an INSERT")
	case slices.Contains(earlier, c) && n.Has("val"):
		return 0, parse.ErrorAt(n, sqlerr.SyntaxError, "multiple assignments to same column %q", name)
	case slices.Contains(earlier, c):
		return 0, parse.ErrorAt(n, sqlerr.DuplicateColumn, "column %q specified more than once", name)
	}
	return c, nil
}

// assignments reads a SET list. It returns the columns and the value of each, in the table's order, in which they are computed.
// Several items may set parts of one column, each in what those before it have made.
func assignments(target logical.Source, list []*parse.Node) (columns []int, values []*parse.Node, err error) {
	table := target.Table
	var setWhole []int
	for _, item := range list {
		taken := columns
		if item.Has("indirection") {
			taken = setWhole
		}
		c, err := writtenColumn(table, item, taken)
		if err != nil {
			return nil, nil, err
		}
		value := item.Get("val")
		if row := value.Get("source"); value.Is("MultiAssignRef") && row.Str("subLinkType") != "EXPR_SUBLINK" {
			switch {
			case !row.Is("RowExpr"):
				return nil, nil, parse.Unsupported(row, "SET (...) from anything but a list of values or a subquery")
			case len(row.List("args")) != value.Int("ncolumns"):
				return nil, nil, parse.ErrorAt(row, sqlerr.SyntaxError, "number of columns does not match number of values")
			}
			value = row.List("args")[value.Int("colno")-1]
		}
		if takesOnlyDefault(&table.Columns[c]) && !value.Is("SetToDefault") {
			return nil, nil, parse.PointAt(item, errAlways(&table.Columns[c]))
		}
		at, isSet := slices.BinarySearch(columns, c)
		if !isSet {
			columns, values = slices.Insert(columns, at, c), slices.Insert(values, at, parse.ColumnRef(target.Alias, item.Str("name")))
		}
		if item.Has("indirection") {
			values[at] = bind.WithSubscriptSet(values[at], item.List("indirection"), value)
		} else {
			values[at], setWhole = value, append(setWhole, c)
		}
	}
	return columns, values, nil
}

// outputValue reads a query's output as a column of source 0. A literal that had no type is given without one, to take the column's.
func outputValue(query *logical.Select, i int) *expr.Expr {
	output := query.Outputs[i]
	if output.Untyped && output.Expr.Op == expr.OpConst {
		return expr.Const(types.Type{}, output.Expr.Value)
	}
	t := output.Expr.Type
	return expr.Column(0, i, output.Name, t, expr.FullRange(t), true)
}

func takesOnlyDefault(column *schema.Column) bool {
	return column.Identity == schema.Always || column.Generated != ""
}

func errAlways(column *schema.Column) error {
	if column.Generated != "" {
		return sqlerr.New(sqlerr.GeneratedAlways, "column %q is a generated column, and takes only DEFAULT", column.Name)
	}
	return sqlerr.New(sqlerr.GeneratedAlways, "column %q is GENERATED ALWAYS AS IDENTITY; give it DEFAULT, or insert with OVERRIDING SYSTEM VALUE", column.Name)
}
