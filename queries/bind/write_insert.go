package bind

import (
	"slices"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
)

// An Insert adds the rows of Rows or of Queries to a table.
type Insert struct {
	Table *schema.Table
	// Rows holds a vector for each visible column, if no query is needed.
	Rows    []*types.Vector
	Queries []InsertQuery
	// Conflict is nil without ON CONFLICT.
	Conflict *Conflict
	// Returning reads the written row as source 0.
	Returning []Output
}

// An InsertQuery makes a row of the table from each row of a query.
type InsertQuery struct {
	Query *Select
	// Values has an element for each visible column. It reads Query's Outputs as source 0.
	Values []*expr.Expr
}

// A Conflict says what becomes of a row whose key is taken.
type Conflict struct {
	// Arbiters are the keys to look at: -1 is the primary key, and the rest are indexes into the table's Indexes.
	Arbiters []int
	// Columns is empty for DO NOTHING. Otherwise there is one arbiter.
	Columns []int
	// Values and Where read the stored row as source 0, and the proposed one as source 1.
	Values []*expr.Expr
	Where  *expr.Expr
}

func (*Insert) statement() {}

// An insertBinder knows which columns an INSERT gives values for.
type insertBinder struct {
	env     *environment
	table   *schema.Table
	listed  []*node // the column list as written, if any
	columns []int
	// defaults holds, by column, those that have been bound.
	defaults []*expr.Expr
}

func bindInsert(n *node, env *environment) (*Insert, error) {
	target, err := writtenTable(n.get("relation"), env.catalog)
	if err != nil {
		return nil, err
	}
	insert := &Insert{Table: target.Table}
	b, err := newInsertBinder(env, target.Table, n.list("cols"))
	if err != nil {
		return nil, err
	}
	switch source, with := n.get("selectStmt"), n.get("withClause"); {
	case source == nil:
		insert.Rows, err = b.constantRows([]*node{{}})
	case !isPlainValues(source):
		insert.Queries, err = b.selected(under(with, source))
	case firstOfKind(source, "SubLink") != nil, len(source.list("valuesLists")) > 1 && readsLastDraw(n.get("returningList"), n.get("onConflictClause")):
		insert.Queries, err = b.computedRows(source.list("valuesLists"), with)
	default:
		insert.Rows, err = b.constantRows(source.list("valuesLists"))
	}
	if err != nil {
		return nil, err
	}
	if err := b.checkIdentities(n, insert); err != nil {
		return nil, err
	}
	if clause := n.get("onConflictClause"); clause != nil {
		if insert.Conflict, err = bindConflict(clause, env, target); err != nil {
			return nil, pointAt(clause, err)
		}
	}
	insert.Returning, err = env.returning(n.list("returningList"), nil, target)
	return insert, err
}

func newInsertBinder(env *environment, table *schema.Table, listed []*node) (*insertBinder, error) {
	width := len(table.Visible())
	b := &insertBinder{env: env, table: table, listed: listed, columns: make([]int, 0, width), defaults: make([]*expr.Expr, width)}
	for _, item := range listed {
		c, err := writtenColumn(table, item, b.columns)
		if err != nil {
			return nil, err
		}
		b.columns = append(b.columns, c)
	}
	for c := 0; len(listed) == 0 && c < width; c++ {
		b.columns = append(b.columns, c)
	}
	return b, nil
}

// isPlainValues tells whether each value of a query goes straight into a column, and takes its type from there.
func isPlainValues(query *node) bool {
	return query.has("valuesLists") && !slices.ContainsFunc(query.children, func(clause *node) bool {
		return clause.field != "valuesLists" && clause.field != "limitOption" && clause.field != "op"
	})
}

// readsLastDraw tells whether some clauses call currval or lastval, and so must run for each row before the next is made.
func readsLastDraw(clauses ...*node) bool {
	return slices.ContainsFunc(clauses, func(clause *node) bool {
		return firstNode(clause, func(n *node) bool {
			name, _ := builtinName(n.list("funcname"))
			return name == "currval" || name == "lastval"
		}) != nil
	})
}

// under puts a query within the reach of a WITH clause, which may be nil.
func under(with, query *node) *node {
	switch {
	case with == nil:
		return query
	case !query.has("withClause"):
		return withField(query, with)
	}
	inner := structNode("RangeSubselect", asField("subquery", query), asField("alias", structNode("", scalarField("aliasname", "rows"))))
	return selectNode(targetsOf(starNode()), []*node{inner}, with)
}

// checkWidth compares the number of values with the columns. Without a list, those left over get their defaults.
func (b *insertBinder) checkWidth(values int, at *node) error {
	switch {
	case values > len(b.columns):
		return fail(at, sqlerr.SyntaxError, "INSERT has more expressions than target columns")
	case values < len(b.listed):
		return fail(b.listed[values], sqlerr.SyntaxError, "INSERT has more target columns than expressions")
	}
	return nil
}

func (b *insertBinder) checkRows(rows []*node) error {
	for _, row := range rows {
		if len(row.list("items")) != len(rows[0].list("items")) {
			return fail(row, sqlerr.SyntaxError, "VALUES lists must all be the same length")
		}
	}
	return b.checkWidth(len(rows[0].list("items")), rows[0])
}

// fillDefaults completes a row.
func (b *insertBinder) fillDefaults(values []*expr.Expr) (err error) {
	for c := range values {
		if values[c] == nil && b.defaults[c] == nil {
			if b.defaults[c], err = b.env.defaultOf(&b.table.Columns[c]); err != nil {
				return err
			}
		}
		if values[c] == nil {
			values[c] = b.defaults[c]
		}
	}
	return nil
}

func (b *insertBinder) constantRows(rows []*node) ([]*types.Vector, error) {
	if err := b.checkRows(rows); err != nil {
		return nil, err
	}
	visible := b.table.Visible()
	vectors, slab, values := make([]*types.Vector, len(visible)), make([]types.Vector, len(visible)), make([]*expr.Expr, len(visible))
	for c := range visible {
		vectors[c] = &slab[c]
		vectors[c].Reset(visible[c].Type.Kind(), len(rows))
	}
	constants := b.env.overTables("VALUES")
	for r, row := range rows {
		clear(values)
		for i, item := range row.list("items") {
			if item.is("SetToDefault") {
				continue
			}
			var err error
			c := b.columns[i]
			if values[c], err = constants.columnValue(b.env, item, &visible[c]); err != nil {
				return nil, err
			}
		}
		if err := b.fillDefaults(values); err != nil {
			return nil, err
		}
		if b.env.session.isDescribing {
			continue
		}
		for c, e := range values {
			value, err := b.env.evaluate(e)
			if err != nil {
				return nil, pointAt(b.itemOf(row, c), err)
			}
			vectors[c].Set(r, value)
		}
	}
	return vectors, nil
}

// itemOf returns what a row of VALUES has for a column, or else the row.
func (b *insertBinder) itemOf(row *node, column int) *node {
	if i, items := slices.Index(b.columns, column), row.list("items"); i >= 0 && i < len(items) {
		return items[i]
	}
	return row
}

// computedRows makes a query of each row of a VALUES that cannot be computed beforehand.
func (b *insertBinder) computedRows(rows []*node, with *node) ([]InsertQuery, error) {
	if err := b.checkRows(rows); err != nil {
		return nil, err
	}
	queries := make([]InsertQuery, len(rows))
	for r, row := range rows {
		if err := refuseAggregates(row, "VALUES"); err != nil {
			return nil, err
		}
		columns, items, err := b.queriedValues(row)
		if err != nil {
			return nil, err
		}
		// The last output keeps a row of nothing but defaults from being a query without columns.
		targets := targetsOf(append(items, nullNode())...)
		query, err := bindSelect(selectNode(targets, nil, with), b.env.catalog, b.env.params)
		if err == nil {
			queries[r], err = b.fromQuery(query, columns, targets)
		}
		if err != nil {
			return nil, err
		}
	}
	return queries, nil
}

// queriedValues returns what a query computes of a row of VALUES, in the table's order.
// That includes the defaults, if a value can see what they draw.
func (b *insertBinder) queriedValues(row *node) (columns []int, values []*node, err error) {
	seesDefaults := readsLastDraw(row)
	for c, column := range b.table.Visible() {
		value := b.itemOf(row, c)
		if value == row || value.is("SetToDefault") {
			if !seesDefaults || column.Default == "" {
				continue
			}
			if value, err = parseExpression(column.Default); err != nil {
				return nil, nil, unplaced(err)
			}
		}
		columns, values = append(columns, c), append(values, meet(value, column.Type))
	}
	return columns, values, nil
}

func (b *insertBinder) selected(n *node) ([]InsertQuery, error) {
	query, err := bindSelect(n, b.env.catalog, b.env.params)
	if err != nil {
		return nil, err
	}
	if err := b.checkWidth(len(query.Outputs), n); err != nil {
		return nil, err
	}
	rows, err := b.fromQuery(query, b.columns[:len(query.Outputs)], n.list("targetList"))
	return []InsertQuery{rows}, err
}

// fromQuery puts the first outputs of a query into the given columns. Errors point at its targets.
func (b *insertBinder) fromQuery(query *Select, columns []int, targets []*node) (InsertQuery, error) {
	values := make([]*expr.Expr, len(b.defaults))
	for i, c := range columns {
		var err error
		if values[c], err = b.env.assign(outputValue(query, i), &b.table.Columns[c]); err != nil {
			if len(targets) == len(query.Outputs) {
				err = pointAt(targets[i], err)
			}
			return InsertQuery{}, err
		}
	}
	return InsertQuery{Query: query, Values: values}, b.fillDefaults(values)
}
