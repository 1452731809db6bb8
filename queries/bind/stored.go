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
	if sub := firstOfKind(n, "SubLink"); sub != nil {
		return nil, unsupported(sub, "a subquery in a check constraint")
	}
	if err := refuseAggregates(n, "check constraints"); err != nil {
		return nil, err
	}
	outputs, err := bindOverRows([]*schema.Table{def}, targetsOf(n), nil)
	if err != nil {
		return nil, err
	}
	condition, err := expr.Condition(untyped(outputs[0]), "CHECK")
	return condition, pointAt(n, err)
}

// Default returns the value that a column's default has now.
func Default(def *schema.Table, column int) (types.Value, error) {
	e, err := DefaultExpr(def, column)
	if err != nil {
		return types.Value{}, err
	}
	return evaluate(e)
}

// DefaultExpr binds a column's default, which reads no column. It is a constant unless it differs from row to row.
func DefaultExpr(def *schema.Table, column int) (*expr.Expr, error) {
	c := def.Columns[column]
	if c.Default == "" {
		return expr.Const(c.Type, types.Value{Null: true}), nil
	}
	n, err := parseExpression(c.Default)
	if err != nil {
		return nil, unplaced(err)
	}
	e, err := defaultValue(c, n)
	return e, unplaced(err)
}

func defaultValue(c schema.Column, n *node) (*expr.Expr, error) {
	if sub := firstOfKind(n, "SubLink"); sub != nil {
		return nil, unsupported(sub, "a subquery in a DEFAULT")
	}
	if ref := firstOfKind(n, "ColumnRef"); ref != nil {
		return nil, unsupported(ref, "a column in a DEFAULT")
	}
	if err := refuseAggregates(n, "DEFAULT expressions"); err != nil {
		return nil, err
	}
	outputs, err := bindOverRows(nil, targetsOf(meet(n, c.Type)), nil)
	if err != nil {
		return nil, err
	}
	e, err := assign(untyped(outputs[0]), c)
	return e, pointAt(n, err)
}

// parseExpression parses an expression that a definition holds.
func parseExpression(sql string) (*node, error) {
	script, err := Parse(expressionPrefix + sql + "\n)")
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
