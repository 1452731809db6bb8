package parse

import "strings"

// closing returns the index of the bracket that closes the one at token i.
func (s *SourceText) closing(i int) int {
	for depth := 0; ; i++ {
		switch s.word(i) {
		case "(":
			depth++
		case ")":
			if depth--; depth == 0 {
				return i
			}
		}
	}
}

// embeddable ends any comment that an expression ends with, so that other SQL may follow it.
func embeddable(sql string) string {
	if tokens, err := scan(sql + " )"); err == nil && len(tokens) > 0 && int(tokens[len(tokens)-1].start) < len(sql) {
		return sql + "\n"
	}
	return sql
}

// IndexExpressions returns, for CREATE INDEX, the expression of each key that has one, and the condition or "".
func (s *SourceText) IndexExpressions() (keys []string, where string) {
	statement := s.parsed.Tree
	i := s.after(s.tokenAt(statement.Get("relation").Position), "(")
	end := s.closing(i - 1)
	for _, element := range statement.List("indexParams") {
		text := ""
		switch {
		case !element.Has("expr"):
		case s.word(i) == "(":
			text = s.between(i+1, s.closing(i))
		case element.Get("expr").Is("SQLValueFunction"): // which may have no brackets
			text = s.between(i, i+1)
		default:
			text = s.between(i, s.closing(s.after(i, "(")-1)+1)
		}
		for keys = append(keys, embeddable(strings.TrimSpace(text))); i < end && s.word(i) != ","; i++ {
			if s.word(i) == "(" {
				i = s.closing(i)
			}
		}
		i++
	}
	if statement.Has("whereClause") {
		where = embeddable(s.between(s.after(end, "where"), len(s.tokens)))
	}
	return keys, where
}

// Generation returns the expression of GENERATED ALWAYS AS.
func (s *SourceText) Generation(constraint *Node) string { return embeddable(s.Check(constraint)) }

// IsBracketed tells whether one pair of brackets encloses the whole of an expression.
func IsBracketed(sql string) bool {
	s, err := NewSourceText(Statement{Text: sql})
	return err == nil && s.word(0) == "(" && s.closing(0) == len(s.tokens)-1
}
