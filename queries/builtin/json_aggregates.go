package builtin

import (
	"strings"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/expr/jsonfunc"
	"rpkdb/jobs/program"
)

// The aggregates that build JSON join the text of each row's part with string_agg. jsonfunc then makes one value of that.

// jsonFamily is json or jsonb.
func (c *AggregateCall) jsonFamily() string {
	family, _, _ := strings.Cut(c.Name, "_")
	return family
}

// jsonText is the text of argument i as JSON, with another text in the place of NULL.
func (c *AggregateCall) jsonText(i int, ifNull string) *expr.Expr {
	return c.Call("coalesce", c.Cast(c.Call("to_"+c.jsonFamily(), c.Args[i]), TextType), text(ifNull))
}

func text(s string) *expr.Expr { return expr.Const(TextType, types.Value{Text: s}) }

func (c *AggregateCall) joined(part *expr.Expr, separator string) *expr.Expr {
	return c.emit(program.Aggregate{Func: "string_agg", Arg: part, Second: text(separator), Type: TextType, OrderBy: c.Order})
}

func (c *AggregateCall) jsonArray() *expr.Expr {
	t := c.Args[0].Type
	if c.Distinct && (t.Scalar().ID == types.Citext || t.Scalar().ID == types.Interval) {
		return c.Check(nil, sqlerr.Unsupported("%s of DISTINCT values of the type %s", c.Name, t))
	}
	if c.Distinct && len(c.Order) == 0 {
		c.Order = []program.SortKey{{Expr: c.Args[0]}}
	}
	elements := c.joined(c.jsonText(0, ""), jsonfunc.ElementSeparator)
	return c.Call(c.jsonFamily()+"_of_elements", elements, expr.Bool(t.IsArray() || t.ID == types.Record), expr.Bool(c.Distinct))
}

func (c *AggregateCall) jsonObject() *expr.Expr {
	key := c.Call("json_key", TextIfUnknown(c.Args[0]))
	c.Args[1] = TextIfUnknown(c.Args[1])
	members := c.joined(c.Call("||", c.Call("||", key, text(" : ")), c.jsonText(1, "null")), ", ")
	return c.Call(c.jsonFamily()+"_of_members", members)
}
