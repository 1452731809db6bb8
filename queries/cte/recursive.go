package cte

import (
	"rpkdb/internal/sqlerr"
	"rpkdb/queries/parse"
)

// A Query is one query of a WITH clause.
type Query struct {
	Definition *parse.Node
	// IsRecursive is true if it names itself. It is then a UNION that does so once, on its right side.
	IsRecursive bool
}

// Queries returns those of a WITH clause, each after those that it can read.
func Queries(with *parse.Node) ([]Query, error) {
	s := &sorter{named: map[string]*parse.Node{}, isDone: map[*parse.Node]bool{}}
	for _, definition := range with.List("ctes") {
		if s.named[Name(definition)] != nil {
			return nil, parse.ErrorAt(definition, sqlerr.DuplicateAlias, "WITH query name %q specified more than once", Name(definition))
		}
		s.named[Name(definition)] = definition
	}
	for _, definition := range with.List("ctes") {
		if !with.Has("recursive") {
			s.sorted = append(s.sorted, Query{Definition: definition})
		} else if err := s.add(definition); err != nil {
			return nil, err
		}
	}
	for _, q := range s.sorted {
		if !q.IsRecursive && (q.Definition.Has("search_clause") || q.Definition.Has("cycle_clause")) {
			return nil, parse.ErrorAt(q.Definition, sqlerr.SyntaxError, "WITH query %q has SEARCH or CYCLE, but is not recursive", Name(q.Definition))
		}
	}
	return s.sorted, nil
}

// A sorter orders the queries of WITH RECURSIVE, which all see each other.
type sorter struct {
	named map[string]*parse.Node
	// isDone is false for those whose references are being followed.
	isDone map[*parse.Node]bool
	sorted []Query
}

func (s *sorter) add(definition *parse.Node) error {
	if done, seen := s.isDone[definition]; done {
		return nil
	} else if seen {
		return parse.Unsupported(definition, "mutual recursion between WITH queries")
	}
	s.isDone[definition] = false
	q := Query{Definition: definition}
	for _, r := range referencesIn(definition.Get("ctequery")) {
		if other := s.named[r.name()]; other == definition {
			q.IsRecursive = true
		} else if other != nil {
			if err := s.add(other); err != nil {
				return err
			}
		}
	}
	if s.isDone[definition], s.sorted = true, append(s.sorted, q); q.IsRecursive {
		return checkRecursive(definition)
	}
	return nil
}

func checkRecursive(definition *parse.Node) error {
	name, union := Name(definition), definition.Get("ctequery")
	switch {
	case !union.Is("SelectStmt"):
		return parse.ErrorAt(definition, sqlerr.InvalidRecursion, "recursive query %q must not contain data-modifying statements", name)
	case union.Str("op") != "SETOP_UNION":
		return parse.ErrorAt(definition, sqlerr.InvalidRecursion, "recursive query %q does not have the form non-recursive-term UNION [ALL] recursive-term", name)
	}
	places := map[*parse.Node]string{}
	parse.Walk(union.Get("larg"), func(n *parse.Node) { places[n] = "its non-recursive term" })
	if with := union.Get("withClause"); with != nil {
		parse.Walk(with, func(n *parse.Node) { places[n] = "a subquery" })
	}
	if err := checkClauses(union); err != nil {
		return err
	}
	found := false
	for _, r := range referencesIn(union) {
		if r.within == "" {
			r.within = places[r.Node]
		}
		switch {
		case r.name() != name:
			continue
		case r.within != "":
			return parse.ErrorAt(r.Node, sqlerr.InvalidRecursion, "recursive reference to query %q must not appear within %s", name, r.within)
		case found:
			return parse.ErrorAt(r.Node, sqlerr.InvalidRecursion, "recursive reference to query %q must not appear more than once", name)
		}
		found = true
	}
	return nil
}

// checkClauses refuses what would apply to all the rounds together.
func checkClauses(union *parse.Node) error {
	for _, clause := range union.Children {
		if words := clauseWords[clause.Field]; words != "" {
			return parse.Unsupported(clause, "%s in a recursive query", words)
		}
	}
	return nil
}

var clauseWords = map[parse.Field]string{"sortClause": "ORDER BY", "limitOffset": "OFFSET", "limitCount": "LIMIT", "lockingClause": "FOR UPDATE or FOR SHARE"}
