package stored

import (
	"slices"
	"strconv"
	"strings"

	"rpkdb/internal/schema"
	"rpkdb/internal/types"
	"rpkdb/queries/bind"
	"rpkdb/queries/builtin"
	"rpkdb/queries/catalog"
	"rpkdb/queries/internal/words"
	"rpkdb/queries/parse"
	"rpkdb/queries/pgcatalog"
)

// A view, a default and a check are kept as SQL, and bound in every session that uses them. So the literals
// that depend on a setting are pinned first: an instant gets its offset, and the name of a relation or a type its schema.

// PinView pins the literals of a view's query.
func PinView(sql string, cat catalog.Reader) (string, error) {
	return pinLiterals(SQL{Text: sql, View: &schema.View{}}, cat, func(n *parse.Node, params []bind.Param) error {
		_, err := bind.ProbeQuery(cat, n, params...)
		return err
	})
}

// PinDefault pins the literals of a column's default.
func PinDefault(column *schema.Column, cat catalog.Reader) (string, error) {
	return pinExpression(column.Default, cat, func(n *parse.Node, params []bind.Param) error {
		_, err := bind.NewEnvironment(cat, params).DefaultFrom(column, n)
		return err
	})
}

// PinCheck pins the literals of a table's check.
func PinCheck(def *schema.Table, sql string, session catalog.Session) (string, error) {
	cat := catalog.InSession(nil, session)
	return pinExpression(sql, cat, func(n *parse.Node, params []bind.Param) error {
		_, err := bind.NewEnvironment(cat, params).CheckCondition(def, n)
		return err
	})
}

func pinExpression(sql string, cat catalog.Reader, bindTree func(*parse.Node, []bind.Param) error) (string, error) {
	return pinLiterals(SQL{Text: sql}, cat, bindTree)
}

// A probedLiteral is a quoted literal that must be rewritten if it is of some type. Binding tells whether it is.
type probedLiteral struct {
	bind.StandIn
	rewritten string
	isWanted  bool
}

// literalsOfType returns new texts for the literals of a tree that rewrite changes, and whose type is wanted.
// To learn their types, it binds the tree with a parameter in the place of each.
func literalsOfType(tree *parse.Node, rewrite func(string) (string, bool), wanted func(types.Type) bool, bindTree func(*parse.Node, []bind.Param) error) (map[*parse.Node]string, error) {
	var params []bind.Param
	var literals []*probedLiteral
	probed := parse.Replace(tree, func(n *parse.Node) *parse.Node {
		if !n.Is("A_Const") || !n.Has("sval") {
			return nil
		}
		rewritten, changes := rewrite(parse.StringValue(n))
		if !changes {
			return nil
		}
		literal := &probedLiteral{StandIn: bind.StandIn{Node: n}, rewritten: rewritten}
		literals = append(literals, literal)
		params = append(params, literal.Param(func(t types.Type) { literal.isWanted = literal.isWanted || wanted(t) }))
		return parse.NewNode("ParamRef", parse.ScalarField("number", strconv.Itoa(len(params))))
	})
	if len(params) > 0 {
		if err := bindTree(probed, params); err != nil {
			return nil, err
		}
	}
	holdsWanted, found := map[bind.LiteralPlace]bool{}, map[*parse.Node]string{}
	for _, literal := range literals {
		for _, place := range literal.Places {
			holdsWanted[place] = holdsWanted[place] || literal.isWanted
		}
	}
	for _, literal := range literals {
		if literal.isWanted || slices.ContainsFunc(literal.Places, func(place bind.LiteralPlace) bool { return holdsWanted[place] }) {
			found[literal.Node] = literal.rewritten
		}
	}
	return found, nil
}

// pinLiterals returns the text of a definition with its literals pinned.
func pinLiterals(kept SQL, cat catalog.Reader, bindTree func(*parse.Node, []bind.Param) error) (string, error) {
	parsed, err := kept.withQualifiedTypes(cat)
	if err != nil {
		return "", err
	}
	_, session := catalog.Unwrap(cat)
	withOffsets := func(text string) (string, bool) {
		text = pinnedInstants(session.Zone, text)
		return text, text != ""
	}
	pinned, err := literalsOfType(parsed.Tree, withOffsets, types.Type.DependsOnZone, bindTree)
	if err != nil {
		return "", err
	}
	parse.Walk(parsed.Tree, func(n *parse.Node) {
		if literal := RelationLiteral(n); literal != nil {
			if name := pinnedRelation(cat, parse.StringValue(literal)); name != "" {
				pinned[literal] = name
			}
		}
	})
	return withLiterals(parsed, pinned)
}

func withLiterals(parsed parse.Statement, values map[*parse.Node]string) (string, error) {
	if len(values) == 0 {
		return parsed.Text, nil
	}
	text, err := parse.NewSourceText(parsed)
	if err != nil {
		return "", err
	}
	return text.WithLiterals(values), nil
}

// RelationLiteral returns the literal by which a cast to regclass or a sequence's function names a relation, or nil.
func RelationLiteral(n *parse.Node) *parse.Node {
	literal := bind.WithoutRegclass(n)
	if name, _ := parse.BuiltinName(n.List("funcname")); (name == "nextval" || name == "currval" || name == "setval") && n.Has("args") {
		literal = n.List("args")[0]
	}
	if literal == n || !literal.Has("sval") {
		return nil
	}
	return literal
}

// pinnedRelation qualifies a name. It returns "" if that is no relation of the user's.
func pinnedRelation(cat catalog.Reader, text string) string {
	parts, err := words.SplitIdentifiers(text, '.')
	if inner, _ := catalog.Unwrap(cat); err != nil || inner == nil || len(parts) == 1 && pgcatalog.HasFixedOID(parts[0]) {
		return ""
	}
	kept, err := catalog.Resolve(cat, parts)
	if err != nil || !catalog.RelationExists(cat)(kept) {
		return ""
	}
	return catalog.QualifiedName(cat, kept)
}

// pinnedInstants writes an instant, or an array of them, with offsets. It returns "" if the text is neither, or lacks no offset.
func pinnedInstants(zone *types.Zone, text string) string {
	if !strings.Contains(text, "{") {
		return pinnedInstant(zone, text)
	}
	var array types.ArrayValue
	if array.Split(text) != nil {
		return ""
	}
	changed := false
	for i, item := range array.Items {
		if instant := pinnedInstant(zone, item.Text); instant != "" {
			array.Items[i].Text, changed = instant, true
		}
	}
	if !changed {
		return ""
	}
	return array.Join()
}

// oddZone has an offset that no other has, so an instant which reads the same there states its own.
var oddZone = types.FixedZone(1)

func pinnedInstant(zone *types.Zone, text string) string {
	if text == "" {
		return ""
	}
	here, err := zone.Parse(builtin.InstantType, text)
	if elsewhere, _ := oddZone.Parse(builtin.InstantType, text); err != nil || here == elsewhere {
		return ""
	}
	return types.Format(builtin.InstantType, here)
}
