package bind

import (
	"cmp"
	"maps"
	"slices"
	"strings"
)

// A statementText cuts the parts that a definition keeps as SQL out of a
// statement. The parse tree tells only where they start.
type statementText struct {
	parsed Parsed
	tokens []token
}

func newStatementText(parsed Parsed) (*statementText, error) {
	tokens, err := scan(parsed.Text)
	return &statementText{parsed: parsed, tokens: tokens}, err
}

func (s *statementText) word(i int) string { return strings.ToLower(s.tokens[i].text(s.parsed.Text)) }

// tokenAt returns the index of the token that a node starts with.
func (s *statementText) tokenAt(position int) int {
	i, _ := slices.BinarySearchFunc(s.tokens, position-1-s.parsed.Offset, func(t token, start int) int { return cmp.Compare(int(t.start), start) })
	return i
}

// after returns the index of the token after the first keyword or sign of that spelling, from token i on.
func (s *statementText) after(i int, word string) int {
	for s.word(i) != word || i > 0 && s.word(i-1) == "." {
		i++
	}
	return i + 1
}

// item returns the text from token i to the end of its list entry or its brackets, or to the token stop.
func (s *statementText) item(i, stop int) string {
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

func (s *statementText) between(from, to int) string {
	text := s.parsed.Text
	if to < len(s.tokens) {
		text = text[:s.tokens[to].start]
	}
	return strings.Clone(strings.TrimRight(text[s.tokens[from].start:], whiteSpace))
}

// check returns the condition of a CHECK constraint.
func (s *statementText) check(constraint *node) string {
	return s.item(s.after(s.tokenAt(constraint.position), "("), len(s.tokens))
}

// defaultOf returns the value of a DEFAULT. The column's next constraint may be nil.
func (s *statementText) defaultOf(value, next *node) string {
	// The value may start with brackets and signs that have no node.
	first := len(s.tokens)
	walkNodes(value, func(n *node) {
		if n.position > 0 {
			first = min(first, s.tokenAt(n.position))
		}
	})
	for s.word(first-1) != "default" {
		first--
	}
	if next != nil {
		return s.item(first, s.tokenAt(next.position))
	}
	return s.item(first, len(s.tokens))
}

// viewQuery returns the query of CREATE VIEW.
func (s *statementText) viewQuery() string { return s.between(s.after(0, "as"), len(s.tokens)) }

// withLiterals returns the text with other values in some of its string literals.
func (s *statementText) withLiterals(values map[*node]string) string {
	sql := s.parsed.Text
	for _, literal := range slices.SortedFunc(maps.Keys(values), func(a, b *node) int { return cmp.Compare(b.position, a.position) }) {
		first := s.tokenAt(literal.position)
		next := first + 1
		if next < len(s.tokens) && s.word(next) == "uescape" {
			next += 2
		}
		start := int(s.tokens[first].start)
		sql = sql[:start] + QuoteLiteral(values[literal]) + sql[start+len(s.between(first, next)):]
	}
	return sql
}

// renameInExpression writes each column of a stored expression without a
// qualifier, and the one named from under the name to.
func renameInExpression(sql, from, to string) (string, error) {
	n, err := parseExpression(sql)
	if err != nil {
		return "", err
	}
	s, err := newStatementText(Parsed{Text: sql, Offset: len(expressionPrefix)})
	if err != nil {
		return "", err
	}
	var refs []*node
	walkNodes(n, func(n *node) {
		if n.is("ColumnRef") {
			refs = append(refs, n)
		}
	})
	slices.SortFunc(refs, func(a, b *node) int { return cmp.Compare(b.position, a.position) })
	for _, ref := range refs {
		name := lastName(ref)
		if name == from {
			name = to
		} else if len(ref.list("fields")) == 1 {
			continue
		}
		first := s.tokenAt(ref.position)
		next, rest := first+2*len(ref.list("fields"))-1, ""
		if next < len(s.tokens) {
			rest = " " + sql[s.tokens[next].start:]
		}
		sql = sql[:s.tokens[first].start] + `"` + strings.ReplaceAll(name, `"`, `""`) + `"` + rest
	}
	return sql, nil
}

// QuoteLiteral writes a text as SQL.
func QuoteLiteral(text string) string { return "'" + strings.ReplaceAll(text, "'", "''") + "'" }
