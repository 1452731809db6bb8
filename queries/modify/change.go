package modify

import (
	"slices"
	"strconv"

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
	Returning []logical.Output
}

// The aliases under which RETURNING reads its two sources.
const foundAlias, newAlias = "found", "new"

// A changeBinder gathers all that a Change needs of the old rows into one select list.
type changeBinder struct {
	env     *bind.Environment
	target  logical.Source
	columns []int
	from    []*parse.Node
	with    *parse.Node
	targets []*parse.Node
	// outputs is the number of columns that targets stands for.
	outputs int
}

// BindChange binds an UpdateStmt or a DeleteStmt.
func BindChange(n *parse.Node, cat catalog.Reader, params []bind.Param) (*Change, error) {
	n, err := catalog.Qualify(n, cat)
	if err != nil {
		return nil, err
	}
	env := bind.NewEnvironment(cat, params)
	target, err := writtenTable(n.Get("relation"), cat)
	if err != nil {
		return nil, err
	}
	table := target.Table
	// Naming the schema keeps a WITH query of the same name from taking the table's place.
	relation := parse.WithField(n.Get("relation"), parse.ScalarField("schemaname", "public"))
	relation.Kind = "RangeVar"
	b := &changeBinder{env: env, target: target, with: n.Get("withClause")}
	b.from = slices.Concat([]*parse.Node{relation}, n.List("fromClause"), n.List("usingClause"))
	for _, c := range table.PrimaryKey {
		ref := parse.ColumnRef(target.Alias, table.Columns[c].Name)
		if table.Columns[c].Hidden {
			ref = parse.WithField(ref, parse.ScalarField("hidden", "true"))
		}
		b.fetch(ref, 1)
	}
	var values []*parse.Node
	if b.columns, values, err = assignments(table, n.List("targetList")); err != nil {
		return nil, err
	}
	change := &Change{Table: table, MayRepeat: len(b.from) > 1, Columns: b.columns, Values: make([]*expr.Expr, len(values))}
	outputOf := make([]int, len(values))
	for i, value := range values {
		c := &table.Columns[b.columns[i]]
		if value.Is("SetToDefault") && c.Default != "" && callsCurrval(values...) {
			// The query must draw the default before it computes the values that see it.
			if value, err = parse.Expression(c.Default); err != nil {
				return nil, parse.WithoutPosition(err)
			}
		}
		if value.Is("SetToDefault") || value.Is("A_Const") || value.Is("ParamRef") {
			change.Values[i], err = env.OverRows("UPDATE").ColumnValue(value, c)
		} else {
			outputOf[i], err = b.fetch(value, 1), bind.RefuseAggregates(value, "UPDATE")
		}
		if err != nil {
			return nil, err
		}
	}
	returning, err := b.rewriteReturning(n.List("returningList"))
	if err != nil {
		return nil, err
	}
	var regenerations []regeneration
	if len(returning) > 0 {
		if regenerations, err = b.fetchGenerationInputs(); err != nil {
			return nil, err
		}
	}
	if change.Query, err = b.query(b.targets, n.Get("whereClause")); err != nil {
		return nil, err
	}
	for i, value := range values {
		if change.Values[i] == nil {
			if change.Values[i], err = env.Assign(outputValue(change.Query, outputOf[i]), &table.Columns[b.columns[i]]); err != nil {
				return nil, parse.PointAt(value, err)
			}
		}
	}
	if len(returning) > 0 {
		sources := b.returningSources(change.Query)
		if change.Returning, err = env.Returning(returning, change.Query.Outputs, sources...); err == nil && regenerations != nil {
			b.regenerate(change.Returning, sources[1].Table, regenerations)
		}
	}
	return change, err
}

// fetch adds an entry of the given width to the select list, and returns its first output.
func (b *changeBinder) fetch(value *parse.Node, width int) int {
	b.targets = append(b.targets, parse.Targets(value)...)
	b.outputs += width
	return b.outputs - width
}

func (b *changeBinder) query(targets []*parse.Node, where *parse.Node) (*logical.Select, error) {
	return b.env.Select(parse.Select(targets, b.from, where, b.with))
}

// rewriteReturning leaves every column and subquery of a RETURNING list to the
// query, and returns a list that reads those outputs, or the values that replace them.
func (b *changeBinder) rewriteReturning(list []*parse.Node) ([]*parse.Node, error) {
	var rewritten []*parse.Node
	add := func(name string, value *parse.Node) {
		rewritten = append(rewritten, parse.NewNode("ResTarget", parse.ScalarField("name", name), parse.AsField("val", value)))
	}
	for _, item := range list {
		value := item.Get("val")
		if parse.IsStar(value) {
			probe, err := b.query([]*parse.Node{item}, nil)
			if err != nil {
				return nil, err
			}
			first := b.fetch(value, len(probe.Outputs))
			for i, output := range probe.Outputs {
				// The written table comes first in FROM.
				add(output.Name, b.afterChange(b.mayBeWritten(value) && i < len(b.target.Table.Visible()), output.Name, first+i))
			}
			continue
		}
		if err := bind.RefuseAggregates(value, "RETURNING"); err != nil {
			return nil, err
		}
		name := item.Str("name")
		if name == "" {
			name, _ = bind.OutputName(value)
		}
		value, err := b.overFetched(value)
		if err != nil {
			return nil, err
		}
		add(name, value)
	}
	return rewritten, nil
}

func (b *changeBinder) overFetched(value *parse.Node) (rewritten *parse.Node, err error) {
	rewritten = parse.Replace(value, func(n *parse.Node) *parse.Node {
		switch {
		case parse.IsStar(n):
			err = parse.Unsupported(n, "a whole row as a value")
			return n
		case n.Is("ColumnRef"):
			return b.afterChange(b.mayBeWritten(n), parse.LastName(n), b.fetch(n, 1))
		case !n.Is("SubLink"):
			return nil
		}
		// The query would give the subquery the old value.
		parse.Walk(n, func(ref *parse.Node) {
			if ref.Is("ColumnRef") && b.mayBeWritten(ref) && b.changes(parse.LastName(ref)) {
				err = parse.Unsupported(ref, "a subquery in RETURNING that names an updated column")
			}
		})
		return b.afterChange(false, "", b.fetch(n, 1))
	})
	return rewritten, err
}

// mayBeWritten tells whether a reference has no qualifier, or that of the written table.
func (b *changeBinder) mayBeWritten(ref *parse.Node) bool {
	fields := ref.List("fields")
	return len(fields) == 1 || fields[len(fields)-2].Text == b.target.Alias
}

func (b *changeBinder) changes(name string) bool {
	return slices.Contains(b.columns, b.target.Table.Column(name)) || b.isRegenerated(name)
}

// afterChange refers to a column's value after the change, given the output that holds it before.
func (b *changeBinder) afterChange(ofWritten bool, name string, output int) *parse.Node {
	if ofWritten && b.changes(name) {
		return parse.ColumnRef(newAlias, name)
	}
	return parse.ColumnRef(foundAlias, strconv.Itoa(output))
}

func (b *changeBinder) returningSources(query *logical.Select) []logical.Source {
	found, changed := &schema.Table{Name: foundAlias}, &schema.Table{Name: newAlias}
	for i, output := range query.Outputs {
		found.Columns = append(found.Columns, schema.Column{Name: strconv.Itoa(i), Type: output.Expr.Type})
	}
	for _, c := range b.columns {
		changed.Columns = append(changed.Columns, b.target.Table.Columns[c])
	}
	for c, column := range b.target.Table.Visible() {
		if column.Generated != "" && !slices.Contains(b.columns, c) {
			changed.Columns = append(changed.Columns, column)
		}
	}
	if len(b.columns) == 0 {
		return []logical.Source{{Table: found, Alias: foundAlias}}
	}
	return []logical.Source{{Table: found, Alias: foundAlias}, {Table: changed, Alias: newAlias}}
}
