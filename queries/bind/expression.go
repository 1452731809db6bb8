package bind

import (
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/queries/builtin"
	"rpkdb/queries/catalog"
	"rpkdb/queries/parse"
)

// A binder binds the expressions of one clause.
type binder struct {
	*block
	scope *scope
	// groups is nil where expressions read the sources, and so may hold no aggregate.
	groups *groups
	// windows and sets are nil where there may be no window function or set-returning one.
	windows *windows
	sets    *listSets
	// clause names this place in the error for an aggregate or a window function that is not allowed.
	clause      string
	inAggregate bool
	// wasRead is true once an expression has read a column of scope.
	wasRead bool
}

// overRows returns a binder with the same names that reads the sources.
func (b *binder) overRows(clause string) *binder {
	return &binder{block: b.block, scope: b.scope, clause: clause}
}

// overGroups returns a binder with the same names that reads the groups, if there are any, but no windows.
func (b *binder) overGroups(clause string) *binder {
	return &binder{block: b.block, scope: b.scope, groups: b.groups, clause: clause}
}

// expr binds an expression. An error points at the innermost node at fault.
func (b *binder) expr(n *parse.Node) (*expr.Expr, error) {
	e, err := b.groupKey(n)
	isGroupKey := e != nil
	if e == nil && err == nil {
		e, err = b.build(n)
	}
	if err == nil {
		e, err = b.deriveCollation(n, e, isGroupKey)
	}
	if err == nil {
		err = b.budget.Admit(e)
	}
	if err != nil {
		return nil, parse.PointAt(n, err)
	}
	return e, nil
}

// condition binds an expression that must be Boolean.
func (b *binder) condition(n *parse.Node, owner string) (*expr.Expr, error) {
	e, err := b.expr(n)
	if err != nil {
		return nil, err
	}
	e, err = expr.Condition(e, owner)
	return e, parse.PointAt(n, err)
}

func (b *binder) list(nodes []*parse.Node) ([]*expr.Expr, error) {
	list := make([]*expr.Expr, len(nodes))
	for i, n := range nodes {
		var err error
		if list[i], err = b.expr(n); err != nil {
			return nil, err
		}
	}
	return list, nil
}

func (b *binder) build(n *parse.Node) (*expr.Expr, error) {
	switch n.Kind {
	case "ColumnRef":
		owner, c, err := b.resolve(n)
		if err != nil {
			return nil, err
		}
		return owner.column(c)
	case "SubLink":
		return b.sublink(n)
	case "MultiAssignRef":
		return b.assignedValue(n)
	case "MergeSupportFunc":
		return nil, sqlerr.New(sqlerr.SyntaxError, "MERGE_ACTION() can only be used in the RETURNING list of a MERGE command")
	case "GroupingFunc":
		return b.grouping(n)
	case "A_Const":
		return builtin.Literal(n)
	case "ParamRef":
		return b.param(n.Int("number"))
	case "A_Expr":
		return b.operation(n)
	case "BoolExpr":
		return b.logic(n)
	case "NullTest":
		return b.nullTest(n)
	case "BooleanTest":
		return b.truthTest(n)
	case "CaseExpr":
		return b.caseExpr(n)
	case "TypeCast":
		return b.cast(n)
	case "FuncCall":
		return b.function(n)
	case "CoalesceExpr":
		return b.call("coalesce", n.List("args")...)
	case "MinMaxExpr":
		return b.call(extremumName(n), n.List("args")...)
	case "SQLValueFunction":
		return b.clockValue(n)
	case "CollateClause":
		return b.collated(n)
	case "A_Indirection":
		return b.indirection(n)
	case "A_ArrayExpr":
		return b.array(n, types.Type{})
	case "RowExpr":
		return b.rowValue(n)
	}
	return nil, sqlerr.Unsupported("%s", parse.ConstructName(n.Kind))
}

func (b *binder) column(c column) (*expr.Expr, error) {
	b.outermostRead, b.wasRead = min(b.outermostRead, b.level), true
	if c.fields != nil {
		return b.rowOfColumns(c)
	}
	if b.groups == nil {
		return b.valueOf(c), nil
	}
	return b.groupColumn(c)
}

func negateIf(negate bool, e *expr.Expr) *expr.Expr {
	if negate {
		return expr.Not(e)
	}
	return e
}

func (b *binder) logic(n *parse.Node) (*expr.Expr, error) {
	op := n.Str("boolop")
	op = op[:len(op)-len("_EXPR")]
	terms := make([]*expr.Expr, len(n.List("args")))
	for i, arg := range n.List("args") {
		var err error
		if terms[i], err = b.condition(arg, op); err != nil {
			return nil, err
		}
	}
	switch op {
	case "AND":
		return expr.And(terms...), nil
	case "OR":
		return expr.Or(terms...), nil
	}
	return expr.Not(terms[0]), nil
}

// truthTest binds IS [NOT] TRUE, FALSE and UNKNOWN.
func (b *binder) truthTest(n *parse.Node) (*expr.Expr, error) {
	test := n.Str("booltesttype")
	e, err := b.condition(n.Get("arg"), "IS TRUE, FALSE or UNKNOWN")
	if err != nil {
		return nil, err
	}
	switch test {
	case "IS_UNKNOWN", "IS_NOT_UNKNOWN":
		return negateIf(test == "IS_NOT_UNKNOWN", expr.IsNull(e)), nil
	case "IS_FALSE", "IS_NOT_FALSE":
		e = expr.Not(e)
	}
	if e.Nullable {
		if e, err = expr.Call("coalesce", e, expr.Bool(false)); err != nil {
			return nil, err
		}
	}
	return negateIf(test == "IS_NOT_TRUE" || test == "IS_NOT_FALSE", e), nil
}

// caseExpr binds CASE in both its forms.
func (b *binder) caseExpr(n *parse.Node) (*expr.Expr, error) {
	var subject *expr.Expr
	var err error
	if n.Has("arg") {
		if subject, err = b.target(target{value: n.Get("arg")}); err != nil {
			return nil, err
		}
	}
	var args []*expr.Expr
	for _, when := range n.List("args") {
		condition, err := b.when(subject, when.Get("expr"))
		if err != nil {
			return nil, parse.PointAt(when, err)
		}
		result, err := b.expr(when.Get("result"))
		if err != nil {
			return nil, err
		}
		args = append(args, condition, result)
	}
	otherwise := expr.Const(types.Type{}, types.Value{Null: true})
	if n.Has("defresult") {
		if otherwise, err = b.expr(n.Get("defresult")); err != nil {
			return nil, err
		}
	}
	if args, err = b.Align(append(args, otherwise)...); err != nil {
		return nil, err
	}
	return expr.Case(args...)
}

func (b *binder) when(subject *expr.Expr, n *parse.Node) (*expr.Expr, error) {
	if subject == nil {
		return b.condition(n, "CASE/WHEN")
	}
	value, err := b.expr(n)
	if err == nil {
		err = b.budget.Admit(subject)
	}
	if err != nil {
		return nil, err
	}
	return b.Compare("=", subject, value)
}

func (b *binder) cast(n *parse.Node) (*expr.Expr, error) {
	if parse.IsUntypedNull(n) {
		return b.expr(n.Get("arg"))
	}
	if e, err := b.catalogCast(n); e != nil || err != nil {
		return e, err
	}
	to, err := b.NamedType(n.Get("typeName"))
	if err != nil {
		return nil, err
	}
	e, err := b.castOperand(n.Get("arg"), to)
	if err != nil {
		return nil, err
	}
	if to.Scalar().IsText() {
		e = b.ReferenceAsName(e)
	}
	e, err = b.Convert(e, to)
	if n.Get("arg").Is("A_Const") {
		err = parse.PointAt(n.Get("arg"), err)
	}
	if err != nil {
		return nil, err
	}
	return b.intoDomain(e, catalog.DomainOID(b.catalog, n.Get("typeName")), n)
}

// oneRow is the input of an expression that reads no column.
type oneRow struct{}

func (oneRow) Len() int { return 1 }

func (oneRow) Read(leaf *expr.Expr, _ []int32, _ *types.Vector) error {
	return sqlerr.New(sqlerr.Internal, "a constant expression reads %s", leaf.Name)
}

// Evaluate returns the value of an expression without columns. Folding has found
// it already, unless computing it fails or takes long.
func (env *Environment) Evaluate(e *expr.Expr) (types.Value, error) {
	if e.Op == expr.OpConst {
		return e.Value, nil
	}
	values, err := expr.NewEvaluator(expr.Within(env.budget.Context, oneRow{})).Compile(e).Eval()
	if err != nil {
		return types.Value{}, err
	}
	return values.Get(0), nil
}
