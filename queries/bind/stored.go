package bind

import (
	"fmt"

	"rpkdb/jobs/expr"
	"rpkdb/partition/schema"
	"rpkdb/partition/sqlerr"
	"rpkdb/partition/types"
)

// Checks binds a table's CHECK conditions. They read its columns as source 0, and hold for any values.
func Checks(def *schema.Table) ([]*expr.Expr, error) {
	conditions := make([]*expr.Expr, len(def.Checks))
	for i, check := range def.Checks {
		n, err := parseExpression(check.SQL)
		if err == nil {
			conditions[i], err = checkCondition(def, n)
		}
		if err != nil {
			return nil, fmt.Errorf("constraint %q: %w", check.Name, unplaced(err))
		}
	}
	return conditions, nil
}

func checkCondition(def *schema.Table, n *node) (*expr.Expr, error) {
	if err := refuseSubqueries(n, "a check constraint"); err != nil {
		return nil, err
	}
	return newEnvironment(nil, nil).overTables("check constraints", Source{Table: def, Alias: def.Name}).condition(n, "CHECK")
}

// DefaultExpr binds a column's default, which reads no column. It is a constant unless it differs from row to row.
func DefaultExpr(def *schema.Table, column int, session Session) (*expr.Expr, error) {
	return newEnvironment(InSession(nil, session), nil).defaultOf(&def.Columns[column])
}

func (env *environment) defaultOf(c *schema.Column) (*expr.Expr, error) {
	if c.Default == "" {
		return expr.Const(c.Type, types.Value{Null: true}), nil
	}
	n, err := parseExpression(c.Default)
	if err != nil {
		return nil, unplaced(err)
	}
	e, err := env.defaultValue(c, n)
	return e, unplaced(err)
}

func (env *environment) defaultValue(c *schema.Column, n *node) (*expr.Expr, error) {
	if err := refuseSubqueries(n, "a DEFAULT"); err != nil {
		return nil, err
	}
	if ref := firstOfKind(n, "ColumnRef"); ref != nil {
		return nil, unsupported(ref, "a column in a DEFAULT")
	}
	if n.is("SetToDefault") {
		return nil, fail(n, sqlerr.SyntaxError, "DEFAULT is not allowed in this context")
	}
	return env.overTables("DEFAULT expressions").columnValue(env, n, c)
}

// parseExpression parses an expression that a definition holds.
func parseExpression(sql string) (*node, error) {
	script, err := ParseOften(expressionPrefix + sql + "\n)")
	if err != nil {
		return nil, err
	}
	return script[0].tree.list("targetList")[0].get("val"), nil
}

const expressionPrefix = "SELECT ("

// unplaced takes the position off an error in SQL that is not the statement's own.
func unplaced(err error) error {
	if err == nil {
		return nil
	}
	return sqlerr.New(sqlerr.CodeOf(err), "%s", err)
}
