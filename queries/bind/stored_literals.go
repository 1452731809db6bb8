package bind

import (
	"slices"
	"strconv"
	"strings"

	"rpkdb/internal/schema"
	"rpkdb/internal/types"
)

// A view, a default and a check are kept as SQL, and bound in every session that uses them. So the literals
// that depend on a setting are pinned first: an instant gets its offset, and a relation's name its schema.

func pinView(sql string, catalog Catalog) (string, error) {
	script, err := Parse(sql)
	if err != nil {
		return "", err
	}
	return pinLiterals(Parsed{Text: sql, tree: script[0].tree}, catalog, func(n *node, params []Param) error {
		_, err := bindSelect(n, catalog, params)
		return err
	})
}

func pinDefault(column *schema.Column, catalog Catalog) (string, error) {
	return pinExpression(column.Default, catalog, func(n *node, params []Param) error {
		_, err := newEnvironment(catalog, params).defaultValue(column, n)
		return err
	})
}

func pinCheck(def *schema.Table, sql string, session Session) (string, error) {
	catalog := InSession(nil, session)
	return pinExpression(sql, catalog, func(n *node, params []Param) error {
		_, err := newEnvironment(catalog, params).checkCondition(def, n)
		return err
	})
}

func pinExpression(sql string, catalog Catalog, bind func(*node, []Param) error) (string, error) {
	n, err := parseExpression(sql)
	if err != nil {
		return "", err
	}
	return pinLiterals(Parsed{Text: sql, Offset: len(expressionPrefix), tree: n}, catalog, bind)
}

// A probedLiteral is one that would need an offset if it were an instant.
type probedLiteral struct {
	node       *node
	withOffset string
	isInstant  bool
	// places are shared with its copies in an expression that is written twice, as in GROUP BY, and bound only once.
	places []literalPlace
}

// A literalPlace numbers a literal among those of the expressions that have some signature.
type literalPlace struct {
	signature string
	index     int
}

func (env *environment) literalBehind(n *node) *probedLiteral {
	if !n.is("ParamRef") || n.int("number") < 1 || n.int("number") > len(env.params) {
		return nil
	}
	return env.params[n.int("number")-1].literal
}

// instantsIn returns, with offsets, the literals of a tree that are instants and lack them. To
// learn their types, it binds the tree with a parameter in the place of each that looks like one.
func instantsIn(tree *node, zone *types.Zone, bind func(*node, []Param) error) (map[*node]string, error) {
	var params []Param
	probed := replaceNodes(tree, func(n *node) *node {
		withOffset := pinnedInstants(zone, stringOf(n))
		if withOffset == "" {
			return nil
		}
		literal := &probedLiteral{node: n, withOffset: withOffset}
		params = append(params, Param{literal: literal, typed: func(t types.Type) {
			element, isList := t.Element()
			literal.isInstant = literal.isInstant || pick(isList, element, t).ID == types.TimestampTZ
		}})
		return structNode("ParamRef", scalarField("number", strconv.Itoa(len(params))))
	})
	if len(params) > 0 {
		if err := bind(probed, params); err != nil {
			return nil, err
		}
	}
	holdsInstant, instants := map[literalPlace]bool{}, map[*node]string{}
	for _, p := range params {
		for _, place := range p.literal.places {
			holdsInstant[place] = holdsInstant[place] || p.literal.isInstant
		}
	}
	for _, p := range params {
		if p.literal.isInstant || slices.ContainsFunc(p.literal.places, func(place literalPlace) bool { return holdsInstant[place] }) {
			instants[p.literal.node] = p.literal.withOffset
		}
	}
	return instants, nil
}

// pinLiterals returns the text of a definition with its literals pinned.
func pinLiterals(parsed Parsed, catalog Catalog, bind func(*node, []Param) error) (string, error) {
	_, session := unwrap(catalog)
	pinned, err := instantsIn(parsed.tree, session.Zone, bind)
	if err != nil {
		return "", err
	}
	walkNodes(parsed.tree, func(n *node) {
		if literal := relationLiteral(n); literal != nil {
			if name := pinnedRelation(catalog, stringOf(literal)); name != "" {
				pinned[literal] = name
			}
		}
	})
	if len(pinned) == 0 {
		return parsed.Text, nil
	}
	text, err := newStatementText(parsed)
	if err != nil {
		return "", err
	}
	return text.withLiterals(pinned), nil
}

func stringOf(literal *node) string { return literal.get("sval").str("sval") }

// relationLiteral returns the literal by which a cast to regclass or a sequence's function names a relation, or nil.
func relationLiteral(n *node) *node {
	literal := withoutRegclass(n)
	if name, _ := builtinName(n.list("funcname")); (name == "nextval" || name == "currval" || name == "setval") && n.has("args") {
		literal = n.list("args")[0]
	}
	if literal == n || !literal.has("sval") {
		return nil
	}
	return literal
}

// pinnedRelation qualifies a name. It returns "" if that is no relation of the user's.
func pinnedRelation(catalog Catalog, text string) string {
	parts, err := splitIdentifiers(text, '.')
	if inner, _ := unwrap(catalog); err != nil || inner == nil || len(parts) == 1 && fixedClasses[parts[0]] != 0 {
		return ""
	}
	stored, err := storedOf(catalog, parts)
	if err != nil || !relationExists(catalog)(stored) {
		return ""
	}
	return qualifiedName(catalog, stored)
}

// pinnedInstants writes an instant, or an array of them, with offsets. It returns "" if the text is neither, or lacks no offset.
func pinnedInstants(zone *types.Zone, text string) string {
	if !strings.Contains(text, "{") {
		return pinnedInstant(zone, text)
	}
	items, _ := types.ParseArray(text)
	changed := false
	for i, item := range items {
		if instant := pinnedInstant(zone, item.Text); instant != "" {
			items[i].Text, changed = instant, true
		}
	}
	return pick(changed, listText(items), "")
}

// oddZone has an offset that no other has, so an instant which reads the same there states its own.
var oddZone = types.FixedZone(1)

func pinnedInstant(zone *types.Zone, text string) string {
	if text == "" {
		return ""
	}
	here, err := zone.Parse(instantType, text)
	if elsewhere, _ := oddZone.Parse(instantType, text); err != nil || here == elsewhere {
		return ""
	}
	return types.Format(instantType, here)
}
