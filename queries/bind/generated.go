package bind

import (
	"fmt"
	"time"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/queries/builtin"
	"rpkdb/queries/catalog"
	"rpkdb/queries/parse"
	"rpkdb/queries/pgcatalog"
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

func (r RowExpression) bind(n *parse.Node, session catalog.Session, params []Param) (*expr.Expr, error) {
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

// Bind binds SQL that Pin has returned.
func (r RowExpression) Bind(sql string) (*expr.Expr, error) {
	n, err := parse.Expression(sql)
	if err != nil {
		return nil, parse.WithoutPosition(err)
	}
	e, err := r.bind(n, catalog.Session{Types: r.Table.Types}, nil)
	return e, parse.WithoutPosition(err)
}

// Pin checks an expression that a session has written, and returns it in the form to keep.
func (r RowExpression) Pin(sql string, session catalog.Session) (_ string, err error) {
	defer func() { err = parse.WithoutPosition(err) }()
	if sql, err = parse.RenameColumn(sql, "", ""); err != nil {
		return "", err
	}
	n, err := parse.Expression(sql)
	if err != nil {
		return "", err
	}
	if parse.Find(n, readsDatabase) != nil {
		return "", r.errMutable()
	}
	sql, err = pinExpression(sql, catalog.OfTable(r.Table, session), func(n *parse.Node, params []Param) error {
		_, err := r.bind(n, session, params)
		return err
	})
	if err != nil {
		return "", err
	}
	return sql, r.checkImmutable(sql, session.Types)
}

func (r RowExpression) errMutable() error {
	return sqlerr.New(sqlerr.InvalidObjectDefinition, "%s must be immutable: their values cannot depend on the time, the time zone, the session or chance", r.Clause)
}

func readsDatabase(n *parse.Node) bool {
	name, _ := parse.BuiltinName(n.List("funcname"))
	_, readsCatalog := pgcatalog.FunctionParams(name)
	return n.Is("SQLValueFunction") || isVolatileCall(n) || readsCatalog && name != "quote_ident" || name == "statement_timestamp"
}

// checkImmutable binds an expression for two sessions that differ in all, since whatever it takes from one ends up in its tree.
func (r RowExpression) checkImmutable(sql string, known schema.UserTypes) error {
	n, err := parse.Expression(sql)
	if err != nil {
		return err
	}
	here, err := r.bind(n, catalog.Session{Types: known}, nil)
	if err != nil {
		return err
	}
	elsewhere, err := r.bind(n, catalog.Session{Types: known, Zone: types.FixedZone(13 * 3600), Start: time.Unix(1e8, 0)}, nil)
	if err == nil && here.Key() != elsewhere.Key() {
		return r.errMutable()
	}
	return err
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

// Value binds an expression of any type.
func (r RowBinder) Value(n *parse.Node) (*expr.Expr, error) {
	e, err := r.b.expr(n)
	if err != nil {
		return nil, err
	}
	return builtin.TextIfUnknown(e), nil
}
