package bind

import (
	"strconv"
	"strings"

	"github.com/cespare/xxhash/v2"
)

// Fingerprint is the same for statements that differ only in their constants, parameters and layout, or by EXPLAIN.
func (p *Parsed) Fingerprint() string {
	digest := xxhash.New()
	tree := p.tree
	if tree.is("ExplainStmt") {
		tree = tree.get("query")
	}
	tree.addShape(digest)
	return strconv.FormatUint(digest.Sum64(), 16)
}

func (n *node) addShape(digest *xxhash.Digest) {
	if n == nil || n.is("A_Const") || n.is("ParamRef") || strings.HasSuffix(n.field, "location") {
		return
	}
	for _, text := range [...]string{"(", n.kind, n.text} {
		_, _ = digest.WriteString(text) // it never fails
	}
	for _, child := range n.children {
		_, _ = digest.WriteString(child.field)
		child.addShape(digest)
	}
	_, _ = digest.WriteString(")")
}
