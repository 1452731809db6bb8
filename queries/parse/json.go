package parse

import (
	"strconv"
	"strings"
)

// A treeReader decodes the parser's JSON, which is well formed and has no white
// space. Strings point into that text, and nodes are cut from slabs. The JSON costs a
// small part of what the parser's protobuf output does.
type treeReader struct {
	json      string
	at, shift int
	depth     int
	tooDeep   bool
	nodes     []Node
	links     []*Node
	open      []*Node // the children so far of every unfinished node
}

// readTree adds shift to each position.
func readTree(json string, shift int) (*Node, error) {
	r := treeReader{json: json, shift: shift, open: make([]*Node, 0, 64)}
	root := r.value()
	if r.tooDeep {
		return nil, ErrTooDeep()
	}
	return root, nil
}

// slabSize guesses how many nodes are still to come.
func (r *treeReader) slabSize() int { return min((len(r.json)-r.at)/32+8, 1024) }

func (r *treeReader) value() *Node {
	if len(r.nodes) == 0 {
		r.nodes = make([]Node, r.slabSize())
	}
	n := &r.nodes[0]
	r.nodes = r.nodes[1:]

	const stringNode = `{"String":{"sval":`
	switch rest := r.json[r.at:]; {
	case rest[0] == '"':
		n.Text = r.quoted()
	case rest[0] != '{' && rest[0] != '[':
		n.Text = r.bare()
	case strings.HasPrefix(rest, stringNode+`"`):
		r.at += len(stringNode)
		n.Text = r.quoted()
		r.at += len("}}")
	case rest[0] == '{' && rest[1] == '"' && 'A' <= rest[2] && rest[2] <= 'Z':
		r.typed(n)
	default:
		r.members(n)
	}
	return n
}

// typed reads {"Kind":{...}}.
func (r *treeReader) typed(n *Node) {
	r.at++
	n.Kind = Kind(r.key())
	if r.depth++; r.depth > MaxDepth {
		r.tooDeep = true
		return
	}
	r.members(n)
	r.depth--
	r.at++
}

// members reads an object or an array.
func (r *treeReader) members(n *Node) {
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
			if n.Position = offset + 1; offset >= 0 {
				n.Position += r.shift
			}
			continue
		}
		child := r.value()
		child.Field = Field(field)
		r.open = append(r.open, child)
	}
	r.at++
	count := len(r.open) - first
	if len(r.links) < count {
		r.links = make([]*Node, count+r.slabSize())
	}
	n.Children, r.links = r.links[:count:count], r.links[count:]
	copy(n.Children, r.open[first:])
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
