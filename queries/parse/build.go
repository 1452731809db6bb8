package parse

import "slices"

// Writes are bound as queries whose parse trees are put together here. Trees
// are shared between bindings, so no node is ever changed.

// NewNode makes a node of the fields that are not nil.
func NewNode(kind string, fields ...*Node) *Node {
	return &Node{Kind: kind, Children: slices.DeleteFunc(fields, func(n *Node) bool { return n == nil })}
}

func ScalarField(field, text string) *Node { return &Node{Field: field, Text: text} }

// AsField passes nil through.
func AsField(field string, n *Node) *Node {
	if n == nil {
		return nil
	}
	moved := *n
	moved.Field = field
	return &moved
}

// ListField is nil for no items, as in the parser's trees.
func ListField(field string, items []*Node) *Node {
	if len(items) == 0 {
		return nil
	}
	return &Node{Field: field, Children: items}
}

func NamesField(field string, names ...string) *Node {
	items := make([]*Node, len(names))
	for i, name := range names {
		items[i] = &Node{Text: name}
	}
	return ListField(field, items)
}

func ColumnRef(names ...string) *Node {
	return NewNode("ColumnRef", NamesField("fields", names...))
}

func Star() *Node {
	return NewNode("ColumnRef", ListField("fields", []*Node{{Kind: "A_Star"}}))
}

func Null() *Node { return NewNode("A_Const", ScalarField("isnull", "true")) }

// Targets makes a select list.
func Targets(values ...*Node) []*Node {
	targets := make([]*Node, len(values))
	for i, value := range values {
		targets[i] = NewNode("ResTarget", AsField("val", value))
	}
	return targets
}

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
