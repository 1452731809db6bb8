package bind

import (
	"slices"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
)

// writtenTable finds the table that an INSERT, UPDATE or DELETE names, and its alias.
func writtenTable(relation *node, catalog Catalog) (Source, error) {
	if catalog.View(relation.str("relname")) != nil {
		return Source{}, unsupported(relation, "writing to a view")
	}
	table, err := findTable(relation, catalog)
	if err != nil {
		return Source{}, err
	}
	if alias := relation.get("alias"); alias != nil {
		return Source{Table: table, Alias: alias.str("aliasname")}, nil
	}
	return ownName(catalog, table), nil
}

// writtenColumn finds the column that a ResTarget of INSERT or SET names.
func writtenColumn(table *schema.Table, n *node, earlier []int) (int, error) {
	name := n.str("name")
	c, err := namedColumn(table, name)
	switch {
	case err != nil:
		return 0, pointAt(n, err)
	case n.has("indirection"):
		return 0, unsupported(n, "%s", constructName("A_Indirection"))
	case slices.Contains(earlier, c) && n.has("val"):
		return 0, fail(n, sqlerr.SyntaxError, "multiple assignments to same column %q", name)
	case slices.Contains(earlier, c):
		return 0, fail(n, sqlerr.DuplicateColumn, "column %q specified more than once", name)
	}
	return c, nil
}

func namedColumn(table *schema.Table, name string) (int, error) {
	if c := table.Column(name); c >= 0 {
		return c, nil
	}
	var known []string
	for _, c := range table.Visible() {
		known = append(known, c.Name)
	}
	return 0, sqlerr.New(sqlerr.UndefinedColumn, "column %q of table %q does not exist%s", name, table.Name, suggestion(name, known))
}

// assignments reads a SET list. It returns the columns and the value of each, in the table's order, in which they are computed.
func assignments(table *schema.Table, list []*node) (columns []int, values []*node, err error) {
	for _, item := range list {
		c, err := writtenColumn(table, item, columns)
		if err != nil {
			return nil, nil, err
		}
		value := item.get("val")
		if value.is("MultiAssignRef") {
			row := value.get("source")
			switch {
			case !row.is("RowExpr"):
				return nil, nil, unsupported(row, "SET (...) from anything but a list of values")
			case len(row.list("args")) != value.int("ncolumns"):
				return nil, nil, fail(row, sqlerr.SyntaxError, "number of columns does not match number of values")
			}
			value = row.list("args")[value.int("colno")-1]
		}
		if table.Columns[c].Identity == schema.Always && !value.is("SetToDefault") {
			return nil, nil, pointAt(item, errAlways(&table.Columns[c]))
		}
		at, _ := slices.BinarySearch(columns, c)
		columns, values = slices.Insert(columns, at, c), slices.Insert(values, at, value)
	}
	return columns, values, nil
}

// assign converts a value for a column, by the stricter rules that hold where no cast is written.
func (env *environment) assign(e *expr.Expr, c *schema.Column) (*expr.Expr, error) {
	converted, err := expr.InZone(env.session.Zone, e, c.Type)
	if err == nil {
		converted, err = expr.Assign(converted, c.Type)
	}
	if sqlerr.CodeOf(err) == sqlerr.DatatypeMismatch {
		return nil, sqlerr.New(sqlerr.DatatypeMismatch, "column %q is of type %s but expression is of type %s", c.Name, c.Type, types.Type{ID: e.Type.ID})
	}
	return converted, err
}

// columnValue binds what is written into a column, which may be DEFAULT.
func (b *binder) columnValue(env *environment, n *node, c *schema.Column) (*expr.Expr, error) {
	if n.is("SetToDefault") {
		return env.defaultOf(c)
	}
	e, err := b.expr(meet(n, c.Type))
	if err == nil {
		e, err = env.assign(e, c)
	}
	return e, pointAt(n, err)
}

// outputValue reads a query's output as a column of source 0. A literal without a type gets that freedom back.
func outputValue(query *Select, i int) *expr.Expr {
	output := query.Outputs[i]
	if output.Untyped && output.Expr.Op == expr.OpConst {
		return expr.Const(types.Type{}, output.Expr.Value)
	}
	t := output.Expr.Type
	return expr.Column(0, i, output.Name, t, expr.FullRange(t), true)
}

// returning binds a RETURNING list over rows that are held in memory. If the first of those come from a query, found are its outputs.
func (env *environment) returning(list []*node, found []Output, rows ...Source) ([]Output, error) {
	if len(list) == 0 {
		return nil, nil
	}
	if err := refuseSubqueries(&node{children: list}, "the RETURNING of an INSERT"); err != nil {
		return nil, err
	}
	b := env.overTables("RETURNING", rows...)
	for i, output := range found {
		b.scope.relations[0].columns[i].declared = output.Declared
	}
	targets, err := b.expandTargets(list)
	if err != nil {
		return nil, err
	}
	outputs := make([]Output, len(targets))
	for i, t := range targets {
		outputs[i].Name = t.name
		if outputs[i].Expr, err = b.target(t); err != nil {
			return nil, err
		}
		outputs[i].Declared = b.declaredTarget(t)
	}
	return outputs, nil
}

func refuseSubqueries(n *node, place string) error {
	if sub := firstOfKind(n, "SubLink"); sub != nil {
		return unsupported(sub, "a subquery in %s", place)
	}
	return nil
}
