package stored

import (
	"slices"

	"rpkdb/internal/schema"
	"rpkdb/internal/types"
	"rpkdb/queries/bind"
	"rpkdb/queries/catalog"
	"rpkdb/queries/parse"
)

// SQL is the query of a View, or an expression over a Table whose value a Column may take.
type SQL struct {
	Text   string
	View   *schema.View
	Table  *schema.Table
	Column *schema.Column
}

// Parse returns the SQL with its tree.
func (s SQL) Parse() (parse.Statement, error) {
	if s.View == nil {
		return parse.ExpressionStatement(s.Text)
	}
	script, err := parse.Script(s.Text)
	if err != nil {
		return parse.Statement{}, err
	}
	return parse.Statement{Text: s.Text, Tree: script[0].Tree}, nil
}

// Relabel returns the SQL with another label in those of its literals that are of an enum, or of its array.
func (s SQL) Relabel(cat catalog.Reader, enum types.Type, from, to string) (string, error) {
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
			if item == (types.Value{Text: from}) {
				array.Items[i].Text = to
			}
		}
		return array.Join(), true
	}
	literals, err := literalsOfType(parsed.Tree, renamed, func(t types.Type) bool { return t.Enum == enum.Enum }, func(n *parse.Node, params []bind.Param) (err error) {
		switch env := bind.NewEnvironment(cat, params); {
		case s.View != nil:
			_, err = env.InView(n, s.View)
		case s.Column != nil:
			_, err = env.OverRows("", bind.Unqualified(cat, s.Table)).ColumnValue(n, s.Column)
		default:
			_, err = env.OverRows("", bind.Unqualified(cat, s.Table)).Value(n)
		}
		return err
	})
	if err != nil {
		return "", err
	}
	return withLiterals(parsed, literals)
}

// withQualifiedTypes is Parse, once the user's types and collations have been named with their schemas. They then mean the same under any path.
func (s SQL) withQualifiedTypes(cat catalog.Reader) (parse.Statement, error) {
	parsed, err := s.Parse()
	if err != nil {
		return parsed, err
	}
	s.Text, err = parse.RenameTypes(parsed, func(mention parse.TypeMention) string {
		if _, user := catalog.Mentioned(cat, mention); user != nil {
			return catalog.QualifiedTypeSQL(user)
		}
		return ""
	})
	if err != nil || s.Text == parsed.Text {
		return parsed, err
	}
	return s.Parse()
}
