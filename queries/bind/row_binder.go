package bind

import (
	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/queries/builtin"
	"rpkdb/queries/catalog"
	"rpkdb/queries/logical"
	"rpkdb/queries/parse"
)

// Unqualified returns a table under its name without the schema.
func Unqualified(cat catalog.Reader, table *schema.Table) logical.Source {
	_, name := catalog.SplitName(cat, table.Name)
	return logical.Source{Table: table, Alias: name}
}

// overTables returns a binder of expressions that are evaluated outside any
// query, and so may hold no subquery. Each of tables has a Table and an Alias,
// and is read as the source of its index, where a column may hold any value or NULL.
func (env *Environment) overTables(clause string, tables ...logical.Source) *binder {
	names := &scope{}
	for i, source := range tables {
		var columns []column
		for index, c := range source.Table.Visible() {
			columns = append(columns, env.newColumn(c.Name, expr.Column(i, index, c.Name, c.Type, expr.FullRange(c.Type), true)))
			columns[index].declared = c.DeclaredType()
		}
		space, name := catalog.SplitName(env.catalog, source.Table.Name)
		names.relations = append(names.relations, relation{name: source.Alias, columns: columns, isTable: source.Alias == name, space: space})
		names.columns = append(names.columns, columns...)
	}
	return &binder{block: &block{Environment: env, hasNoQuery: true}, scope: names, clause: clause}
}

// RefuseAggregates guards a clause that is bound as a select list, where they would be allowed.
func RefuseAggregates(n *parse.Node, clause string) error {
	call := parse.Find(n, func(n *parse.Node) bool {
		return n.Is("GroupingFunc") || n.Is("FuncCall") && (n.Has("over") || isAggregate(n))
	})
	switch {
	case call == nil:
		return nil
	case call.Has("over"):
		return parse.ErrorAt(call, sqlerr.WindowingError, "window functions are not allowed in %s", clause)
	}
	return parse.ErrorAt(call, sqlerr.GroupingError, "aggregate functions are not allowed in %s", clause)
}

// CastLiteralFor casts a number that is written into a float column to double, since it may be too large for a numeric.
func CastLiteralFor(n *parse.Node, to types.Type) *parse.Node {
	if !to.IsFloat() || !n.Is("A_Const") || !n.Has("fval") {
		return n
	}
	return parse.Cast(n, "float8")
}

// Assign converts a value for a column, by the stricter rules that hold where no cast is written.
func (env *Environment) Assign(e *expr.Expr, c *schema.Column) (*expr.Expr, error) {
	converted, err := expr.InZone(env.session.Zone, e, c.Type)
	if err == nil {
		converted, err = expr.Assign(converted, c.Type)
	}
	if sqlerr.CodeOf(err) == sqlerr.DatatypeMismatch {
		return nil, sqlerr.New(sqlerr.DatatypeMismatch, "column %q is of type %s but expression is of type %s", c.Name, c.Type, e.Type.Unconstrained())
	}
	return converted, err
}

// A RowBinder binds expressions over rows that are at hand, outside any query. They may hold a subquery only within Rows.Project.
type RowBinder struct{ b *binder }

// OverRows returns a binder in which tables[i], which has a Table and an Alias, is source i. Errors name the clause.
func (env *Environment) OverRows(clause string, tables ...logical.Source) RowBinder {
	return RowBinder{env.overTables(clause, tables...)}
}

// Condition binds the Boolean expression of a clause.
func (r RowBinder) Condition(n *parse.Node, clause string) (*expr.Expr, error) {
	return r.b.condition(n, clause)
}

// ColumnValue binds what is written into a column, which may be DEFAULT.
func (r RowBinder) ColumnValue(n *parse.Node, c *schema.Column) (*expr.Expr, error) {
	if n.Is("SetToDefault") {
		return r.b.Default(c)
	}
	e, err := r.b.expr(CastLiteralFor(n, c.Type))
	if err == nil {
		e, err = r.b.Assign(e, c)
	}
	return e, parse.PointAt(n, err)
}

// RefuseSubqueries guards a clause that is evaluated outside any query.
func RefuseSubqueries(n *parse.Node, place string) error {
	if sub := parse.FindKind(n, "SubLink"); sub != nil {
		return parse.Unsupported(sub, "a subquery in %s", place)
	}
	return nil
}

// Value binds an expression of any type.
func (r RowBinder) Value(n *parse.Node) (*expr.Expr, error) {
	e, err := r.b.expr(n)
	if err != nil {
		return nil, err
	}
	return builtin.TextIfUnknown(e), nil
}
