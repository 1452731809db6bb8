package bind

import (
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/queries/parse"
)

// A Param is the value of $1, $2 and so on. One of type Unknown is text, or
// NULL, that takes a type from its place as a quoted literal does.
type Param struct {
	Type  types.Type
	Value types.Value
	// Leaf, if not nil, stands for the value in a statement that is bound for any.
	Leaf *expr.Expr

	// typed, if not nil, learns the type that its place gives it.
	typed func(types.Type)
	// literal is set if the parameter stands in for a quoted literal while a definition is pinned.
	literal *StandIn
}

// UntypedParam makes a NULL parameter that calls typed with the type that each of its places gives it.
func UntypedParam(typed func(types.Type)) Param {
	return Param{Value: types.Value{Null: true}, typed: typed}
}

// A StandIn is a quoted literal that is bound as a parameter, to learn its type.
type StandIn struct {
	Node *parse.Node
	// Places are shared with its copies in an expression that is written twice, as in GROUP BY, and bound only once.
	Places []LiteralPlace
}

// Param returns the parameter, which calls typed with the type that each of its places gives it.
func (s *StandIn) Param(typed func(types.Type)) Param { return Param{literal: s, typed: typed} }

func (env *Environment) param(number int) (*expr.Expr, error) {
	if number < 1 || number > len(env.params) {
		return nil, sqlerr.New(sqlerr.UndefinedParameter, "there is no parameter $%d", number)
	}
	if leaf := env.params[number-1].Leaf; leaf != nil {
		return leaf, nil
	}
	if typed := env.params[number-1].typed; typed != nil {
		return expr.Placeholder(typed), nil
	}
	return expr.Const(env.params[number-1].Type, env.params[number-1].Value), nil
}

// A LiteralPlace numbers a literal among those of the expressions that have some signature.
type LiteralPlace struct {
	signature string
	index     int
}

func (env *Environment) literalBehind(n *parse.Node) *StandIn {
	if !n.Is("ParamRef") || n.Int("number") < 1 || n.Int("number") > len(env.params) {
		return nil
	}
	return env.params[n.Int("number")-1].literal
}
