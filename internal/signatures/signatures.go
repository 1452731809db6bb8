// Package signatures tells which types, casts, operators and functions PostgreSQL has built in.
// Where rpkdb finds none of its own, that decides between "is not supported" and "does not exist".
// It knows nothing of what rpkdb has, so a new function needs no edit here.
//
// Types go by their names in pg_type, such as int4 and _text. The package imports nothing of rpkdb's.
package signatures

import (
	_ "embed" // for the catalog
	"slices"
	"strings"
	"sync"
)

// catalogText has lines of a kind, some types and the names that they go with. compare/postgres writes it.
//
//	function int4,text...: f g   the parameters, of which one with dots may repeat; likewise aggregate and operator
//	implicit int4: int8 oid      the types to which a value converts unasked; cast lists the other casts
//	type : bool bytea
//
//go:embed catalog.txt
var catalogText string

// A key is a kind and a name.
type key struct{ kind, name string }

// catalog holds the lists of types that go with each key.
var catalog = sync.OnceValue(func() map[key][]string {
	all := make(map[key][]string, 4096)
	for line := range strings.Lines(catalogText) {
		head, names, _ := strings.Cut(line, ":")
		kind, list, _ := strings.Cut(head, " ")
		for name := range strings.FieldsSeq(names) {
			all[key{kind, name}] = append(all[key{kind, name}], list)
		}
	}
	return all
})

// Unknown is the type of a NULL or a quoted literal. Every enum is of the type Enum here.
const (
	Unknown = "unknown"
	Enum    = "anyenum"
)

// HasType tells whether there is a type of that name.
func HasType(name string) bool {
	return catalog()[key{"type", strings.TrimPrefix(name, "_")}] != nil
}

// HasCast tells whether one type has a cast to another, other than by way of its text.
func HasCast(from, to string) bool {
	from, to = elements(from, to)
	return converts(from, to) || slices.Contains(catalog()[key{"cast", to}], from)
}

// IsAggregate tells whether there is an aggregate of that name.
func IsAggregate(name string) bool { return catalog()[key{"aggregate", name}] != nil }

// HasOperator tells whether an operator takes one or two operands of these types.
func HasOperator(name string, operands ...string) bool { return has("operator", name, operands) }

// HasFunction tells whether a function or an aggregate takes arguments of these types.
func HasFunction(name string, args ...string) bool {
	// A type's name works as a function that casts to it.
	isCast := len(args) == 1 && HasType(name) && (name != "char" || converts(args[0], "text") || args[0] == Unknown) && (args[0] == Unknown || converts(args[0], "text") || converts(name, "text") || HasCast(args[0], name))
	return isCast || has("function", name, args) || has("aggregate", name, args)
}

func has(kind, name string, args []string) bool {
	return slices.ContainsFunc(catalog()[key{kind, name}], func(list string) bool {
		list, repeats := strings.CutSuffix(list, "...")
		params := strings.FieldsFunc(list, func(c rune) bool { return c == ',' })
		for repeats && len(params) < len(args) {
			params = append(params, params[len(params)-1])
		}
		return len(params) == len(args) && takes(params, args)
	})
}

// takes tells whether each argument suits its parameter, and those of polymorphic parameters agree.
func takes(params, args []string) bool {
	var same, compatible string
	needsEnum := false
	for i, param := range params {
		arg := args[i]
		element, isArray := strings.CutPrefix(arg, "_")
		shape, isPolymorphic := strings.CutPrefix(param, "any")
		shape, isLoose := strings.CutPrefix(shape, "compatible")
		if shape == "array" {
			arg = element
		}
		switch {
		case arg == Unknown, param == "any":
			needsEnum = needsEnum || shape == "enum"
		case !isPolymorphic:
			if !converts(elements(arg, param)) {
				return false
			}
		case shape == "array" && !isArray, shape == "nonarray" && isArray, shape == "enum" && arg != Enum, strings.HasSuffix(shape, "range"):
			return false
		case !isLoose && same != "" && same != arg:
			return false
		case !isLoose:
			same = arg
		case compatible == "" || converts(compatible, arg):
			compatible = arg
		case !converts(arg, compatible):
			return false
		}
	}
	return !needsEnum || same == Enum
}

// elements returns the types of the elements if both are arrays, which convert as those do.
func elements(a, b string) (string, string) {
	if strings.HasPrefix(a, "_") && strings.HasPrefix(b, "_") {
		return a[1:], b[1:]
	}
	return a, b
}

func converts(from, to string) bool {
	return from == to || slices.Contains(catalog()[key{"implicit", to}], from)
}
