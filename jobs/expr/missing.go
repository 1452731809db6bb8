package expr

import (
	"cmp"
	"slices"
	"strings"

	"rpkdb/internal/signatures"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
)

// The errors for a call or a cast that has no form here. It "is not supported" if PostgreSQL has it, and else "does not exist".

func catalogName(t types.Type) string {
	switch {
	case t.IsArray():
		return "_" + catalogName(t.Scalar())
	case t.ID == types.Citext:
		return "text"
	}
	return types.Builtins[t.ID].Name
}

// catalogNames keeps the first enum among the arguments apart from any other.
func catalogNames(args []*Expr) []string {
	var first types.Labels
	return namesOf(args, func(t types.Type) string {
		if first = cmp.Or(first, t.Enum); t.Enum != first && t.Enum != (types.Labels{}) {
			return catalogName(t) + "2"
		}
		return catalogName(t)
	})
}

func namesOf(args []*Expr, name func(types.Type) string) []string {
	names := make([]string, len(args))
	for i, arg := range args {
		names[i] = name(arg.Type.Unconstrained())
	}
	return names
}

func signature(name string, args []*Expr) string {
	return name + "(" + strings.Join(namesOf(args, types.Type.String), ", ") + ")"
}

func operatorSignature(name string, args []*Expr) string {
	names := namesOf(args, types.Type.String)
	return strings.Join(slices.Insert(names, max(0, len(names)-1), name), " ")
}

func unsupportedForm(name string, args []*Expr) error {
	return sqlerr.Unsupported("function %s", signature(name, args))
}

// NoSuchForm is the error for arguments that no function, aggregate or operator of a name takes.
func NoSuchForm(name string, args ...*Expr) error {
	if isOperator(name) {
		return noOperator(name, args...)
	}
	return noFunction(name, args...)
}

func noFunction(name string, args ...*Expr) error {
	if signatures.HasFunction(name, catalogNames(args)...) {
		return unsupportedForm(name, args)
	}
	if extension := signatures.ExtensionOf(name); extension != "" && extension != "citext" && !IsVolatile(name) {
		return sqlerr.Unsupported("function %s of the extension %s", signature(name, args), extension)
	}
	return sqlerr.New(sqlerr.UndefinedFunction, "function %s does not exist", signature(name, args))
}

func noOperator(name string, args ...*Expr) error {
	if signatures.HasOperator(name, catalogNames(args)...) {
		return sqlerr.Unsupported("operator %s", operatorSignature(name, args))
	}
	return sqlerr.New(sqlerr.UndefinedFunction, "operator does not exist: %s", operatorSignature(name, args))
}

func noCast(from, to types.Type) error {
	from, to = from.Unconstrained(), to.Unconstrained()
	// Two enums, or two kinds of row, have one name in the catalog but no cast.
	if a, b := catalogName(from), catalogName(to); a != b && signatures.HasCast(a, b) {
		return sqlerr.Unsupported("the cast from %s to %s", from, to)
	}
	return sqlerr.New(sqlerr.CannotCoerce, "cannot cast type %s to %s", from, to)
}

func ambiguousFunction(name string, args ...*Expr) error {
	return sqlerr.New(sqlerr.AmbiguousFunction, "function %s is not unique", signature(name, args))
}

func ambiguousOperator(name string, args ...*Expr) error {
	return sqlerr.New(sqlerr.AmbiguousFunction, "operator is not unique: %s", operatorSignature(name, args))
}
