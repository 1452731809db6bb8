package parse

import (
	"cmp"
	"slices"
	"strings"
)

// A SourceText cuts the parts that a definition keeps as SQL out of a
// statement. The parse tree tells only where they start.
type SourceText struct {
	parsed Statement
	tokens []token
}

// NewSourceText scans a statement's text.
func NewSourceText(parsed Statement) (*SourceText, error) {
	tokens, err := scan(parsed.Text)
	return &SourceText{parsed: parsed, tokens: tokens}, err
}

func (s *SourceText) word(i int) string { return strings.ToLower(s.tokens[i].text(s.parsed.Text)) }

// tokenAt returns the index of the token that a node starts with.
func (s *SourceText) tokenAt(position int) int {
	i, _ := slices.BinarySearchFunc(s.tokens, position-1-s.parsed.Offset, func(t token, start int) int { return cmp.Compare(int(t.start), start) })
	return i
}

// after returns the index of the token after the first keyword or sign of that spelling, from token i on.
func (s *SourceText) after(i int, word string) int {
	for s.word(i) != word || i > 0 && s.word(i-1) == "." {
		i++
	}
	return i + 1
}

// item returns the text from token i to the end of its list entry or its brackets, or to the token stop.
func (s *SourceText) item(i, stop int) string {
	end, depth := i, 0
	for ; end < stop; end++ {
		switch word := s.word(end); {
		case word == "(" || word == "[":
			depth++
		case depth == 0 && (word == ")" || word == ","):
			return s.between(i, end)
		case word == ")" || word == "]":
			depth--
		}
	}
	return s.between(i, end)
}

func (s *SourceText) between(from, to int) string {
	text := s.parsed.Text
	if to < len(s.tokens) {
		text = text[:s.tokens[to].start]
	}
	return strings.Clone(strings.TrimRight(text[s.tokens[from].start:], whiteSpace))
}

// Check returns the condition of a CHECK constraint.
func (s *SourceText) Check(constraint *Node) string {
	return s.item(s.after(s.tokenAt(constraint.Position), "("), len(s.tokens))
}

// Default returns the value of a DEFAULT. The column's next constraint may be nil.
func (s *SourceText) Default(value, next *Node) string {
	// The value may start with brackets and signs that have no node.
	first := len(s.tokens)
	Walk(value, func(n *Node) {
		if n.Position > 0 {
			first = min(first, s.tokenAt(n.Position))
		}
	})
	for s.word(first-1) != "default" {
		first--
	}
	if next != nil {
		return s.item(first, s.tokenAt(next.Position))
	}
	return s.item(first, len(s.tokens))
}

// ViewQuery returns the query of CREATE VIEW. For a RECURSIVE one that has the WITH clause which the grammar implies.
func (s *SourceText) ViewQuery() string {
	query := s.between(s.after(0, "as"), len(s.tokens))
	if s.word(s.after(0, "view")-2) != "recursive" {
		return query
	}
	definition := s.parsed.Tree.Get("query").Get("withClause").List("ctes")[0]
	name, columns := QuoteName(definition.Str("ctename")), definition.Names("aliascolnames")
	for i, column := range columns {
		columns[i] = QuoteName(column)
	}
	list := strings.Join(columns, ", ")
	return "WITH RECURSIVE " + name + " (" + list + ") AS (" + query + ") SELECT " + list + " FROM " + name
}

// WithLiterals returns the text with other values in some of its string literals.
func (s *SourceText) WithLiterals(values map[*Node]string) string {
	var edits []Edit
	for literal, value := range values {
		edits = append(edits, s.ReplaceLiteral(literal, value))
	}
	return s.With(edits)
}

// RenameColumn writes each column of a stored expression without a
// qualifier, and the one named from under the name to.
func RenameColumn(sql, from, to string) (string, error) {
	parsed, err := ExpressionStatement(sql)
	if err != nil {
		return "", err
	}
	s, err := NewSourceText(parsed)
	if err != nil {
		return "", err
	}
	var refs []*Node
	Walk(parsed.Tree, func(n *Node) {
		if n.Is("ColumnRef") {
			refs = append(refs, n)
		}
	})
	slices.SortFunc(refs, func(a, b *Node) int { return cmp.Compare(b.Position, a.Position) })
	for _, ref := range refs {
		name := LastName(ref)
		if name == from {
			name = to
		} else if len(ref.List("fields")) == 1 {
			continue
		}
		first := s.tokenAt(ref.Position)
		next, rest := first+2*len(ref.List("fields"))-1, ""
		if next < len(s.tokens) {
			rest = " " + sql[s.tokens[next].start:]
		}
		sql = sql[:s.tokens[first].start] + `"` + strings.ReplaceAll(name, `"`, `""`) + `"` + rest
	}
	return sql, nil
}
