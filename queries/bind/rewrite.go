package bind

import (
	"slices"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
)

// Writes are bound as queries whose parse trees are put together here. Trees
// are shared between bindings, so no node is ever changed.

// structNode makes a node of the fields that are not nil.
func structNode(kind string, fields ...*node) *node {
	return &node{kind: kind, children: slices.DeleteFunc(fields, func(n *node) bool { return n == nil })}
}

func scalarField(field, text string) *node { return &node{field: field, text: text} }

// asField passes nil through.
func asField(field string, n *node) *node {
	if n == nil {
		return nil
	}
	moved := *n
	moved.field = field
	return &moved
}

// listField is nil for no items, as in the parser's trees.
func listField(field string, items []*node) *node {
	if len(items) == 0 {
		return nil
	}
	return &node{field: field, children: items}
}

func namesField(field string, names ...string) *node {
	items := make([]*node, len(names))
	for i, name := range names {
		items[i] = &node{text: name}
	}
	return listField(field, items)
}

func columnRefNode(names ...string) *node {
	return structNode("ColumnRef", namesField("fields", names...))
}

func starNode() *node {
	return structNode("ColumnRef", listField("fields", []*node{{kind: "A_Star"}}))
}

func nullNode() *node { return structNode("A_Const", scalarField("isnull", "true")) }

// lastName returns the column that a ColumnRef names.
func lastName(ref *node) string {
	fields := ref.list("fields")
	return fields[len(fields)-1].text
}

// walkNodes visits n and all below it.
func walkNodes(n *node, visit func(*node)) {
	visit(n)
	for _, child := range n.children {
		walkNodes(child, visit)
	}
}

// targetsOf makes a select list.
func targetsOf(values ...*node) []*node {
	targets := make([]*node, len(values))
	for i, value := range values {
		targets[i] = structNode("ResTarget", asField("val", value))
	}
	return targets
}

func selectNode(targets, from []*node, clauses ...*node) *node {
	return structNode("SelectStmt", append(clauses, listField("targetList", targets), listField("fromClause", from),
		scalarField("op", "SETOP_NONE"), scalarField("limitOption", "LIMIT_OPTION_DEFAULT"))...)
}

// withField returns n with a field added or replaced.
func withField(n, field *node) *node {
	changed := *n
	changed.children = slices.DeleteFunc(slices.Clone(n.children), func(c *node) bool { return c.field == field.field })
	changed.children = append(changed.children, field)
	return &changed
}

// replaceNodes offers nodes from the top down. A result other than nil takes the place of that subtree.
func replaceNodes(n *node, replace func(*node) *node) *node {
	if replacement := replace(n); replacement != nil {
		return asField(n.field, replacement)
	}
	changed := *n
	changed.children = make([]*node, len(n.children))
	for i, child := range n.children {
		changed.children[i] = replaceNodes(child, replace)
	}
	return &changed
}

// firstNode searches n from the top down, and does not enter the queries of subqueries.
func firstNode(n *node, matches func(*node) bool) *node {
	if n == nil || matches(n) {
		return n
	}
	for _, child := range n.children {
		if child.field == "subselect" {
			continue
		}
		if found := firstNode(child, matches); found != nil {
			return found
		}
	}
	return nil
}

func firstOfKind(n *node, kind string) *node {
	return firstNode(n, func(n *node) bool { return n.is(kind) })
}

// refuseAggregates guards a clause that is bound as a select list, where they would be allowed.
func refuseAggregates(n *node, clause string) error {
	call := firstNode(n, func(n *node) bool {
		return n.is("GroupingFunc") || n.is("FuncCall") && (n.has("over") || isAggregate(n))
	})
	switch {
	case call == nil:
		return nil
	case call.has("over"):
		return fail(call, sqlerr.WindowingError, "window functions are not allowed in %s", clause)
	}
	return fail(call, sqlerr.GroupingError, "aggregate functions are not allowed in %s", clause)
}

// meet reads a literal for a double as one, since it may be too large for a numeric.
func meet(n *node, to types.Type) *node {
	if !to.IsFloat() || !n.is("A_Const") || !n.has("fval") {
		return n
	}
	return structNode("TypeCast", asField("arg", n), asField("typeName", structNode("", namesField("names", "float8"))))
}
