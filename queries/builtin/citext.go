package builtin

import (
	"slices"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
)

// regexpFlagsAt holds the place of the flags among the arguments of each function that ignores case in a citext.
var regexpFlagsAt = map[string]int{"regexp_match": 2, "regexp_matches": 2, "regexp_split_to_array": 2, "regexp_split_to_table": 2, "regexp_replace": 3}

// applyToCitext writes the functions that ignore case in a citext in terms of those for text. It returns nil for any other call.
func (ctx *Context) applyToCitext(name string, args []*expr.Expr) (*expr.Expr, error) {
	if !takesCitext(args) {
		return nil, nil
	}
	f, texts := ctx.Builder(), slices.Clone(args)
	for i, arg := range args {
		if arg.Type.ID == types.Citext {
			texts[i] = f.Cast(arg, TextType)
		}
	}
	switch {
	case name == "like":
		return f.Call("ilike", texts...), f.Err
	case name == "~":
		return f.Call("~*", texts...), f.Err
	case args[1].Type.ID != types.Citext && args[1].Type.ID != types.Unknown:
		return nil, nil // PostgreSQL takes the function for text
	}
	text := func(value string) *expr.Expr { return expr.Const(TextType, types.Value{Text: value}) }
	literally := func() *expr.Expr {
		return f.Call("regexp_replace", texts[1], text(`([^a-zA-Z_0-9])`), text(`\\\1`), text("g"))
	}
	switch at := regexpFlagsAt[name]; {
	case name == "strpos" && len(args) == 2:
		return f.Call(name, f.Call("lower", texts[0]), f.Call("lower", texts[1])), f.Err
	case name == "replace" && len(args) == 3:
		return f.Call("regexp_replace", texts[0], literally(), texts[2], text("gi")), f.Err
	case name == "translate" && len(args) == 3:
		return f.Call(name, f.Call(name, texts[0], f.Call("lower", texts[1]), texts[2]), f.Call("upper", texts[1]), texts[2]), f.Err
	case name == "split_part" && len(args) == 3:
		parts := f.Call("regexp_split_to_array", texts[0], literally(), text("i"))
		return f.Check(ctx.Subscript(parts, []Subscript{{Upper: texts[2]}})), f.Err
	case at > 0:
		return expr.CallIn(ctx.Zone, name, ctx.WithCitextFlags(name, args)...)
	}
	return nil, nil
}

// WithCitextFlags makes a function of regular expressions ignore case if it is given a citext. It returns other arguments as they are.
func (ctx *Context) WithCitextFlags(name string, args []*expr.Expr) []*expr.Expr {
	at, ignoreCase := regexpFlagsAt[name], expr.Const(TextType, types.Value{Text: "i"})
	switch {
	case at == 0, !takesCitext(args), args[1].Type.ID != types.Citext && args[1].Type.ID != types.Unknown:
	case at == len(args):
		return append(slices.Clip(args), ignoreCase)
	case at == len(args)-1 && TextIfUnknown(args[at]).Type.IsText():
		return append(slices.Clone(args[:at]), ctx.Builder().Call("||", ignoreCase, args[at])) // a later c overrides it
	}
	return args
}

func takesCitext(args []*expr.Expr) bool {
	return len(args) >= 2 && (args[0].Type.ID == types.Citext || args[0].Type.ID == types.Unknown && args[1].Type.ID == types.Citext)
}
