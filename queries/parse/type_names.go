package parse

import (
	"cmp"
	"slices"
)

// A TypeMention is where a statement names a type, or in a COLLATE clause a collation.
type TypeMention struct {
	IsCollation bool
	Parts       []string
	position    int
}

// TypeMentions lists those of a query or an expression.
func TypeMentions(tree *Node) (mentions []TypeMention) {
	Walk(tree, func(n *Node) {
		if n.Field == "typeName" && n.Position > 0 {
			mentions = append(mentions, TypeMention{false, n.Names("names"), n.Position})
		} else if n.Is("CollateClause") {
			mentions = append(mentions, TypeMention{true, n.Names("collname"), n.Position})
		}
	})
	return mentions
}

// RenameTypes returns the text of a query or an expression with other names for its types and collations.
// rename gives a name as SQL, or "" to leave it.
func RenameTypes(parsed Statement, rename func(TypeMention) string) (string, error) {
	sql, mentions := parsed.Text, TypeMentions(parsed.Tree)
	if mentions = slices.DeleteFunc(mentions, func(m TypeMention) bool { return rename(m) == "" }); len(mentions) == 0 {
		return sql, nil
	}
	s, err := NewSourceText(parsed)
	if err != nil {
		return "", err
	}
	slices.SortFunc(mentions, func(a, b TypeMention) int { return cmp.Compare(b.position, a.position) })
	for _, m := range slices.CompactFunc(mentions, func(a, b TypeMention) bool { return a.position == b.position }) {
		first := s.tokenAt(m.position)
		if m.IsCollation {
			first++
		}
		start := int(s.tokens[first].start)
		sql = sql[:start] + rename(m) + sql[start+len(s.between(first, first+2*len(m.Parts)-1)):]
	}
	return sql, nil
}
