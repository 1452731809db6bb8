package stored

import (
	"time"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/queries/bind"
	"rpkdb/queries/catalog"
	"rpkdb/queries/parse"
	"rpkdb/queries/pgcatalog"
)

// PinRowExpression checks an expression that a session has written, and returns it in the form to keep.
func PinRowExpression(r bind.RowExpression, sql string, session catalog.Session) (_ string, err error) {
	defer func() { err = parse.WithoutPosition(err) }()
	if sql, err = parse.RenameColumn(sql, "", ""); err != nil {
		return "", err
	}
	n, err := parse.Expression(sql)
	if err != nil {
		return "", err
	}
	if parse.Find(n, readsDatabase) != nil {
		return "", errMutable(r)
	}
	sql, err = pinExpression(sql, catalog.OfTable(r.Table, session), func(n *parse.Node, params []bind.Param) error {
		_, err := r.BindTree(n, session, params)
		return err
	})
	if err != nil {
		return "", err
	}
	return sql, checkImmutable(r, sql, session.Types)
}

func errMutable(r bind.RowExpression) error {
	return sqlerr.New(sqlerr.InvalidObjectDefinition, "%s must be immutable: their values cannot depend on the time, the time zone, the session or chance", r.Clause)
}

func readsDatabase(n *parse.Node) bool {
	name, _ := parse.BuiltinName(n.List("funcname"))
	_, readsCatalog := pgcatalog.FunctionParams(name)
	return n.Is("SQLValueFunction") || bind.IsVolatileCall(n) || readsCatalog && name != "quote_ident" || name == "statement_timestamp"
}

// checkImmutable binds an expression for two sessions that differ in all, since whatever it takes from one ends up in its tree.
func checkImmutable(r bind.RowExpression, sql string, known schema.UserTypes) error {
	n, err := parse.Expression(sql)
	if err != nil {
		return err
	}
	here, err := r.BindTree(n, catalog.Session{Types: known}, nil)
	if err != nil {
		return err
	}
	elsewhere, err := r.BindTree(n, catalog.Session{Types: known, Zone: types.FixedZone(13 * 3600), Start: time.Unix(1e8, 0)}, nil)
	if err == nil && here.Key() != elsewhere.Key() {
		return errMutable(r)
	}
	return err
}
