package bind

import (
	"strings"
	"sync"

	"rpkdb/queries/internal/words"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/queries/parse"
)

// CheckCondition binds the condition of a CHECK, which reads the table as source 0.
func (env *Environment) CheckCondition(def *schema.Table, n *parse.Node) (*expr.Expr, error) {
	if err := RefuseSubqueries(n, "a check constraint"); err != nil {
		return nil, err
	}
	return env.overTables("check constraints", Unqualified(env.catalog, def)).condition(n, "CHECK")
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

// pureFunctions are those whose results depend on their arguments and the time zone, or are computed for each row.
var pureFunctions = sync.OnceValue(func() map[string]bool {
	names := words.Set(strings.Join(expr.Names(), " "))
	delete(names, "age") // of one argument, it counts from today
	return names
})

// ReadsSession tells whether a node itself has a value that may differ between statements.
func ReadsSession(n *parse.Node) bool {
	name, _ := parse.BuiltinName(n.List("funcname"))
	return n.Is("SQLValueFunction") || n.Is("FuncCall") && !pureFunctions()[name]
}
