package modify

import (
	"rpkdb/queries/catalog"
	"rpkdb/queries/parse"
)

// copiedColumns returns the columns that a COPY lists or, for a table with generated columns, all the others. nil stands for all.
func copiedColumns(n *parse.Node, cat catalog.Reader) (names []string) {
	if n.Has("attlist") {
		return n.Names("attlist")
	}
	relation := n.Get("relation")
	name, _ := catalog.Resolve(cat, []string{relation.Str("schemaname"), relation.Str("relname")})
	if table := cat.Schema(name); table != nil && table.HasGenerated() {
		return table.Names(table.Written())
	}
	return nil
}
