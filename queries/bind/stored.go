package bind

import (
	"fmt"
	"strings"
	"sync"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
)

// Checks binds a table's CHECK conditions for a writer. They read its columns as source 0, and hold for any values.
// isLasting is false if they depend on more of the writer than its time zone, as now() and current_user do.
func Checks(def *schema.Table, writer Session) (conditions []*expr.Expr, isLasting bool, err error) {
	conditions, isLasting = make([]*expr.Expr, len(def.Checks)), true
	for i, check := range def.Checks {
		n, err := parseCheck(def, check, writer.Zone)
		if err == nil {
			conditions[i], err = newEnvironment(InSession(nil, writer), nil).checkCondition(def, n)
		}
		if err != nil {
			return nil, false, fmt.Errorf("constraint %q: %w", check.Name, unplaced(err))
		}
		isLasting = isLasting && firstNode(n, readsSession) == nil
	}
	return conditions, isLasting, nil
}

// parseCheck parses a condition for binding in a zone. A stored instant that has no offset is in UTC.
func parseCheck(def *schema.Table, check schema.Check, zone *types.Zone) (n *node, err error) {
	if zone != types.UTC {
		if check.SQL, err = pinCheck(def, check.SQL, Session{}); err != nil {
			return nil, err
		}
	}
	return parseExpression(check.SQL)
}

// pureFunctions are those whose results depend on their arguments and the time zone, or are computed for each row.
var pureFunctions = sync.OnceValue(func() map[string]bool {
	names := wordSet(strings.Join(expr.Names(), " "))
	delete(names, "age") // of one argument, it counts from today
	return names
})

func readsSession(n *node) bool {
	name, _ := builtinName(n.list("funcname"))
	return n.is("SQLValueFunction") || n.is("FuncCall") && !pureFunctions()[name]
}

func (env *environment) checkCondition(def *schema.Table, n *node) (*expr.Expr, error) {
	if err := refuseSubqueries(n, "a check constraint"); err != nil {
		return nil, err
	}
	return env.overTables("check constraints", ownName(env.catalog, def)).condition(n, "CHECK")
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
