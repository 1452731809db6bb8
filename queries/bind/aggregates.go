package bind

import (
	"strings"

	"rpkdb/internal/sqlerr"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
	"rpkdb/queries/builtin"
	"rpkdb/queries/parse"
)

func isAggregate(n *parse.Node) bool {
	if !n.Is("FuncCall") || n.Has("over") {
		return false
	}
	name, _ := parse.BuiltinName(n.List("funcname"))
	return builtin.IsAggregate(name)
}

// hasOwnAggregate tells whether n calls an aggregate or GROUPING of b's query level.
func (b *binder) hasOwnAggregate(n *parse.Node) bool {
	return parse.Find(n, func(n *parse.Node) bool { return (isAggregate(n) || n.Is("GroupingFunc")) && b.ownerOf(n) == b }) != nil
}

func (b *binder) aggregate(n *parse.Node, name string) (*expr.Expr, error) {
	owner := b.ownerOf(n)
	if owner.groups == nil {
		return nil, owner.errNoGroups("aggregate functions")
	}
	if err := b.checkMovable(n, owner); err != nil {
		return nil, err
	}
	b.outermostRead, owner.wasRead = min(b.outermostRead, owner.level), true
	rows := owner.overRows("the argument of an aggregate")
	rows.inAggregate = true
	return rows.aggregateCall(n, name, owner.groups.addAggregate)
}

// aggregateCall binds the arguments with b, and checks the form of the call.
func (b *binder) aggregateCall(n *parse.Node, name string, add func(program.Aggregate) *expr.Expr) (_ *expr.Expr, err error) {
	function, found := builtin.FindAggregate(name)
	c := &builtin.AggregateCall{Builder: b.Builder(), Name: name, Distinct: n.Has("agg_distinct"), Add: add}
	if c.Args, err = b.list(n.List("args")); err != nil {
		return nil, err
	}
	if c.Order, err = b.plainSortKeys(n.List("agg_order")); err != nil {
		return nil, err
	}
	if !found {
		return nil, c.ErrNoSuchForm()
	}
	if err := b.orderByArguments(n, c); err != nil {
		return nil, err
	}
	if filter := n.Get("agg_filter"); filter != nil {
		if c.Filter, err = b.condition(filter, "FILTER"); err != nil {
			return nil, err
		}
	}
	if name == "count" && n.Has("agg_star") {
		c.Args = []*expr.Expr{nil}
	}
	switch {
	case name == "count" && len(c.Args) == 0:
		return nil, sqlerr.New(sqlerr.WrongObjectType, "count needs an argument: count(*) counts rows")
	case function.WithinGroup && !n.Has("agg_within_group"):
		return nil, sqlerr.New(sqlerr.WrongObjectType, "WITHIN GROUP is required for ordered-set aggregate %s", name)
	case len(c.Args) != function.Arguments, function.WithinGroup && len(c.Order) != 1:
		return nil, c.ErrNoSuchForm()
	case !function.WithinGroup && n.Has("agg_within_group"):
		return nil, sqlerr.New(sqlerr.UndefinedFunction, "%s is not an ordered-set aggregate, so it cannot have WITHIN GROUP", name)
	}
	if c.Distinct {
		if err := c.CheckDistinct(); err != nil {
			return nil, err
		}
	} else if strings.HasSuffix(name, "_agg") && !n.Has("over") {
		c.Order = keepInputOrder(c.Order, b.inputOrder())
	}
	e := function.Build(c)
	return e, c.Err
}

// orderByArguments makes a sort key that repeats an argument share its expression, so that a subquery in it is bound once.
func (b *binder) orderByArguments(n *parse.Node, c *builtin.AggregateCall) error {
	var args []target
	for _, arg := range n.List("args") {
		args = append(args, target{value: arg})
	}
	for i, term := range n.List("agg_order") {
		at, err := b.findRepeated(term.Get("node"), args)
		if err != nil {
			return err
		}
		if at >= 0 {
			c.Order[i].Expr = c.Args[at]
		}
	}
	return nil
}
