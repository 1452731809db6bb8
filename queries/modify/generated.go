package modify

import (
	"slices"

	"rpkdb/internal/schema"
	"rpkdb/jobs/expr"
	"rpkdb/queries/bind"
	"rpkdb/queries/catalog"
	"rpkdb/queries/logical"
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

// A regeneration is a generated column that the RETURNING of an UPDATE reads.
type regeneration struct {
	column int
	value  *expr.Expr
	// outputs holds, for each column that the value reads, the query's output that has it before the change.
	outputs map[int]int
}

// fetchGenerationInputs has the query give all that is needed to compute the generated columns after an UPDATE.
func (b *changeBinder) fetchGenerationInputs() (all []regeneration, err error) {
	table, outputs := b.target.Table, map[int]int{}
	for c, column := range table.Visible() {
		if column.Generated == "" || len(b.columns) == 0 {
			continue
		}
		value, err := bind.Generation(table, c)
		if err != nil {
			return nil, err
		}
		value.Walk(func(e *expr.Expr) {
			if _, isFetched := outputs[e.Column]; e.Op == expr.OpColumn && !isFetched {
				outputs[e.Column] = b.fetch(parse.ColumnRef(b.target.Alias, table.Columns[e.Column].Name), 1)
			}
		})
		all = append(all, regeneration{c, value, outputs})
	}
	return all, nil
}

// isRegenerated tells whether a name is that of a column which the write path computes anew.
func (b *changeBinder) isRegenerated(name string) bool {
	c := b.target.Table.Column(name)
	return c >= 0 && b.target.Table.Columns[c].Generated != "" && len(b.columns) > 0
}

// regenerate makes a RETURNING list compute the generated columns, which it has read from the changed row.
func (b *changeBinder) regenerate(returning []logical.Output, changed *schema.Table, all []regeneration) {
	values := map[int]*expr.Expr{}
	for _, g := range all {
		values[changed.Column(b.target.Table.Columns[g.column].Name)] = g.value.Rewrite(func(e *expr.Expr) *expr.Expr {
			if e.Op != expr.OpColumn {
				return nil
			}
			if i := slices.Index(b.columns, e.Column); i >= 0 {
				return expr.Column(1, i, e.Name, e.Type, e.Range, true)
			}
			return expr.Column(0, g.outputs[e.Column], e.Name, e.Type, e.Range, true)
		})
	}
	for i := range returning {
		returning[i].Expr = returning[i].Expr.Rewrite(func(e *expr.Expr) *expr.Expr {
			if e.Op != expr.OpColumn || e.Source != 1 {
				return nil
			}
			return values[e.Column]
		})
	}
}
