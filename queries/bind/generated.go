package bind

import (
	"fmt"

	"rpkdb/internal/schema"
	"rpkdb/jobs/expr"
	"rpkdb/queries/builtin"
	"rpkdb/queries/catalog"
	"rpkdb/queries/parse"
)

// A RowExpression is one that a table's definition keeps for a generated column or an index. It reads the
// table as source 0, and depends on nothing else, so that every session computes the same values.
type RowExpression struct {
	Table *schema.Table
	// Clause names its place in errors.
	Clause string
	// Column, if not nil, is the column that takes the value.
	Column *schema.Column
	// Leaf, if not nil, says how each column is read, in the place of source 0 and any value.
	Leaf func(column int) *expr.Expr
}

// BindTree binds an expression for a session.
func (r RowExpression) BindTree(n *parse.Node, session catalog.Session, params []Param) (*expr.Expr, error) {
	if err := RefuseSubqueries(n, r.Clause); err != nil {
		return nil, err
	}
	env := NewEnvironment(catalog.OfTable(r.Table, session), params)
	b := env.overTables(r.Clause, Unqualified(env.catalog, r.Table))
	if r.Leaf != nil {
		// Stored SQL has no qualifiers.
		for _, name := range parse.ColumnsNamed(n) {
			c := r.Table.Column(name)
			b.scope.columns[c].value = r.Leaf(c)
		}
	}
	e, err := b.expr(n)
	switch {
	case err != nil:
		return nil, err
	case r.Column == nil:
		return builtin.TextIfUnknown(e), nil
	}
	return env.Assign(e, r.Column)
}

// Bind binds SQL as the table keeps it.
func (r RowExpression) Bind(sql string) (*expr.Expr, error) {
	n, err := parse.Expression(sql)
	if err != nil {
		return nil, parse.WithoutPosition(err)
	}
	e, err := r.BindTree(n, catalog.Session{Types: r.Table.Types}, nil)
	return e, parse.WithoutPosition(err)
}

// Generation binds the expression of a table's generated column.
func Generation(def *schema.Table, c int) (*expr.Expr, error) {
	column := &def.Columns[c]
	e, err := RowExpression{Table: def, Clause: "generation expressions", Column: column}.Bind(column.Generated)
	if err != nil {
		return nil, fmt.Errorf("column %q: %w", column.Name, err)
	}
	return e, nil
}
