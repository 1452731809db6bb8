package bind

import (
	"slices"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
	"rpkdb/queries/builtin"
	"rpkdb/queries/catalog"
	"rpkdb/queries/internal/words"
	"rpkdb/queries/logical"
	"rpkdb/queries/parse"
	"rpkdb/queries/pgcatalog"
)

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
	value := query.Outputs[0].Expr
	query.Grouped, query.Groups = true, b.newNumber()
	query.Aggregates = []program.Aggregate{b.JoinElements(value, query.OrderBy)}
	query.Outputs, query.OrderBy = []logical.Output{{Name: "array", Expr: expr.Column(query.Groups, 0, "array", builtin.TextType, expr.Range{}, true)}}, nil
	_, leaves := b.addSubquery(logical.Scalar, query)
	return builtin.InBraces(b.ListOf(value), leaves[0], pgcatalog.Value("{}")), nil
}

// indirection binds list[i], and the fields x and n of _pg_expandarray, whose rows are lists of two.
func (b *binder) indirection(n *parse.Node) (*expr.Expr, error) {
	list, err := b.expr(n.Get("arg"))
	if err != nil {
		return nil, err
	}
	step := n.List("indirection")[0]
	switch field := slices.Index([]string{"x", "n"}, step.Text); {
	case !builtin.IsList(list) || len(n.List("indirection")) > 1 || step.Has("is_slice"):
	case field >= 0:
		return builtin.ListElement(list, builtin.Integer(int64(field+1)), true), nil
	case step.Is("A_Indices"):
		place, err := b.expr(step.Get("uidx"))
		if err == nil {
			place, err = b.Convert(place, builtin.BigintType)
		}
		if err != nil {
			return nil, err
		}
		return builtin.ListElement(list, place, false), nil
	}
	return nil, sqlerr.Unsupported("%s", parse.ConstructName(n.Kind))
}

// amongList binds = ANY and <> ALL of a list that is not written out. It returns nil for any other array.
func (b *binder) amongList(op string, all bool, x *expr.Expr, array *parse.Node) (*expr.Expr, error) {
	if array.Is("A_ArrayExpr") || array.Is("ParamRef") || array.Is("A_Const") || array.Is("TypeCast") && !array.Get("arg").Is("ColumnRef") || !b.mayUseCatalog() {
		return nil, nil
	}
	list, err := b.expr(array)
	switch {
	case err != nil:
		return nil, err
	case !builtin.IsList(list) || op != pick(all, "<>", "="):
		return nil, sqlerr.Unsupported("this form of ANY or ALL")
	}
	return negateIf(all, builtin.InList(x, list)), nil
}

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
		return b.ExpandList(name, list, row)
	}
}

var listArguments = map[string]int{"cardinality": 1, "array_length": 2, "array_upper": 2, "array_lower": 2, "array_position": 2, "array_to_string": 2, "current_schemas": 1}

// listCall binds the functions that only a statement which reads the catalog has. It returns nil for any other.
func (b *binder) listCall(n *parse.Node, name string) (*expr.Expr, error) {
	if listArguments[name] == 0 && !isSetCall(n) && name != "json_build_object" || !b.mayUseCatalog() {
		return nil, nil
	}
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
	args, err := b.list(n.List("args"))
	switch {
	case err != nil:
		return nil, err
	case name == "json_build_object":
		return builtin.JSONObject(args)
	case len(args) != listArguments[name] || name != "current_schemas" && !builtin.IsList(args[0]):
		return nil, sqlerr.Unsupported("this form of %s", name)
	case name == "current_schemas":
		path := catalog.SearchPath(b.catalog)
		args, err = b.arguments(name, "b", args)
		return pgcatalog.Expr(name, types.ListOf(types.Text), func(args []types.Value) any {
			items := []types.Value{pgcatalog.Value(catalog.SystemSchema)}
			for _, space := range path {
				items = append(items, pgcatalog.Value(space))
			}
			return builtin.ListText(items[1-args[0].Int:])
		}, args...), err
	}
	return builtin.ListFunction(name, args), nil
}
