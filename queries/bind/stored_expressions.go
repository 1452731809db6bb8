package bind

import (
	"fmt"
	"strings"
	"sync"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/queries/catalog"
	"rpkdb/queries/internal/words"
	"rpkdb/queries/parse"
)

// Checks binds a table's CHECK conditions for a writer. They read its columns as source 0, and hold for any values.
// isLasting is true if they can be reused by any writer in the same time zone, unlike now() and current_user.
func Checks(def *schema.Table, writer catalog.Session) (conditions []*expr.Expr, isLasting bool, err error) {
	conditions, isLasting = make([]*expr.Expr, len(def.Checks)), true
	for i, check := range def.Checks {
		n, err := parseCheck(def, check, writer.Zone)
		if err == nil {
			conditions[i], err = NewEnvironment(catalog.OfTable(def, writer), nil).CheckCondition(def, n)
		}
		if err != nil {
			return nil, false, fmt.Errorf("constraint %q: %w", check.Name, parse.WithoutPosition(err))
		}
		isLasting = isLasting && parse.Find(n, readsSession) == nil
	}
	return conditions, isLasting, nil
}

// parseCheck parses a condition for binding in a zone. A stored instant that has no offset is in UTC.
func parseCheck(def *schema.Table, check schema.Check, zone *types.Zone) (n *parse.Node, err error) {
	if zone != types.UTC {
		if check.SQL, err = PinCheck(def, check.SQL, catalog.Session{Types: def.Types}); err != nil {
			return nil, err
		}
	}
	return parse.Expression(check.SQL)
}

// pureFunctions are those whose results depend on their arguments and the time zone, or are computed for each row.
var pureFunctions = sync.OnceValue(func() map[string]bool {
	names := words.Set(strings.Join(expr.Names(), " "))
	delete(names, "age") // of one argument, it counts from today
	return names
})

func readsSession(n *parse.Node) bool {
	name, _ := parse.BuiltinName(n.List("funcname"))
	return n.Is("SQLValueFunction") || n.Is("FuncCall") && !pureFunctions()[name]
}

// CheckCondition binds the condition of a CHECK, which reads the table as source 0.
func (env *Environment) CheckCondition(def *schema.Table, n *parse.Node) (*expr.Expr, error) {
	if err := RefuseSubqueries(n, "a check constraint"); err != nil {
		return nil, err
	}
	return env.overTables("check constraints", Unqualified(env.catalog, def)).condition(n, "CHECK")
}

// DefaultExpr binds a column's default, which reads no column. It is a constant unless it differs from row to row.
func DefaultExpr(def *schema.Table, column int, session catalog.Session) (*expr.Expr, error) {
	return NewEnvironment(catalog.OfTable(def, session), nil).Default(&def.Columns[column])
}

// Default binds a column's stored default, which is NULL if it has none.
func (env *Environment) Default(c *schema.Column) (*expr.Expr, error) {
	if c.Default == "" {
		return expr.Const(c.Type, types.Value{Null: true}), nil
	}
	n, err := parse.Expression(c.Default)
	if err != nil {
		return nil, parse.WithoutPosition(err)
	}
	e, err := env.DefaultFrom(c, n)
	return e, parse.WithoutPosition(err)
}

// DefaultFrom binds an expression as a column's default.
func (env *Environment) DefaultFrom(c *schema.Column, n *parse.Node) (*expr.Expr, error) {
	if err := RefuseSubqueries(n, "a DEFAULT"); err != nil {
		return nil, err
	}
	if ref := parse.FindKind(n, "ColumnRef"); ref != nil {
		return nil, parse.Unsupported(ref, "a column in a DEFAULT")
	}
	if n.Is("SetToDefault") {
		return nil, parse.ErrorAt(n, sqlerr.SyntaxError, "DEFAULT is not allowed in this context")
	}
	return env.OverRows("DEFAULT expressions").ColumnValue(n, c)
}
