package bind

import (
	"rpkdb/internal/sqlerr"
	"rpkdb/jobs/expr"
	"rpkdb/queries/builtin"
	"rpkdb/queries/internal/words"
	"rpkdb/queries/parse"
	"rpkdb/queries/pgcatalog"
)

// setFunctions give a row for each element of a list.
var setFunctions = words.Set("unnest generate_subscripts information_schema._pg_expandarray pg_partition_ancestors")

func isSetCall(n *parse.Node) bool {
	name, _ := parse.BuiltinName(n.List("funcname"))
	return setFunctions[name] && n.Has("args")
}

func callNode(name string, args ...*parse.Node) *parse.Node {
	return parse.NewNode("FuncCall", parse.NamesField("funcname", name), parse.ListField("args", args))
}

// seriesFor returns a generate_series with as many rows as the longest of the set functions within a node.
func seriesFor(within *parse.Node) *parse.Node {
	whole := func(n string) *parse.Node {
		return parse.NewNode("A_Const", parse.AsField("ival", parse.NewNode("", parse.ScalarField("ival", n))))
	}
	counts := []*parse.Node{whole("0")}
	parse.Find(within, func(n *parse.Node) bool {
		// No table is a partition, so none has ancestors.
		if name, _ := parse.BuiltinName(n.List("funcname")); isSetCall(n) && name != "pg_partition_ancestors" {
			counts = append(counts, callNode("cardinality", n.List("args")[0]))
		}
		return false
	})
	return callNode(seriesName, whole("1"), parse.NewNode("MinMaxExpr", parse.ScalarField("op", "IS_GREATEST"), parse.ListField("args", counts)))
}

// setValue binds the value of a set function in its nth row, where row is n.
func (b *binder) setValue(call *parse.Node, row *expr.Expr) (*expr.Expr, error) {
	list, err := b.expr(call.List("args")[0])
	switch name, _ := parse.BuiltinName(call.List("funcname")); {
	case err != nil:
		return nil, err
	case name == "pg_partition_ancestors":
		return b.toReference(row, pgcatalog.RegClass)
	default:
		return builtin.ExpandList(name, list, row)
	}
}

// listCall binds the set functions, and those that only a statement which reads the catalog has. It returns nil for any other.
func (b *binder) listCall(n *parse.Node, name string) (*expr.Expr, error) {
	if isSetCall(n) {
		if b.selectList == nil {
			return nil, sqlerr.Unsupported("%s in this place", name)
		}
		row, err := b.seriesInList(seriesFor(b.selectList.targets))
		if err != nil {
			return nil, err
		}
		return b.setValue(n, row)
	}
	if name != "json_build_object" || !b.mayUseCatalog() {
		return nil, nil
	}
	args, err := b.list(n.List("args"))
	if err != nil {
		return nil, err
	}
	return builtin.JSONObject(args)
}
