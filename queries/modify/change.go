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

// A Change is an UPDATE or, with no Columns, a DELETE.
type Change struct {
	Table *schema.Table
	// Query finds the rows. Its first Outputs are their primary key.
	Query *logical.Select
	// MayRepeat is true if Query may find a row more than once. Only the first time counts.
	MayRepeat bool
	Columns   []int
	// Values has an element for each of Columns. It reads Query's Outputs as source 0.
	Values []*expr.Expr
	// Returning reads Query's Outputs as source 0, and Values as source 1.
	Returning bind.Projection
}

// Target implements Statement.
func (c *Change) Target() *schema.Table { return c.Table }

// Tag implements Statement.
func (c *Change) Tag() string {
	if len(c.Columns) == 0 {
		return "DELETE"
	}
	return "UPDATE"
}

// Outputs implements Statement.
func (c *Change) Outputs() []logical.Output { return c.Returning.Outputs }

// bindChange binds an UpdateStmt or a DeleteStmt.
func bindChange(n *parse.Node, env *bind.Environment, target logical.Source) (*Change, error) {
	table, from := target.Table, slices.Concat([]*parse.Node{rangeOf(n.Get("relation"))}, n.List("fromClause"), n.List("usingClause"))
	columns, values, err := assignments(target, n.List("targetList"))
	if err != nil {
		return nil, err
	}
	change := &Change{Table: table, MayRepeat: len(from) > 1, Columns: columns, Values: make([]*expr.Expr, len(values))}
	fetched, outputOf := keyRefs(target), make([]int, len(values))
	for i, value := range values {
		c := &table.Columns[columns[i]]
		if value.Is("SetToDefault") && c.Default != "" && callsCurrval(values...) {
			// The query must draw the default before it computes the values that see it.
			if value, err = parse.Expression(c.Default); err != nil {
				return nil, parse.WithoutPosition(err)
			}
		}
		if value.Is("SetToDefault") || value.Is("A_Const") || value.Is("ParamRef") {
			change.Values[i], err = env.OverRows("UPDATE").ColumnValue(value, c)
		} else {
			outputOf[i], fetched, err = len(fetched), append(fetched, value), bind.RefuseAggregates(value, "UPDATE")
		}
		if err != nil {
			return nil, err
		}
	}
	var rows bind.Rows
	if change.Query, rows, err = env.Search(parse.Select(parse.Targets(fetched...), from, n.Get("whereClause"))); err != nil {
		return nil, err
	}
	for i, value := range values {
		if change.Values[i] == nil {
			if change.Values[i], err = env.Assign(outputValue(change.Query, outputOf[i]), &table.Columns[columns[i]]); err != nil {
				return nil, parse.PointAt(value, err)
			}
		}
	}
	change.Returning, err = rows.Changed(target.Alias, columns).Returning(n.List("returningList"))
	return change, err
}

// rangeOf returns the written table as an item of FROM. Naming the schema keeps a WITH query of the same name from taking its place.
func rangeOf(relation *parse.Node) *parse.Node {
	item := parse.WithField(relation, parse.ScalarField("schemaname", catalog.PublicSchema))
	item.Kind = "RangeVar"
	return item
}

// keyRefs names the columns of a table's primary key.
func keyRefs(target logical.Source) (refs []*parse.Node) {
	for _, c := range target.Table.PrimaryKey {
		ref := parse.ColumnRef(target.Alias, target.Table.Columns[c].Name)
		if target.Table.Columns[c].Hidden {
			ref = parse.WithField(ref, parse.ScalarField("hidden", "true"))
		}
		refs = append(refs, ref)
	}
	return refs
}
