package parse

import (
	"strconv"
	"strings"

	"github.com/cespare/xxhash/v2"
)

// Fingerprint is the same for statements that differ only in their constants, parameters and layout, or by EXPLAIN.
func (p *Statement) Fingerprint() string {
	digest := xxhash.New()
	tree := p.Tree
	if tree.Is("ExplainStmt") {
		tree = tree.Get("query")
	}
	tree.addShape(digest)
	return strconv.FormatUint(digest.Sum64(), 16)
}

func (n *Node) addShape(digest *xxhash.Digest) {
	if n == nil || n.Is("A_Const") || n.Is("ParamRef") || n.Field == laterRows || strings.HasSuffix(string(n.Field), "location") {
		return
	}
	for _, text := range [...]string{"(", string(n.Kind), n.Text} {
		_, _ = digest.WriteString(text) // it never fails
	}
	for _, child := range n.Children {
		_, _ = digest.WriteString(string(child.Field))
		child.addShape(digest)
	}
	_, _ = digest.WriteString(")")
}
