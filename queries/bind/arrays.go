package bind

import (
	"slices"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/queries/builtin"
	"rpkdb/queries/logical"
	"rpkdb/queries/parse"
)

// castOperand binds what is about to be cast to a type, which ARRAY[...] needs to know.
func (b *binder) castOperand(n *parse.Node, to types.Type) (*expr.Expr, error) {
	if n.Is("A_ArrayExpr") && to.IsArray() {
		if key, err := b.groupKey(n); key != nil && err == nil {
			return key, nil
		}
		return b.array(n, to)
	}
	return b.expr(n)
}

// array binds ARRAY[...]. If it stands in a cast, to is that type, and each element is cast by itself.
func (b *binder) array(n *parse.Node, to types.Type) (_ *expr.Expr, err error) {
	values := make([]*expr.Expr, len(n.List("elements")))
	for i, element := range n.List("elements") {
		if values[i], err = b.castOperand(element, to); err != nil {
			return nil, err
		}
	}
	switch {
	case len(values) == 0 && !to.IsArray():
		return nil, parse.ErrorAt(n, sqlerr.IndeterminateDatatype, "cannot determine type of empty array; write it as in ARRAY[]::integer[]")
	case len(values) == 0:
		return builtin.EmptyArray(to.Scalar()), nil
	}
	isNested := slices.ContainsFunc(values, func(e *expr.Expr) bool { return e.Type.IsArray() })
	for i := 0; i < len(values) && to.IsArray(); i++ {
		if to.Scalar().IsText() {
			values[i] = b.ReferenceAsName(values[i])
		}
		if values[i], err = b.Convert(values[i], pick(isNested, to, to.Scalar())); err != nil {
			return nil, parse.PointAt(n.List("elements")[i], err)
		}
	}
	return b.Array(values)
}

// arrayOfQuery binds ARRAY(SELECT ...).
func (b *binder) arrayOfQuery(n *parse.Node) (*expr.Expr, error) {
	inner, err := b.innerQuery(n)
	if err != nil {
		return nil, err
	}
	if len(inner.Outputs) != 1 {
		return nil, sqlerr.New(sqlerr.SyntaxError, "subquery must return only one column")
	}
	query, _ := b.wrap(inner, "elements")
	g := b.newGroups()
	array, err := b.ArrayOfRows(query.Outputs[0].Expr, query.OrderBy, g.addAggregate)
	if err != nil {
		return nil, err
	}
	g.finish(query)
	query.Outputs, query.OrderBy = []logical.Output{{Name: "array", Expr: array}}, nil
	_, leaves := b.addSubquery(logical.Scalar, query)
	return leaves[0], nil
}

// indirection binds subscripts and the names of fields.
func (b *binder) indirection(n *parse.Node) (*expr.Expr, error) {
	e, err := b.expr(n.Get("arg"))
	for steps := n.List("indirection"); len(steps) > 0 && err == nil; {
		var subscripts []builtin.Subscript
		switch subscripts, err = b.subscripts(steps); {
		case err != nil:
		case len(subscripts) > 0 && e.Type.ID == types.JSONB:
			e, err = b.JSONSubscript(e, subscripts)
		case len(subscripts) > 0:
			e, err = b.Subscript(e, subscripts)
		case steps[0].Is("A_Star"):
			err = sqlerr.Unsupported("(row).* in this place")
		default:
			e, err = field(e, steps[0].Text)
		}
		steps = steps[max(len(subscripts), 1):]
	}
	return e, err
}

// subscripts binds those that some steps of an indirection start with.
func (b *binder) subscripts(steps []*parse.Node) (list []builtin.Subscript, err error) {
	bound := func(n *parse.Node) (e *expr.Expr) {
		if n != nil && err == nil {
			e, err = b.expr(n)
		}
		return e
	}
	for _, step := range steps {
		if !step.Is("A_Indices") {
			break
		}
		list = append(list, builtin.Subscript{IsSlice: step.Has("is_slice"), Lower: bound(step.Get("lidx")), Upper: bound(step.Get("uidx"))})
	}
	return list, err
}

// setOperator is no operator of the grammar's. WithSubscriptSet writes it.
const setOperator = ":="

// WithSubscriptSet returns the expression for what SET a[i] = value makes of an array.
func WithSubscriptSet(array *parse.Node, subscripts []*parse.Node, value *parse.Node) *parse.Node {
	part := parse.NewNode("A_Indirection", parse.AsField("arg", array), parse.ListField("indirection", subscripts))
	return parse.NewNode("A_Expr", parse.ScalarField("kind", "AEXPR_OP"), parse.NamesField("name", setOperator), parse.AsField("lexpr", part), parse.AsField("rexpr", value))
}

func (b *binder) setSubscript(part, n *parse.Node) (*expr.Expr, error) {
	array, err := b.expr(part.Get("arg"))
	if err != nil {
		return nil, err
	}
	subscripts, err := b.subscripts(part.List("indirection"))
	switch {
	case err != nil:
		return nil, err
	case len(subscripts) < len(part.List("indirection")):
		return nil, sqlerr.New(sqlerr.DatatypeMismatch, "cannot assign to a field of type %s, which is not a composite type", array.Type)
	case n.Is("SetToDefault"):
		return nil, sqlerr.Unsupported("setting an array element to DEFAULT")
	}
	value, err := b.expr(n)
	if err != nil {
		return nil, err
	}
	if array.Type.ID == types.JSONB {
		return b.SetJSONSubscript(array, subscripts, value)
	}
	return b.SetSubscript(array, subscripts, value)
}

// quantified binds ANY and ALL of an array.
func (b *binder) quantified(op string, all bool, subject, n *parse.Node) (*expr.Expr, error) {
	if n.Is("SubLink") && n.Str("subLinkType") == "ARRAY_SUBLINK" && isComparison(op) && !subject.Is("RowExpr") && b.givesScalars(n) {
		// A join spares building the array, and searching it for each row.
		return b.quantifiedSubquery(parse.NewNode("SubLink", parse.AsField("testexpr", subject), parse.NamesField("operName", op), n.Get("subselect")), all)
	}
	x, err := b.expr(subject)
	if err != nil {
		return nil, err
	}
	array, err := b.expr(n)
	if err == nil && array.Type.ID == types.Unknown {
		if x.Type.IsArray() {
			return nil, sqlerr.New(sqlerr.UndefinedObject, "could not find array type for data type %s", x.Type.Unconstrained())
		}
		array, err = b.Convert(array, types.ArrayOf(builtin.TextIfUnknown(x).Type.Unconstrained()))
	}
	switch {
	case err != nil:
		return nil, parse.PointAt(n, err)
	case !array.Type.IsArray():
		return nil, parse.ErrorAt(n, sqlerr.WrongObjectType, "op ANY/ALL (array) requires array on right side")
	}
	test := func(x, element *expr.Expr) (*expr.Expr, error) {
		term, err := b.operate(op, x, element)
		switch {
		case err != nil:
			return nil, err
		case term.Type != builtin.BoolType:
			return nil, sqlerr.New(sqlerr.WrongObjectType, "op ANY/ALL (array) requires operator to yield boolean")
		}
		return negateIf(all, term), nil
	}
	e, err := b.anyElement(x, array, test)
	if err != nil {
		return nil, err
	}
	return negateIf(all, e), nil
}

// givesScalars tells whether ARRAY(SELECT ...) has an element for each row.
func (b *binder) givesScalars(n *parse.Node) bool {
	t := b.newTrial()
	query, err := t.binder(b).innerQuery(n)
	return err == nil && !b.hasNoQuery && len(query.Outputs) == 1 && !query.Outputs[0].Expr.Type.IsArray()
}

// anyElement tests known elements one by one, so that constants merge into a list as those of IN do.
func (b *binder) anyElement(x, array *expr.Expr, test func(x, element *expr.Expr) (*expr.Expr, error)) (_ *expr.Expr, err error) {
	terms, areKnown := expr.Elements(array)
	if !areKnown || x.IsVolatile() {
		return expr.AnyElement(x, array, test)
	}
	if err := b.budget.Spend(len(terms) * b.budget.Nodes(x)); err != nil {
		return nil, err
	}
	for i, element := range terms {
		if terms[i], err = test(x, element); err != nil {
			return nil, err
		}
	}
	return expr.Or(terms...), nil
}
