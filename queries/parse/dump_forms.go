package parse

import (
	"slices"
	"strconv"
	"strings"

	"rpkdb/queries/internal/words"
)

// A dump spells some expressions otherwise than people do. These functions give back the usual forms.

var variadicFunctions = words.Set(`concat concat_ws format num_nulls num_nonnulls json_build_array json_build_object jsonb_build_array jsonb_build_object
	json_extract_path json_extract_path_text jsonb_extract_path jsonb_extract_path_text`)

// maxSpread is the most arguments that PostgreSQL lets a call have, and so that a dump gathers.
const maxSpread = 100

// SpreadVariadic gives a call an argument for each element of its VARIADIC ARRAY[...], which is how a dump writes
// jsonb_extract_path(doc, 'a', 'b'). It returns any other call as it is.
func SpreadVariadic(call *Node) *Node {
	if !call.Has("func_variadic") {
		return call
	}
	name, _ := BuiltinName(call.List("funcname"))
	args := call.List("args")
	array := args[len(args)-1]
	elements := array.List("elements")
	if !variadicFunctions[name] || len(elements) == 0 || len(elements) > maxSpread || slices.ContainsFunc(elements, func(n *Node) bool { return n.Is("A_ArrayExpr") }) {
		return call
	}
	args = slices.Clone(args[:len(args)-1])
	for i := range elements {
		// A subscript gives the element the type that it has in common with the others.
		index := NewNode("A_Const", AsField("ival", NewNode("", ScalarField("ival", strconv.Itoa(i+1)))))
		args = append(args, NewNode("A_Indirection", AsField("arg", array), ListField("indirection", []*Node{NewNode("A_Indices", AsField("uidx", index))})))
	}
	spread := WithField(call, ListField("args", args))
	spread.Children = slices.DeleteFunc(spread.Children, func(field *Node) bool { return field.Field == "func_variadic" })
	return spread
}

// castName returns the type of a cast to one that is built in and no array, or "".
func castName(n *Node) string {
	if !n.Is("TypeCast") || n.Get("typeName").Has("arrayBounds") {
		return ""
	}
	name, _ := BuiltinName(n.Get("typeName").List("names"))
	return name
}

// IsUntypedNull is true for NULL::unknown and NULL::record, which say no more than NULL does.
func IsUntypedNull(n *Node) bool {
	return n.Get("arg").Has("isnull") && (castName(n) == "unknown" || castName(n) == "record")
}

var pathTakers = strings.Fields("@? @@ jsonb_path_exists jsonb_path_match jsonb_path_query jsonb_path_query_array jsonb_path_query_first")

// WithPathAsText returns the arguments of a function or an operator. If it takes a JSON path, a cast to jsonpath becomes one to text.
func WithPathAsText(name string, args []*Node) []*Node {
	if len(args) < 2 || !slices.Contains(pathTakers, name) || castName(args[1]) != "jsonpath" {
		return args
	}
	return slices.Concat(args[:1], []*Node{Cast(args[1].Get("arg"), "text")}, args[2:])
}
