package bind

import (
	"strconv"
	"strings"

	"rpkdb/internal/sqlerr"
)

// A node is one value of PostgreSQL's raw parse tree: a struct, a list or a
// scalar. Kinds and fields have the names that parsenodes.h gives them, and a
// field that holds its zero value is absent, unless it is an enum. The methods
// accept a nil node, which stands for an absent field.
//
// The tree is read from the parser's JSON output, which costs a small part of
// what its protobuf output does.
type node struct {
	field    string // the field of the parent that holds this node
	kind     string // a struct's type, unless the parent's field implies it
	text     string // a scalar's value; a String node is a scalar
	children []*node
	position int // 1-based byte in the script, or 0
}

func (n *node) is(kind string) bool { return n != nil && n.kind == kind }

func (n *node) items() []*node {
	if n == nil {
		return nil
	}
	return n.children
}

func (n *node) get(field string) *node {
	for _, child := range n.items() {
		if child.field == field {
			return child
		}
	}
	return nil
}

func (n *node) has(field string) bool { return n.get(field) != nil }

func (n *node) list(field string) []*node { return n.get(field).items() }

func (n *node) str(field string) string {
	if child := n.get(field); child != nil {
		return child.text
	}
	return ""
}

// int reads a field that the parser wrote from a C int.
func (n *node) int(field string) int {
	value, _ := strconv.Atoi(n.str(field))
	return value
}

// names reads a list of identifiers.
func (n *node) names(field string) []string {
	items := n.list(field)
	names := make([]string, len(items))
	for i, item := range items {
		names[i] = item.text
	}
	return names
}

// integer reads an integer literal of 32 bits.
func (n *node) integer() (int, bool) {
	if !n.is("A_Const") || !n.has("ival") {
		return 0, false
	}
	return n.get("ival").int("ival"), true
}

// place returns the position of n or else of its first part that has one.
func (n *node) place() int {
	if n != nil && n.position > 0 {
		return n.position
	}
	for _, child := range n.items() {
		if position := child.place(); position > 0 {
			return position
		}
	}
	return 0
}

// A treeReader decodes the parser's JSON, which is well formed and has no white
// space. Strings point into that text, and nodes are cut from slabs.
type treeReader struct {
	json    string
	at      int
	depth   int
	tooDeep bool
	nodes   []node
	links   []*node
	open    []*node // the children so far of every unfinished node
}

func readTree(json string) (*node, error) {
	r := treeReader{json: json, open: make([]*node, 0, 64)}
	root := r.value()
	if r.tooDeep {
		return nil, errTooDeep()
	}
	return root, nil
}

func errTooDeep() *sqlerr.Error {
	return sqlerr.New(sqlerr.StatementTooComplex, "the statement is nested more than %d levels deep", MaxDepth)
}

// slabSize guesses how many nodes are still to come.
func (r *treeReader) slabSize() int { return min((len(r.json)-r.at)/32+8, 1024) }

func (r *treeReader) value() *node {
	if len(r.nodes) == 0 {
		r.nodes = make([]node, r.slabSize())
	}
	n := &r.nodes[0]
	r.nodes = r.nodes[1:]

	const stringNode = `{"String":{"sval":`
	switch rest := r.json[r.at:]; {
	case rest[0] == '"':
		n.text = r.quoted()
	case rest[0] != '{' && rest[0] != '[':
		n.text = r.bare()
	case strings.HasPrefix(rest, stringNode+`"`):
		r.at += len(stringNode)
		n.text = r.quoted()
		r.at += len("}}")
	case rest[0] == '{' && rest[1] == '"' && 'A' <= rest[2] && rest[2] <= 'Z':
		r.typed(n)
	default:
		r.members(n)
	}
	return n
}

// typed reads {"Kind":{...}}.
func (r *treeReader) typed(n *node) {
	r.at++
	n.kind = r.key()
	if r.depth++; r.depth > MaxDepth {
		r.tooDeep = true
		return
	}
	r.members(n)
	r.depth--
	r.at++
}

// members reads an object or an array.
func (r *treeReader) members(n *node) {
	isObject, first := r.json[r.at] == '{', len(r.open)
	r.at++
	for !r.tooDeep && r.json[r.at] != '}' && r.json[r.at] != ']' {
		if r.json[r.at] == ',' {
			r.at++
		}
		field := ""
		if isObject {
			field = r.key()
		}
		if field == "location" && r.json[r.at] != '"' {
			offset, _ := strconv.Atoi(r.bare())
			n.position = offset + 1
			continue
		}
		child := r.value()
		child.field = field
		r.open = append(r.open, child)
	}
	r.at++
	count := len(r.open) - first
	if len(r.links) < count {
		r.links = make([]*node, count+r.slabSize())
	}
	n.children, r.links = r.links[:count:count], r.links[count:]
	copy(n.children, r.open[first:])
	r.open = r.open[:first]
}

func (r *treeReader) key() string {
	rest := r.json[r.at+1:]
	key := rest[:strings.IndexByte(rest, '"')]
	r.at += len(key) + len(`"":`)
	return key
}

// bare reads a number, true, false or null.
func (r *treeReader) bare() string {
	start := r.at
	for c := r.json[r.at]; c != ',' && c != '}' && c != ']'; c = r.json[r.at] {
		r.at++
	}
	if text := r.json[start:r.at]; text != "null" {
		return text
	}
	return ""
}

func (r *treeReader) quoted() string {
	start, escaped := r.at, false
	for r.at++; r.json[r.at] != '"'; r.at++ {
		if r.json[r.at] == '\\' {
			escaped = true
			r.at++
		}
	}
	r.at++
	if !escaped {
		return r.json[start+1 : r.at-1]
	}
	// Every escape that the parser writes is also one of Go's.
	text, _ := strconv.Unquote(r.json[start:r.at])
	return text
}
