package parse

import (
	"cmp"
	"slices"
	"strings"
)

// RelationsNamed returns the RangeVars of a query that name no WITH query.
func RelationsNamed(query *Node) (relations []*Node) {
	var walk func(n *Node, hidden []string)
	walk = func(n *Node, hidden []string) {
		if n.Is("RangeVar") && (n.Has("schemaname") || !slices.Contains(hidden, n.Str("relname"))) {
			relations = append(relations, n)
		}
		with, outer := n.Get("withClause"), len(hidden)
		for _, definition := range with.List("ctes") {
			hidden = append(slices.Clip(hidden), definition.Str("ctename"))
		}
		for i, definition := range with.List("ctes") {
			if with.Has("recursive") {
				walk(definition, hidden)
			} else {
				walk(definition, hidden[:outer+i])
			}
		}
		for _, child := range n.Children {
			if child != with && child.Field != "lockingClause" {
				walk(child, hidden)
			}
		}
	}
	walk(query, nil)
	return relations
}

// An Edit puts a text in the place of some tokens.
type Edit struct {
	from, to int
	text     string
}

// With returns the text after some edits, which must not overlap.
func (s *SourceText) With(edits []Edit) string {
	var out strings.Builder
	done := 0
	for _, edit := range slices.SortedFunc(slices.Values(edits), func(a, b Edit) int { return cmp.Compare(a.from, b.from) }) {
		start := int(s.tokens[edit.from].start)
		out.WriteString(s.parsed.Text[done:start] + edit.text)
		done = start + len(s.between(edit.from, edit.to))
	}
	return out.String() + s.parsed.Text[done:]
}

func (s *SourceText) is(i int, word string) bool {
	return i >= 0 && i < len(s.tokens) && s.word(i) == word
}

// afterName returns the index of the token after the identifier or the quoted literal at token i.
func (s *SourceText) afterName(i int) int {
	if s.is(i+1, "uescape") {
		return i + 3
	}
	return i + 1
}

// ReplaceLiteral gives a quoted literal another value.
func (s *SourceText) ReplaceLiteral(literal *Node, value string) Edit {
	first := s.tokenAt(literal.Position)
	return Edit{first, s.afterName(first), QuoteLiteral(value)}
}

// DropSchema takes the schema off a ColumnRef that starts with one.
func (s *SourceText) DropSchema(ref *Node) Edit {
	first := s.tokenAt(ref.Position)
	return Edit{first, s.afterName(first) + 1, ""}
}

// ReplaceRelation puts another item of FROM in the place of a RangeVar and its alias.
func (s *SourceText) ReplaceRelation(relation *Node, item string) Edit {
	from := s.tokenAt(relation.Position)
	to := s.afterName(from)
	for s.is(to, ".") {
		to = s.afterName(to + 1)
	}
	switch {
	case s.is(to, "*"):
		to++
	case s.is(from-1, "only"):
		from--
	case s.is(from-1, "(") && s.is(from-2, "only"):
		from, to = from-2, to+1
	}
	if alias := relation.Get("alias"); alias != nil {
		if s.is(to, "as") {
			to++
		}
		if to = s.afterName(to); alias.Has("colnames") {
			to = s.closing(to) + 1
		}
	}
	if s.is(from-1, "table") { // which takes no alias
		from, item = from-1, "SELECT * FROM "+item
	}
	// A quoted name needs no space to part it from a keyword, and a plain one does.
	isBlank := func(at int) bool { return strings.IndexByte(whiteSpace+"(),", s.parsed.Text[at]) >= 0 }
	if from > 0 && !isBlank(int(s.tokens[from].start)-1) {
		item = " " + item
	}
	if end := int(s.tokens[from].start) + len(s.between(from, to)); end < len(s.parsed.Text) && !isBlank(end) {
		item += " "
	}
	return Edit{from, to, item}
}

// MaterializedQuery returns the query of CREATE MATERIALIZED VIEW.
func (s *SourceText) MaterializedQuery() string {
	end := len(s.tokens)
	switch {
	case s.parsed.Tree.Get("into").Has("skipData"):
		end -= 3 // WITH NO DATA
	case s.is(end-2, "with") && s.is(end-1, "data") && !s.is(end-3, "."):
		end -= 2
	}
	return s.between(s.after(0, "as"), end)
}
