package bind

import (
	"slices"
	"strconv"

	"rpkdb/internal/schema"
	"rpkdb/jobs/expr"
)

// A Change is an UPDATE or, with no Columns, a DELETE.
type Change struct {
	Table *schema.Table
	// Query finds the rows. Its first Outputs are their primary key.
	Query *Select
	// MayRepeat is true if Query may find a row more than once. Only the first time counts.
	MayRepeat bool
	Columns   []int
	// Values has an element for each of Columns. It reads Query's Outputs as source 0.
	Values []*expr.Expr
	// Returning reads Query's Outputs as source 0, and Values as source 1.
	Returning []Output
}

func (*Change) statement() {}

// The aliases under which RETURNING reads its two sources.
const foundAlias, newAlias = "found", "new"

// A changeBinder gathers all that a Change needs of the old rows into one select list.
type changeBinder struct {
	env     *environment
	target  Source
	columns []int
	from    []*node
	with    *node
	targets []*node
	// outputs is the number of columns that targets stands for.
	outputs int
}

func bindChange(n *node, env *environment) (*Change, error) {
	target, err := writtenTable(n.get("relation"), env.catalog)
	if err != nil {
		return nil, err
	}
	table := target.Table
	// Naming the schema keeps a WITH query of the same name from taking the table's place.
	relation := withField(n.get("relation"), scalarField("schemaname", "public"))
	relation.kind = "RangeVar"
	b := &changeBinder{env: env, target: target, with: n.get("withClause")}
	b.from = slices.Concat([]*node{relation}, n.list("fromClause"), n.list("usingClause"))
	for _, c := range table.PrimaryKey {
		ref := columnRefNode(target.Alias, table.Columns[c].Name)
		if table.Columns[c].Hidden {
			ref = withField(ref, scalarField("hidden", "true"))
		}
		b.fetch(ref, 1)
	}
	var values []*node
	if b.columns, values, err = assignments(table, n.list("targetList")); err != nil {
		return nil, err
	}
	change := &Change{Table: table, MayRepeat: len(b.from) > 1, Columns: b.columns, Values: make([]*expr.Expr, len(values))}
	outputOf := make([]int, len(values))
	for i, value := range values {
		c := &table.Columns[b.columns[i]]
		if value.is("SetToDefault") && c.Default != "" && readsLastDraw(values...) {
			// The query must draw the default before it computes the values that see it.
			if value, err = parseExpression(c.Default); err != nil {
				return nil, unplaced(err)
			}
		}
		if value.is("SetToDefault") || value.is("A_Const") || value.is("ParamRef") {
			change.Values[i], err = env.overTables("UPDATE").columnValue(env, value, c)
		} else {
			outputOf[i], err = b.fetch(value, 1), refuseAggregates(value, "UPDATE")
		}
		if err != nil {
			return nil, err
		}
	}
	returning, err := b.rewriteReturning(n.list("returningList"))
	if err != nil {
		return nil, err
	}
	if change.Query, err = b.query(b.targets, n.get("whereClause")); err != nil {
		return nil, err
	}
	for i, value := range values {
		if change.Values[i] == nil {
			if change.Values[i], err = env.assign(outputValue(change.Query, outputOf[i]), &table.Columns[b.columns[i]]); err != nil {
				return nil, pointAt(value, err)
			}
		}
	}
	if len(returning) > 0 {
		change.Returning, err = env.returning(returning, change.Query.Outputs, b.returningSources(change.Query)...)
	}
	return change, err
}

// fetch adds an entry of the given width to the select list, and returns its first output.
func (b *changeBinder) fetch(value *node, width int) int {
	b.targets = append(b.targets, targetsOf(value)...)
	b.outputs += width
	return b.outputs - width
}

func (b *changeBinder) query(targets []*node, where *node) (*Select, error) {
	return bindSelect(selectNode(targets, b.from, where, b.with), b.env.catalog, b.env.params)
}

// rewriteReturning leaves every column and subquery of a RETURNING list to the
// query, and returns a list that reads those outputs, or the values that replace them.
func (b *changeBinder) rewriteReturning(list []*node) ([]*node, error) {
	var rewritten []*node
	add := func(name string, value *node) {
		rewritten = append(rewritten, structNode("ResTarget", scalarField("name", name), asField("val", value)))
	}
	for _, item := range list {
		value := item.get("val")
		if isStar(value) {
			probe, err := b.query([]*node{item}, nil)
			if err != nil {
				return nil, err
			}
			first := b.fetch(value, len(probe.Outputs))
			for i, output := range probe.Outputs {
				// The written table comes first in FROM.
				add(output.Name, b.current(b.mayBeWritten(value) && i < len(b.target.Table.Visible()), output.Name, first+i))
			}
			continue
		}
		if err := refuseAggregates(value, "RETURNING"); err != nil {
			return nil, err
		}
		name := item.str("name")
		if name == "" {
			name, _ = outputName(value)
		}
		value, err := b.overFetched(value)
		if err != nil {
			return nil, err
		}
		add(name, value)
	}
	return rewritten, nil
}

func (b *changeBinder) overFetched(value *node) (rewritten *node, err error) {
	rewritten = replaceNodes(value, func(n *node) *node {
		switch {
		case isStar(n):
			err = unsupported(n, "a whole row as a value")
			return n
		case n.is("ColumnRef"):
			return b.current(b.mayBeWritten(n), lastName(n), b.fetch(n, 1))
		case !n.is("SubLink"):
			return nil
		}
		// The query would give the subquery the old value.
		walkNodes(n, func(ref *node) {
			if ref.is("ColumnRef") && b.mayBeWritten(ref) && b.assigned(lastName(ref)) >= 0 {
				err = unsupported(ref, "a subquery in RETURNING that names an updated column")
			}
		})
		return b.current(false, "", b.fetch(n, 1))
	})
	return rewritten, err
}

// mayBeWritten tells whether a reference has no qualifier, or that of the written table.
func (b *changeBinder) mayBeWritten(ref *node) bool {
	fields := ref.list("fields")
	return len(fields) == 1 || fields[len(fields)-2].text == b.target.Alias
}

func (b *changeBinder) assigned(name string) int {
	return slices.Index(b.columns, b.target.Table.Column(name))
}

// current refers to a column's value after the change, given the output that holds it before.
func (b *changeBinder) current(ofWritten bool, name string, output int) *node {
	if ofWritten && b.assigned(name) >= 0 {
		return columnRefNode(newAlias, name)
	}
	return columnRefNode(foundAlias, strconv.Itoa(output))
}

func (b *changeBinder) returningSources(query *Select) []Source {
	found, changed := &schema.Table{Name: foundAlias}, &schema.Table{Name: newAlias}
	for i, output := range query.Outputs {
		found.Columns = append(found.Columns, schema.Column{Name: strconv.Itoa(i), Type: output.Expr.Type})
	}
	for _, c := range b.columns {
		changed.Columns = append(changed.Columns, b.target.Table.Columns[c])
	}
	if len(b.columns) == 0 {
		return []Source{{Table: found, Alias: foundAlias}}
	}
	return []Source{{Table: found, Alias: foundAlias}, {Table: changed, Alias: newAlias}}
}
