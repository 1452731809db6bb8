package bind

import (
	"slices"

	"rpkdb/internal/schema"
	"rpkdb/internal/types"
	"rpkdb/queries/catalog"
	"rpkdb/queries/parse"
)

// StoredSQL is the query of a View, or an expression over a Table whose value a Column may take.
type StoredSQL struct {
	SQL    string
	View   *schema.View
	Table  *schema.Table
	Column *schema.Column
}

// Parse returns the SQL with its tree.
func (s StoredSQL) Parse() (parse.Statement, error) {
	if s.View == nil {
		return parse.ExpressionStatement(s.SQL)
	}
	script, err := parse.Script(s.SQL)
	if err != nil {
		return parse.Statement{}, err
	}
	return parse.Statement{Text: s.SQL, Tree: script[0].Tree}, nil
}

// Relabel returns the SQL with another label in those of its literals that are of an enum, or of its array.
func (s StoredSQL) Relabel(cat catalog.Reader, enum types.Type, from, to string) (string, error) {
	parsed, err := s.Parse()
	if err != nil {
		return "", err
	}
	renamed := func(text string) (string, bool) {
		if text == from {
			return to, true
		}
		var array types.ArrayValue
		if array.Split(text) != nil || !slices.Contains(array.Items, types.Value{Text: from}) {
			return "", false
		}
		for i, item := range array.Items {
			array.Items[i] = pick(item == types.Value{Text: from}, types.Value{Text: to}, item)
		}
		return array.Join(), true
	}
	literals, err := literalsOfType(parsed.Tree, renamed, func(t types.Type) bool { return t.Enum == enum.Enum }, func(n *parse.Node, params []Param) (err error) {
		switch env := NewEnvironment(cat, params); {
		case s.View != nil:
			_, err = env.query(n, surroundings{view: s.View})
		case s.Column != nil:
			_, err = env.OverRows("", Unqualified(cat, s.Table)).ColumnValue(n, s.Column)
		default:
			_, err = env.OverRows("", Unqualified(cat, s.Table)).Value(n)
		}
		return err
	})
	if err != nil {
		return "", err
	}
	return withLiterals(parsed, literals)
}

// withQualifiedTypes is Parse, once the user's types and collations have been named with their schemas. They then mean the same under any path.
func (s StoredSQL) withQualifiedTypes(cat catalog.Reader) (parse.Statement, error) {
	parsed, err := s.Parse()
	if err != nil {
		return parsed, err
	}
	s.SQL, err = parse.RenameTypes(parsed, func(mention parse.TypeMention) string {
		if _, user := catalog.Mentioned(cat, mention); user != nil {
			return catalog.QualifiedTypeSQL(user)
		}
		return ""
	})
	if err != nil || s.SQL == parsed.Text {
		return parsed, err
	}
	return s.Parse()
}
