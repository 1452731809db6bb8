package builtin

import (
	"slices"
	"strings"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
	"rpkdb/queries/pgcatalog"
)

// IsList tells whether an expression is a list.
func IsList(e *expr.Expr) bool {
	_, is := e.Type.Element()
	return is
}

// AsList casts a text to a list.
func AsList(e *expr.Expr, element types.Type) (*expr.Expr, error) {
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
		return pick(types.ListStart(args[0].Text) == 1, ListText(items), args[0].Text)
	}, TextIfUnknown(e)), nil
}

// CheckSortable refuses a list, whose text does not sort as its elements do.
func CheckSortable(e *expr.Expr) error {
	if IsList(e) {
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

// ListText writes elements as PostgreSQL writes an array.
func ListText(items []types.Value) string {
	texts := make([]string, len(items))
	for i, item := range items {
		texts[i] = types.ListItem(item)
	}
	return "{" + strings.Join(texts, ",") + "}"
}

// itemText writes a value as an element.
func (ctx *Context) itemText(e *expr.Expr) *expr.Expr {
	e = TextIfUnknown(ctx.ReferenceAsName(e))
	return expr.Local("element", TextType, func(args []types.Value) (types.Value, error) {
		if args[0].Null {
			return pgcatalog.Value(types.ListItem(args[0])), nil
		}
		return pgcatalog.Value(types.ListItem(pgcatalog.Value(types.Format(e.Type, args[0])))), nil
	}, e)
}

// ListOf is the type of a list of e's values.
func (ctx *Context) ListOf(e *expr.Expr) types.Type {
	return types.ListOf(TextIfUnknown(ctx.ReferenceAsName(e)).Type.ID)
}

// InBraces makes a list of elements that have commas between them.
func InBraces(t types.Type, joined *expr.Expr, ifNull types.Value) *expr.Expr {
	return expr.Local("braces "+ifNull.Text, t, func(args []types.Value) (types.Value, error) {
		return pick(args[0].Null, ifNull, pgcatalog.Value("{"+args[0].Text+"}")), nil
	}, joined)
}

func arrayAggregate(c *AggregateCall) *expr.Expr {
	t := c.ctx.ListOf(c.Args[0])
	joined := c.emit(c.ctx.JoinElements(c.Args[0], c.Order))
	return InBraces(t, joined, pgcatalog.Value(nil))
}

// ListElement reads the element at a subscript or, with fromOne, at a place counted from 1.
func ListElement(list, place *expr.Expr, fromOne bool) *expr.Expr {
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

// arrayPosition gives the subscript of a value in a list, or NULL.
func arrayPosition(list, value *expr.Expr) *expr.Expr {
	value = TextIfUnknown(value)
	return overList("array_position", IntegerType, func(items, args []types.Value) any {
		i := slices.Index(items, pick(args[1].Null, args[1], pgcatalog.Value(types.Format(value.Type, args[1]))))
		return pick[any](i < 0, nil, int64(i)+types.ListStart(args[0].Text))
	}, list, value)
}

// applyToLists keeps a function from treating a list as its text, or a reference as its OID. It returns nil if the call has no list.
func (ctx *Context) applyToLists(name string, args []*expr.Expr) (*expr.Expr, error) {
	if name == "||" || name == "concat" || name == "format" {
		for i := range args {
			args[i] = ctx.ReferenceAsName(args[i])
		}
	}
	switch {
	case !slices.ContainsFunc(args, IsList), name == "coalesce", name == "nullif":
		return nil, nil
	case name != "||" || !IsList(args[0]) || args[0].Type != args[1].Type:
		return nil, sqlerr.Unsupported("%s of an array", name)
	}
	return expr.Local("array_cat", args[0].Type, func(args []types.Value) (types.Value, error) {
		first, _ := types.ListItems(args[0].Text)
		second, err := types.ListItems(args[1].Text)
		return types.Value{Null: args[0].Null && args[1].Null, Text: ListText(append(first, second...))}, err
	}, args...), nil
}

// JSONObject is json_build_object for the types that the catalog has: text, integers and Booleans.
func JSONObject(args []*expr.Expr) (*expr.Expr, error) {
	for i := range args {
		if args[i] = TextIfUnknown(args[i]); len(args)%2 == 1 || !args[i].Type.IsText() && (i%2 == 0 || !args[i].Type.IsInteger() && args[i].Type != BoolType) {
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
			case args[i].Type == BoolType:
				out = append(out, pick(v.Int != 0, "true", "false")...)
			default:
				out = types.AppendFormat(out, args[i].Type, v)
			}
		}
		return "{" + string(out) + "}"
	}, args...), nil
}

// InList is x = ANY (list).
func InList(x, list *expr.Expr) *expr.Expr {
	return overList("any", BoolType, func(items, args []types.Value) any {
		unknown := len(items) > 0 && args[1].Null || slices.Contains(items, pgcatalog.Value(nil))
		return pick[any](!args[2].Null && !args[1].Null, true, pick[any](unknown, nil, false))
	}, list, TextIfUnknown(x), arrayPosition(list, x))
}

// ExpandList is what unnest, generate_subscripts or _pg_expandarray gives of a list in the row of some number.
func (ctx *Context) ExpandList(name string, list, row *expr.Expr) (*expr.Expr, error) {
	switch {
	case !IsList(list):
		return nil, sqlerr.Unsupported("%s of anything but an array of the catalog", name)
	case name == "unnest":
		return ListElement(list, row, true), nil
	case name == "generate_subscripts":
		return overList(name, IntegerType, func(items, args []types.Value) any {
			return pick[any](args[1].Int > int64(len(items)), nil, args[1].Int-1+types.ListStart(args[0].Text))
		}, list, row), nil
	}
	f := ctx.Builder()
	pair := f.Call("concat_ws", expr.Const(TextType, pgcatalog.Value(",")), ctx.itemText(ListElement(list, row, true)), ctx.itemText(row))
	return InBraces(list.Type, pair, pgcatalog.Value(nil)), f.Err
}

// ListFunction applies array_position, array_to_string, or a function of a list's bounds. The list is the first argument.
func ListFunction(name string, args []*expr.Expr) *expr.Expr {
	switch name {
	case "array_position":
		return arrayPosition(args[0], args[1])
	case "array_to_string":
		return overList(name, TextType, func(items, args []types.Value) any {
			var texts []string
			for _, item := range slices.DeleteFunc(items, func(v types.Value) bool { return v.Null }) {
				texts = append(texts, item.Text)
			}
			return strings.Join(texts, args[1].Text)
		}, args[0], TextIfUnknown(args[1]))
	}
	return overList(name, IntegerType, func(items, args []types.Value) any {
		count, start := int64(len(items)), types.ListStart(args[0].Text)
		if name != "cardinality" && (count == 0 || args[1].Int != 1) {
			return nil
		}
		return map[string]int64{"cardinality": count, "array_length": count, "array_lower": start, "array_upper": start + count - 1}[name]
	}, args...)
}

// JoinElements is the aggregate that writes values as the elements of a list, for InBraces.
func (ctx *Context) JoinElements(value *expr.Expr, order []program.SortKey) program.Aggregate {
	return program.Aggregate{Func: "string_agg", Arg: ctx.itemText(value), Second: expr.Const(TextType, pgcatalog.Value(",")), Type: TextType, OrderBy: order}
}
