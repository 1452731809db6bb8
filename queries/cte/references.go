// Package cte reads the structure of WITH clauses: which of their queries name which, and whether a recursive one is well formed.
//
// It takes parse trees and gives parts of them. It knows no catalog and no type.
package cte

import (
	"strings"

	"rpkdb/queries/parse"
)

// Name is that of a WITH query.
func Name(definition *parse.Node) string { return definition.Str("ctename") }

// A reference is a name in FROM that may be a WITH query's.
type reference struct {
	*parse.Node
	// within names the innermost construct around it in which a query may not name itself, if there is one.
	within string
}

func (r reference) name() string { return r.Str("relname") }

// A referenceFinder gathers the references that no WITH clause within a tree takes for itself.
type referenceFinder struct {
	found []reference
	// hidden counts the WITH queries of each name that are in scope.
	hidden map[string]int
}

func referencesIn(n *parse.Node) []reference {
	f := &referenceFinder{hidden: map[string]int{}}
	f.walk(n, "")
	return f.found
}

// Reads returns the names in a statement that may be those of WITH queries declared outside it.
func Reads(n *parse.Node) (names []string) {
	for _, r := range referencesIn(n) {
		names = append(names, r.name())
	}
	return names
}

func (f *referenceFinder) walk(n *parse.Node, within string) {
	switch {
	case n == nil, n.Is("LockingClause"):
		return
	case n.Is("RangeVar"):
		if !n.Has("schemaname") && f.hidden[n.Str("relname")] == 0 {
			f.found = append(f.found, reference{n, within})
		}
		return
	case n.Has("withClause"):
		defer f.declare(n.Get("withClause"), within)()
	}
	for _, child := range n.Children {
		if child.Field == "withClause" {
			continue
		}
		if construct := forbidding(n, child.Field); construct != "" {
			f.walk(child, construct)
		} else {
			f.walk(child, within)
		}
	}
}

// declare walks a WITH clause, and hides its names until the function that it returns is called.
func (f *referenceFinder) declare(with *parse.Node, within string) (end func()) {
	hideAll := func(by int) {
		for _, definition := range with.List("ctes") {
			f.hidden[Name(definition)] += by
		}
	}
	if with.Has("recursive") {
		hideAll(1)
	}
	for _, definition := range with.List("ctes") {
		if f.walk(definition.Get("ctequery"), within); !with.Has("recursive") {
			f.hidden[Name(definition)]++
		}
	}
	return func() { hideAll(-1) }
}

// forbidding names the construct that n is, if more rows in that field of it could make for fewer of its own.
func forbidding(n *parse.Node, field parse.Field) string {
	switch {
	case field == "subselect":
		return "a subquery"
	case field != "larg" && field != "rarg":
	case n.Is("JoinExpr"):
		if kind := n.Str("jointype"); kind == "JOIN_FULL" || kind == "JOIN_LEFT" && field == "rarg" || kind == "JOIN_RIGHT" && field == "larg" {
			return "an outer join"
		}
	case n.Str("op") != "SETOP_UNION" && n.Has("all"), n.Str("op") == "SETOP_EXCEPT" && field == "rarg":
		return strings.TrimPrefix(n.Str("op"), "SETOP_")
	}
	return ""
}
