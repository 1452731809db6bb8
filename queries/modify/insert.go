package modify

import (
	"slices"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/queries/bind"
	"rpkdb/queries/catalog"
	"rpkdb/queries/logical"
	"rpkdb/queries/parse"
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
	Returning bind.Projection
}

// Target implements Statement.
func (i *Insert) Target() *schema.Table { return i.Table }

// Tag implements Statement.
func (i *Insert) Tag() string { return "INSERT 0" }

// Outputs implements Statement.
func (i *Insert) Outputs() []logical.Output { return i.Returning.Outputs }

// An InsertQuery makes a row of the table from each row of a query.
type InsertQuery struct {
	Query *logical.Select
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
	Values, Where bind.Projection
}

// An insertBinder knows which columns an INSERT gives values for.
type insertBinder struct {
	env   *bind.Environment
	table *schema.Table
	// statement is nil, or has the OVERRIDING clause.
	statement *parse.Node
	listed    []*parse.Node // the column list as written, if any
	columns   []int
	// defaults holds, by column, the defaults that have been bound so far.
	defaults []*expr.Expr
}

func bindInsert(n *parse.Node, env *bind.Environment, target logical.Source) (*Insert, error) {
	insert := &Insert{Table: target.Table}
	b, err := newInsertBinder(env, target.Table, n.List("cols"))
	if err != nil {
		return nil, err
	}
	b.statement = n
	switch source := n.Get("selectStmt"); {
	case source == nil:
		insert.Rows, err = b.constantRows(parse.NewNode("", parse.ListField("valuesLists", []*parse.Node{{}})), nil)
	case !isPlainValues(source):
		insert.Queries, err = b.selected(source)
	case parse.FindKind(source, "SubLink") != nil, len(source.List("valuesLists")) > 1 && callsCurrval(n.Get("returningList"), n.Get("onConflictClause")):
		insert.Queries, err = b.computedRows(source)
	case parse.CountRows(source)*(len(b.defaults)-len(source.List("valuesLists")[0].List("items"))) > maxBoundDefaults:
		insert.Queries, err = b.listedRows(source)
	default:
		insert.Rows, err = b.constantRows(source, nil)
	}
	if err != nil {
		return nil, err
	}
	if err := b.checkIdentities(n, insert); err != nil {
		return nil, err
	}
	if clause := n.Get("onConflictClause"); clause != nil {
		if insert.Conflict, err = bindConflict(clause, env, target); err != nil {
			return nil, parse.PointAt(clause, err)
		}
	}
	insert.Returning, err = env.RowsOf(target).Returning(n.List("returningList"))
	return insert, err
}

// InsertFrom binds the insertion of a query's rows into the first columns of a new table.
func InsertFrom(query *logical.Select, table *schema.Table, cat catalog.Reader) (*Insert, error) {
	b, err := newInsertBinder(bind.NewEnvironment(cat, nil), table, nil)
	if err != nil {
		return nil, err
	}
	rows, err := b.fromQuery(query, b.columns[:len(query.Outputs)], nil)
	return &Insert{Table: table, Queries: []InsertQuery{rows}}, err
}

func newInsertBinder(env *bind.Environment, table *schema.Table, listed []*parse.Node) (*insertBinder, error) {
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
func isPlainValues(query *parse.Node) bool {
	return query.Has("valuesLists") && !slices.ContainsFunc(query.Children, func(clause *parse.Node) bool {
		return !parse.HoldsRows(clause) && clause.Field != "limitOption" && clause.Field != "op"
	})
}

// callsCurrval tells whether some clauses call currval or lastval. They must then run for each row before the next draws from a sequence.
func callsCurrval(clauses ...*parse.Node) bool {
	return slices.ContainsFunc(clauses, func(clause *parse.Node) bool {
		return parse.Find(clause, func(n *parse.Node) bool {
			name, _ := parse.BuiltinName(n.List("funcname"))
			return name == "currval" || name == "lastval"
		}) != nil
	})
}

// checkWidth compares the number of values with the columns. Without a list, those left over get their defaults.
func (b *insertBinder) checkWidth(values int, at *parse.Node) error {
	switch {
	case values > len(b.columns):
		return parse.ErrorAt(at, sqlerr.SyntaxError, "INSERT has more expressions than target columns")
	case values < len(b.listed):
		return parse.ErrorAt(b.listed[values], sqlerr.SyntaxError, "INSERT has more target columns than expressions")
	}
	return nil
}

func (b *insertBinder) checkRows(rows []*parse.Node) error {
	for _, row := range rows {
		if len(row.List("items")) != len(rows[0].List("items")) {
			return parse.ErrorAt(row, sqlerr.SyntaxError, "VALUES lists must all be the same length")
		}
	}
	return b.checkWidth(len(rows[0].List("items")), rows[0])
}

// fillDefaults completes a row.
func (b *insertBinder) fillDefaults(values []*expr.Expr) (err error) {
	for c := range values {
		if values[c] == nil && b.defaults[c] == nil {
			if b.defaults[c], err = b.env.Default(&b.table.Columns[c]); err != nil {
				return err
			}
		}
		if values[c] == nil {
			values[c] = b.defaults[c]
		}
	}
	return nil
}

// maxBoundDefaults is how many defaults a VALUES may be given while it is bound. They can be far more than its text.
const maxBoundDefaults = 1 << 16

// listedRows is constantRows, but leaves the columns that are constant for all rows to be filled a batch at a time.
func (b *insertBinder) listedRows(source *parse.Node) ([]InsertQuery, error) {
	rows := source.List("valuesLists")
	if err := b.checkRows(rows); err != nil {
		return nil, err
	}
	visible := b.table.Visible()
	values, isLeftOut := make([]*expr.Expr, len(visible)), make([]bool, len(visible))
	for _, c := range b.columns[:len(rows[0].List("items"))] {
		values[c] = &expr.Expr{Op: expr.OpColumn}
	}
	if err := b.fillDefaults(values); err != nil {
		return nil, err
	}
	for c, e := range values {
		isLeftOut[c] = e.Op == expr.OpConst
	}
	vectors, err := b.constantRows(source, isLeftOut)
	if err != nil {
		return nil, err
	}
	var held bind.HeldRows
	for c, v := range vectors {
		if !isLeftOut[c] {
			held.Columns, held.Values = append(held.Columns, logical.Output{Name: visible[c].Name, Expr: &expr.Expr{Type: visible[c].Type}}), append(held.Values, v)
		}
	}
	query, output := b.env.SelectHeld("values", &held), 0
	for c := range values {
		if !isLeftOut[c] {
			values[c], output = outputValue(query, output), output+1
		}
	}
	return []InsertQuery{{Query: query, Values: values}}, nil
}

// constantRows leaves empty the vectors of the columns that isLeftOut, which may be nil, marks.
func (b *insertBinder) constantRows(source *parse.Node, isLeftOut []bool) ([]*types.Vector, error) {
	if err := b.checkRows(source.List("valuesLists")); err != nil {
		return nil, err
	}
	visible := b.table.Visible()
	vectors, slab, values := make([]*types.Vector, len(visible)), make([]types.Vector, len(visible)), make([]*expr.Expr, len(visible))
	for c := range visible {
		if vectors[c] = &slab[c]; isLeftOut == nil || !isLeftOut[c] {
			vectors[c].Reset(visible[c].Type.Kind(), parse.CountRows(source))
		}
	}
	constants, r := b.env.OverRows("VALUES"), -1
	for row, err := range parse.EachRow(source) {
		if r++; err != nil {
			return nil, err
		}
		clear(values)
		for i, item := range row.List("items") {
			if item.Is("SetToDefault") || isOverridden(b.statement, &visible[b.columns[i]]) {
				continue
			}
			c := b.columns[i]
			if values[c], err = constants.ColumnValue(item, &visible[c]); err != nil {
				return nil, err
			}
		}
		if err := b.fillDefaults(values); err != nil {
			return nil, err
		}
		if b.env.IsDescribing() {
			continue
		}
		for c, e := range values {
			if isLeftOut != nil && isLeftOut[c] {
				continue
			}
			value, err := b.env.Evaluate(e)
			if err != nil {
				return nil, parse.PointAt(b.itemOf(row, c), err)
			}
			vectors[c].Set(r, value)
		}
	}
	return vectors, nil
}

// itemOf returns what a row of VALUES has for a column, or else the row.
func (b *insertBinder) itemOf(row *parse.Node, column int) *parse.Node {
	if i, items := slices.Index(b.columns, column), row.List("items"); i >= 0 && i < len(items) {
		return items[i]
	}
	return row
}

// computedRows makes a query of each row of a VALUES that cannot be computed beforehand.
func (b *insertBinder) computedRows(source *parse.Node) ([]InsertQuery, error) {
	if err := b.checkRows(source.List("valuesLists")); err != nil {
		return nil, err
	}
	queries, r := make([]InsertQuery, parse.CountRows(source)), -1
	for row, err := range parse.EachRow(source) {
		if r++; err != nil {
			return nil, err
		}
		if err := bind.RefuseAggregates(row, "VALUES"); err != nil {
			return nil, err
		}
		columns, items, err := b.queriedValues(row)
		if err != nil {
			return nil, err
		}
		// The last output keeps a row of nothing but defaults from being a query without columns.
		targets := parse.Targets(append(items, parse.Null())...)
		query, err := b.env.Select(parse.Select(targets, nil))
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
// That includes the defaults, if a value's currval or lastval could see their nextval.
func (b *insertBinder) queriedValues(row *parse.Node) (columns []int, values []*parse.Node, err error) {
	seesDefaults := callsCurrval(row)
	for c, column := range b.table.Visible() {
		value := b.itemOf(row, c)
		if value == row || value.Is("SetToDefault") {
			if !seesDefaults || column.Default == "" {
				continue
			}
			if value, err = parse.Expression(column.Default); err != nil {
				return nil, nil, parse.WithoutPosition(err)
			}
		}
		columns, values = append(columns, c), append(values, bind.CastLiteralFor(value, column.Type))
	}
	return columns, values, nil
}

func (b *insertBinder) selected(n *parse.Node) ([]InsertQuery, error) {
	query, err := b.env.Select(n)
	if err != nil {
		return nil, err
	}
	if err := b.checkWidth(len(query.Outputs), n); err != nil {
		return nil, err
	}
	rows, err := b.fromQuery(query, b.columns[:len(query.Outputs)], n.List("targetList"))
	return []InsertQuery{rows}, err
}

// fromQuery puts the first outputs of a query into the given columns. Errors point at its targets.
func (b *insertBinder) fromQuery(query *logical.Select, columns []int, targets []*parse.Node) (InsertQuery, error) {
	values := make([]*expr.Expr, len(b.defaults))
	for i, c := range columns {
		if isOverridden(b.statement, &b.table.Columns[c]) {
			continue
		}
		var err error
		if values[c], err = b.env.Assign(outputValue(query, i), &b.table.Columns[c]); err != nil {
			if len(targets) == len(query.Outputs) {
				err = parse.PointAt(targets[i], err)
			}
			return InsertQuery{}, err
		}
	}
	return InsertQuery{Query: query, Values: values}, b.fillDefaults(values)
}

// isOverridden tells whether an INSERT takes a column's default in spite of any value that it gives.
func isOverridden(insert *parse.Node, column *schema.Column) bool {
	return column.Identity != 0 && insert.Str("override") == "OVERRIDING_USER_VALUE"
}

// refusesValue tells whether an INSERT may give a column nothing but DEFAULT.
func refusesValue(insert *parse.Node, column *schema.Column) bool {
	return takesOnlyDefault(column) && (column.Generated != "" || insert.Str("override") == "OVERRIDING_NOT_SET")
}

// checkIdentities refuses an INSERT that gives a value to a column that is GENERATED ALWAYS.
func (b *insertBinder) checkIdentities(n *parse.Node, insert *Insert) error {
	for i, c := range b.columns {
		column := &b.table.Columns[c]
		if !refusesValue(n, column) {
			continue
		}
		for _, row := range n.Get("selectStmt").List("valuesLists") {
			if items := row.List("items"); i < len(items) && !items[i].Is("SetToDefault") {
				return parse.PointAt(items[i], errAlways(column))
			}
		}
		if !isPlainValues(n.Get("selectStmt")) && slices.ContainsFunc(insert.Queries, func(q InsertQuery) bool { return q.Values[c] != b.defaults[c] }) {
			return errAlways(column)
		}
	}
	return nil
}
