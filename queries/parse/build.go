package parse

import (
	"slices"
	"strconv"
)

// These build the trees into which writes are rewritten as queries. None changes its arguments.

// NewNode makes a node of the fields that are not nil.
func NewNode(kind Kind, fields ...*Node) *Node {
	return &Node{Kind: kind, Children: slices.DeleteFunc(fields, func(n *Node) bool { return n == nil })}
}

// ScalarField makes a field that holds a text.
func ScalarField(field Field, text string) *Node { return &Node{Field: field, Text: text} }

// AsField returns n as the value of a field, or nil for nil.
func AsField(field Field, n *Node) *Node {
	if n == nil {
		return nil
	}
	moved := *n
	moved.Field = field
	return &moved
}

// ListField makes a field that holds a list. It is nil for no items, as in the parser's trees.
func ListField(field Field, items []*Node) *Node {
	if len(items) == 0 {
		return nil
	}
	return &Node{Field: field, Children: items}
}

// NamesField makes a field that holds a list of identifiers.
func NamesField(field Field, names ...string) *Node {
	items := make([]*Node, len(names))
	for i, name := range names {
		items[i] = &Node{Text: name}
	}
	return ListField(field, items)
}

// ColumnRef makes a reference to a column, with any qualifiers first.
func ColumnRef(names ...string) *Node {
	return NewNode("ColumnRef", NamesField("fields", names...))
}

// Star makes the * of a select list.
func Star() *Node {
	return NewNode("ColumnRef", ListField("fields", []*Node{{Kind: "A_Star"}}))
}

// Null makes the literal NULL.
func Null() *Node { return NewNode("A_Const", ScalarField("isnull", "true")) }

// Bool makes the literal TRUE or FALSE.
func Bool(value bool) *Node {
	return NewNode("A_Const", AsField("boolval", NewNode("", ScalarField("boolval", strconv.FormatBool(value)))))
}

// String makes a quoted literal.
func String(text string) *Node {
	return NewNode("A_Const", AsField("sval", NewNode("", ScalarField("sval", text))))
}

// Cast makes a cast to a type that has no modifiers.
func Cast(value *Node, typeName string) *Node {
	return NewNode("TypeCast", AsField("arg", value), AsField("typeName", NewNode("", NamesField("names", "pg_catalog", typeName))))
}

// Targets makes a select list.
func Targets(values ...*Node) []*Node {
	targets := make([]*Node, len(values))
	for i, value := range values {
		targets[i] = NewNode("ResTarget", AsField("val", value))
	}
	return targets
}

// Select makes a SelectStmt. Each of clauses is a further field, or nil.
func Select(targets, from []*Node, clauses ...*Node) *Node {
	return NewNode("SelectStmt", append(clauses, ListField("targetList", targets), ListField("fromClause", from),
		ScalarField("op", "SETOP_NONE"), ScalarField("limitOption", "LIMIT_OPTION_DEFAULT"))...)
}

// WithField returns n with a field added or replaced.
func WithField(n, field *Node) *Node {
	changed := *n
	changed.Children = slices.DeleteFunc(slices.Clone(n.Children), func(c *Node) bool { return c.Field == field.Field })
	changed.Children = append(changed.Children, field)
	return &changed
}
