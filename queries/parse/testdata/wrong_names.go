// Package wrong reads a parse tree with each kind of mistake that grammar_test.go must find.
package wrong

import "rpkdb/queries/parse"

func misspelt(n *parse.Node) bool {
	return n.Is("SelectStatement") || // want: the grammar has no kind "SelectStatement"
		n.Field == "where" || // want: the grammar has no field "where"
		map[string]bool{"JOIN_OUTER": true}[n.Text] // want: the grammar has no enum value "JOIN_OUTER"
}

func dispatch(n *parse.Node) bool {
	switch n.Kind {
	case "JoinExpr":
		return join(n)
	case "InsertStmt":
		table := n.Get("relation")
		return table.Has("relname") && table.Has("aliasname") // want: RangeVar has no field "aliasname"
	}
	return n.Is("TypeCast") && n.Has("args") // want: TypeCast has no field "args"
}

func join(n *parse.Node) bool {
	if kind := n.Str("jointype"); kind == "JOIN_LEFT" || kind == "SETOP_UNION" { // want: JoinType has no value "SETOP_UNION"
		return n.Has("quals")
	}
	return n.Has("whereClause") // want: JoinExpr has no field "whereClause"
}

func unknown(n *parse.Node) bool {
	return n.Has("sortby_dir") && n.Has("useOp") &&
		n.Has("relname") // want: n is read as a SortBy, which has no field "relname"
}
