package parse

import "slices"

// ColumnsNamed lists the columns that an expression over one table names.
func ColumnsNamed(n *Node) []string {
	var names []string
	Walk(n, func(n *Node) {
		if n.Is("ColumnRef") && !slices.Contains(names, LastName(n)) {
			names = append(names, LastName(n))
		}
	})
	return names
}

// Walk visits n and all below it.
func Walk(n *Node, visit func(*Node)) {
	visit(n)
	for _, child := range n.Children {
		Walk(child, visit)
	}
}

// Replace copies a tree. It calls replace from the top down, and a result other than nil takes the place of that subtree.
func Replace(n *Node, replace func(*Node) *Node) *Node {
	if replacement := replace(n); replacement != nil {
		return AsField(n.Field, replacement)
	}
	changed := *n
	changed.Children = make([]*Node, len(n.Children))
	for i, child := range n.Children {
		changed.Children[i] = Replace(child, replace)
	}
	return &changed
}

// Find searches n from the top down, and does not enter the queries of subqueries.
func Find(n *Node, matches func(*Node) bool) *Node {
	if n == nil || matches(n) {
		return n
	}
	for _, child := range n.Children {
		if child.Field == "subselect" {
			continue
		}
		if found := Find(child, matches); found != nil {
			return found
		}
	}
	return nil
}

// FindKind is Find for a node of one kind.
func FindKind(n *Node, kind Kind) *Node {
	return Find(n, func(n *Node) bool { return n.Is(kind) })
}
