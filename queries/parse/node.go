package parse

import (
	"strconv"
	"strings"

	"rpkdb/internal/signatures"
)

// A Node is one value of PostgreSQL's raw parse tree: a struct, a list or a scalar. A field
// that holds its zero value is absent, unless it is an enum. The methods accept a nil node,
// which stands for an absent field. Trees are shared between bindings, so none may be changed.
type Node struct {
	Field    Field  // the field of the parent that holds this node
	Kind     Kind   // a struct's type, unless the parent's field implies it
	Text     string // a scalar's value; a String node is a scalar. A Constraint has its Enforcement here
	Children []*Node
	Position int // 1-based byte in the script, or 0
}

// Kinds and fields have the names that PostgreSQL's parsenodes.h gives them. grammar_test.go
// checks every constant of these types, and each enum's value, against the grammar.
type (
	Kind  string
	Field string
)

// Is tells whether n is a struct of that kind.
func (n *Node) Is(kind Kind) bool { return n != nil && n.Kind == kind }

// Items returns the elements of a list.
func (n *Node) Items() []*Node {
	if n == nil {
		return nil
	}
	return n.Children
}

// Get returns a field, or nil.
func (n *Node) Get(field Field) *Node {
	for _, child := range n.Items() {
		if child.Field == field {
			return child
		}
	}
	return nil
}

// Has tells whether a field is present, and so whether a Boolean one is true.
func (n *Node) Has(field Field) bool { return n.Get(field) != nil }

// List returns the elements of a field.
func (n *Node) List(field Field) []*Node { return n.Get(field).Items() }

// Str returns the text of a string field, or the name of an enum's value.
func (n *Node) Str(field Field) string {
	if child := n.Get(field); child != nil {
		return child.Text
	}
	return ""
}

// Int reads a field that the parser wrote from a C int.
func (n *Node) Int(field Field) int {
	value, _ := strconv.Atoi(n.Str(field))
	return value
}

// Names reads a list of identifiers.
func (n *Node) Names(field Field) []string {
	items := n.List(field)
	names := make([]string, len(items))
	for i, item := range items {
		names[i] = item.Text
	}
	return names
}

// Integer reads an integer literal of 32 bits.
func (n *Node) Integer() (int, bool) {
	if !n.Is("A_Const") || !n.Has("ival") {
		return 0, false
	}
	return n.Get("ival").Int("ival"), true
}

// place returns the position of n or else of its first part that has one.
func (n *Node) place() int {
	if n != nil && n.Position > 0 {
		return n.Position
	}
	for _, child := range n.Items() {
		if position := child.place(); position > 0 {
			return position
		}
	}
	return 0
}

// OptionValue returns the argument of an option in lower case. An option without one is "true".
func OptionValue(arg *Node) string {
	switch {
	case arg == nil:
		return "true"
	case arg.Is("Boolean"):
		return strconv.FormatBool(arg.Str("boolval") == "true")
	case arg.Is("Integer"):
		return strconv.Itoa(arg.Int("ival"))
	}
	return strings.ToLower(arg.Text)
}

// BuiltinName returns the name of a function, operator or type. It is false for
// a name in a schema other than pg_catalog, unless an extension has it: a dump names that with the extension's schema.
func BuiltinName(parts []*Node) (string, bool) {
	if len(parts) == 1 || len(parts) == 2 && (parts[0].Text == "pg_catalog" || signatures.ExtensionOf(parts[1].Text) != "") {
		name := parts[len(parts)-1].Text
		if name == "uuid_generate_v4" {
			name = "gen_random_uuid"
		}
		return name, true
	}
	names := make([]string, len(parts))
	for i, part := range parts {
		names[i] = part.Text
	}
	return strings.Join(names, "."), false
}

// LastName returns the column that a ColumnRef names.
func LastName(ref *Node) string {
	fields := ref.List("fields")
	return fields[len(fields)-1].Text
}

// IsStar tells whether n is * or t.*.
func IsStar(n *Node) bool {
	fields := n.List("fields")
	return n.Is("ColumnRef") && fields[len(fields)-1].Is("A_Star")
}

// BareName returns the name if n is a column reference with no qualifier.
func BareName(n *Node) (string, bool) {
	if fields := n.List("fields"); n.Is("ColumnRef") && len(fields) == 1 && !IsStar(n) {
		return fields[0].Text, true
	}
	return "", false
}

// StringValue returns the text of a quoted literal, or "" for any other node.
func StringValue(literal *Node) string { return literal.Get("sval").Str("sval") }
