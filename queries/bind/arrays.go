package bind

import (
	"slices"
	"strings"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
	"rpkdb/queries/catalog"
	"rpkdb/queries/internal/words"
	"rpkdb/queries/logical"
	"rpkdb/queries/parse"
	"rpkdb/queries/pgcatalog"
)

func isList(e *expr.Expr) bool {
	_, is := e.Type.Element()
	return is
}

// asList passes an error through.
func asList(e *expr.Expr, element types.Type, err error) (*expr.Expr, error) {
	if err != nil {
		return nil, err
	}
	if e.Expect(types.ListOf(element.ID)); e.Type.ID != types.Unknown && !e.Type.IsText() {
		return nil, sqlerr.New(sqlerr.CannotCoerce, "cannot cast type %s to an array", e.Type)
	}
	return overList("list", types.ListOf(element.ID), func(items, args []types.Value) any {
		// Lists are compared as text, so each has one spelling.
		for i, item := range items {
			if item.Null {
				continue
			}
			value, err := types.Parse(element, item.Text)
			if err != nil {
				return err
			}
			items[i].Text = types.Format(element, value)
		}
		return pick(types.ListStart(args[0].Text) == 1, listText(items), args[0].Text)
	}, textIfUnknown(e)), nil
}

// checkSortable refuses a list, whose text does not sort as its elements do.
func checkSortable(e *expr.Expr) error {
	if isList(e) {
		return sqlerr.Unsupported("ORDER BY an array")
	}
	return nil
}

// overList makes a function whose first argument is a list.
func overList(label string, t types.Type, run func(items, args []types.Value) any, args ...*expr.Expr) *expr.Expr {
	return pgcatalog.Expr(label, t, func(values []types.Value) any {
		items, err := types.ListItems(values[0].Text)
		if err != nil {
			return err
		}
		return run(items, values)
	}, args...)
}

func listText(items []types.Value) string {
	texts := make([]string, len(items))
	for i, item := range items {
		texts[i] = types.ListItem(item)
	}
	return "{" + strings.Join(texts, ",") + "}"
}

// itemText writes a value as an element.
func (env *Environment) itemText(e *expr.Expr) *expr.Expr {
	e = textIfUnknown(env.referenceAsName(e))
	return expr.Local("element", textType, func(args []types.Value) (types.Value, error) {
		if args[0].Null {
			return pgcatalog.Value(types.ListItem(args[0])), nil
		}
		return pgcatalog.Value(types.ListItem(pgcatalog.Value(types.Format(e.Type, args[0])))), nil
	}, e)
}

func (env *Environment) listOf(e *expr.Expr) types.Type {
	return types.ListOf(textIfUnknown(env.referenceAsName(e)).Type.ID)
}

// inBraces makes a list of elements that have commas between them.
func inBraces(t types.Type, joined *expr.Expr, ifNull types.Value) *expr.Expr {
	return expr.Local("braces "+ifNull.Text, t, func(args []types.Value) (types.Value, error) {
		return pick(args[0].Null, ifNull, pgcatalog.Value("{"+args[0].Text+"}")), nil
	}, joined)
}

func arrayAggregate(c *aggregateCall) *expr.Expr {
	t, item := c.env.listOf(c.args[0]), c.env.itemText(c.args[0])
	joined := c.emit(program.Aggregate{Func: "string_agg", Arg: item, Second: expr.Const(textType, pgcatalog.Value(",")), Type: textType, OrderBy: c.order})
	return inBraces(t, joined, pgcatalog.Value(nil))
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
	value := query.Outputs[0].Expr
	query.Grouped, query.Groups = true, b.newNumber()
	query.Aggregates = []program.Aggregate{{Func: "string_agg", Arg: b.itemText(value), Second: expr.Const(textType, pgcatalog.Value(",")), Type: textType, OrderBy: query.OrderBy}}
	query.Outputs, query.OrderBy = []logical.Output{{Name: "array", Expr: expr.Column(query.Groups, 0, "array", textType, expr.Range{}, true)}}, nil
	_, leaves := b.addSubquery(logical.Scalar, query)
	return inBraces(b.listOf(value), leaves[0], pgcatalog.Value("{}")), nil
}

// listElement reads the element at a subscript or, with fromOne, at a place counted from 1.
func listElement(list, place *expr.Expr, fromOne bool) *expr.Expr {
	element, _ := list.Type.Element()
	return overList(pick(fromOne, "unnest", "subscript"), element, func(items, args []types.Value) any {
		i := args[1].Int - pick(fromOne, 1, types.ListStart(args[0].Text))
		if args[1].Null || i < 0 || i >= int64(len(items)) || items[i].Null {
			return nil
		}
		value, err := types.Parse(element, items[i].Text)
		return pick[any](err == nil, value, err)
	}, list, place)
}

// indirection binds list[i], and the fields x and n of _pg_expandarray, whose rows are lists of two.
func (b *binder) indirection(n *parse.Node) (*expr.Expr, error) {
	list, err := b.expr(n.Get("arg"))
	if err != nil {
		return nil, err
	}
	step := n.List("indirection")[0]
	switch field := slices.Index([]string{"x", "n"}, step.Text); {
	case !isList(list) || len(n.List("indirection")) > 1 || step.Has("is_slice"):
	case field >= 0:
		return listElement(list, integerLiteral(int64(field+1)), true), nil
	case step.Is("A_Indices"):
		place, err := b.expr(step.Get("uidx"))
		if err == nil {
			place, err = b.convert(place, bigintType)
		}
		if err != nil {
			return nil, err
		}
		return listElement(list, place, false), nil
	}
	return nil, sqlerr.Unsupported("%s", parse.ConstructName(n.Kind))
}

// arrayPosition gives the subscript of a value in a list, or NULL.
func arrayPosition(list, value *expr.Expr) *expr.Expr {
	value = textIfUnknown(value)
	return overList("array_position", integerType, func(items, args []types.Value) any {
		i := slices.Index(items, pick(args[1].Null, args[1], pgcatalog.Value(types.Format(value.Type, args[1]))))
		return pick[any](i < 0, nil, int64(i)+types.ListStart(args[0].Text))
	}, list, value)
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
	case !isList(list) || op != pick(all, "<>", "="):
		return nil, sqlerr.Unsupported("this form of ANY or ALL")
	}
	return negateIf(all, overList("any", boolType, func(items, args []types.Value) any {
		unknown := len(items) > 0 && args[1].Null || slices.Contains(items, pgcatalog.Value(nil))
		return pick[any](!args[2].Null && !args[1].Null, true, pick[any](unknown, nil, false))
	}, list, textIfUnknown(x), arrayPosition(list, x))), nil
}

// applyToLists takes over the operators and functions that would treat a list or a reference as what it is held as.
func (env *Environment) applyToLists(name string, args []*expr.Expr) (*expr.Expr, error) {
	if name == "||" || name == "concat" || name == "format" {
		for i := range args {
			args[i] = env.referenceAsName(args[i])
		}
	}
	switch {
	case !slices.ContainsFunc(args, isList), name == "coalesce", name == "nullif":
		return nil, nil
	case name != "||" || !isList(args[0]) || args[0].Type != args[1].Type:
		return nil, sqlerr.Unsupported("%s of an array", name)
	}
	return expr.Local("array_cat", args[0].Type, func(args []types.Value) (types.Value, error) {
		first, _ := types.ListItems(args[0].Text)
		second, err := types.ListItems(args[1].Text)
		return types.Value{Null: args[0].Null && args[1].Null, Text: listText(append(first, second...))}, err
	}, args...), nil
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

// seriesFor returns the generate_series that counts the rows of the set functions within a node, which go side by side.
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

// setValue is what a set function gives in the row of some number.
func (b *binder) setValue(call *parse.Node, row *expr.Expr) (*expr.Expr, error) {
	list, err := b.expr(call.List("args")[0])
	switch name, _ := parse.BuiltinName(call.List("funcname")); {
	case err != nil:
		return nil, err
	case name == "pg_partition_ancestors":
		return b.toReference(row, pgcatalog.RegClass)
	case !isList(list):
		return nil, sqlerr.Unsupported("%s of anything but an array of the catalog", name)
	case name == "unnest":
		return listElement(list, row, true), nil
	case name == "generate_subscripts":
		return overList(name, integerType, func(items, args []types.Value) any {
			return pick[any](args[1].Int > int64(len(items)), nil, args[1].Int-1+types.ListStart(args[0].Text))
		}, list, row), nil
	}
	f := b.builder()
	pair := f.call("concat_ws", expr.Const(textType, pgcatalog.Value(",")), b.itemText(listElement(list, row, true)), b.itemText(row))
	return inBraces(list.Type, pair, pgcatalog.Value(nil)), f.err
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
		return jsonObject(args)
	case len(args) != listArguments[name] || name != "current_schemas" && !isList(args[0]):
		return nil, sqlerr.Unsupported("this form of %s", name)
	case name == "array_position":
		return arrayPosition(args[0], args[1]), nil
	case name == "current_schemas":
		path := catalog.SearchPath(b.catalog)
		args, err = b.arguments(name, "b", args)
		return pgcatalog.Expr(name, types.ListOf(types.Text), func(args []types.Value) any {
			items := []types.Value{pgcatalog.Value(catalog.SystemSchema)}
			for _, space := range path {
				items = append(items, pgcatalog.Value(space))
			}
			return listText(items[1-args[0].Int:])
		}, args...), err
	case name == "array_to_string":
		return overList(name, textType, func(items, args []types.Value) any {
			var texts []string
			for _, item := range slices.DeleteFunc(items, func(v types.Value) bool { return v.Null }) {
				texts = append(texts, item.Text)
			}
			return strings.Join(texts, args[1].Text)
		}, args[0], textIfUnknown(args[1])), nil
	}
	return overList(name, integerType, func(items, args []types.Value) any {
		count, start := int64(len(items)), types.ListStart(args[0].Text)
		if name != "cardinality" && (count == 0 || args[1].Int != 1) {
			return nil
		}
		return map[string]int64{"cardinality": count, "array_length": count, "array_lower": start, "array_upper": start + count - 1}[name]
	}, args...), nil
}

// jsonObject takes the kinds of value that the catalog has.
func jsonObject(args []*expr.Expr) (*expr.Expr, error) {
	for i := range args {
		if args[i] = textIfUnknown(args[i]); len(args)%2 == 1 || !args[i].Type.IsText() && (i%2 == 0 || !args[i].Type.IsInteger() && args[i].Type != boolType) {
			return nil, sqlerr.Unsupported("this form of json_build_object")
		}
	}
	return pgcatalog.Expr("json_build_object", types.Type{ID: types.JSON}, func(values []types.Value) any {
		var out []byte
		for i, v := range values {
			switch out = append(out, pick(i == 0, "", pick(i%2 == 0, ", ", " : "))...); {
			case v.Null:
				out = append(out, "null"...)
			case args[i].Type.IsText():
				out = types.AppendJSONString(out, v.Text)
			case args[i].Type == boolType:
				out = append(out, pick(v.Int != 0, "true", "false")...)
			default:
				out = types.AppendFormat(out, args[i].Type, v)
			}
		}
		return "{" + string(out) + "}"
	}, args...), nil
}
