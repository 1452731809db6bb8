package bind

import (
	"slices"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
	"rpkdb/queries/builtin"
	"rpkdb/queries/logical"
	"rpkdb/queries/parse"
)

// A Projection computes some values of each row that a write has at hand. The zero value computes none.
type Projection struct {
	// Outputs have the names and the types of the values.
	Outputs []logical.Output
	// Inputs read the rows as sources 0 and 1. If Query is nil they are the values.
	Inputs []*expr.Expr
	// Query is there if subqueries are. It gives the values in the order of Rows, whose first column
	// must number the rows, and whose others are the Inputs.
	Query *logical.Select
	Rows  *HeldRows
}

// Rows gives names to the rows that a write has at hand.
type Rows struct {
	env   *Environment
	names *scope
	// fetch returns a column's value, over sources 0 and 1. It is called only for those that are read.
	fetch func(column) (*expr.Expr, error)
	// written, if not nil, is a table that has a row in each, though the join that found them may have had none.
	written *tableUse
}

// RowsOf names rows in which tables[i], which has a Table and an Alias, is source i.
func (env *Environment) RowsOf(tables ...logical.Source) Rows {
	return Rows{env: env, names: env.overTables("", tables...).scope, fetch: func(c column) (*expr.Expr, error) { return c.value, nil }}
}

// Project binds some trees of a clause. bindAll does so with the binder that it is given.
func (r Rows) Project(clause string, trees []*parse.Node, bindAll func(RowBinder) ([]logical.Output, error)) (p Projection, err error) {
	env, hasSubquery := r.env, parse.FindKind(&parse.Node{Children: trees}, "SubLink") != nil
	source := env.newSource("rows")
	// Each column is first a leaf of source, by its place among columns.
	var columns []column
	leaves := map[int]*expr.Expr{}
	leafOf := func(c column) *expr.Expr {
		if leaves[c.id] == nil {
			columns = append(columns, c)
			leaves[c.id] = source.Leaf(len(columns), c.name, env.valueOf(c).Type)
		}
		return leaves[c.id]
	}
	b := &binder{block: &block{Environment: env}, clause: clause, scope: r.names.mapColumns(func(c column) column {
		held := column{name: c.name, id: c.id, value: leafOf(c), declared: c.declared, mayBeAbsent: c.mayBeAbsent && (c.table == nil || c.table != r.written)}
		if held.mayBeAbsent && c.table != nil {
			held.witness = leafOf(column{id: -c.id, table: c.table, index: c.table.Table.PrimaryKey[0], mayBeAbsent: true})
		} else if held.mayBeAbsent && c.witness != nil {
			held.witness = leafOf(column{id: -c.id, value: c.witness})
		}
		return held
	})}
	if hasSubquery {
		if b.surroundings, err = env.outermost(trees...); err != nil {
			return p, err
		}
	}
	if p.Outputs, err = bindAll(RowBinder{b}); err != nil {
		return p, err
	}
	// A subquery without a FROM may have left only its value.
	if len(b.subqueries) > 0 {
		err = r.overQuery(&p, b, source, columns)
		return p, err
	}
	for _, output := range p.Outputs {
		p.Inputs = append(p.Inputs, logical.Replace(output.Expr, source.Number, func(leaf *expr.Expr) *expr.Expr {
			value, failure := r.fetch(columns[leaf.Column-1])
			if failure != nil {
				value, err = leaf, failure
			}
			return value
		}))
	}
	return p, err
}

// overQuery completes a projection whose outputs b has bound, and which reads columns as those of source.
func (r Rows) overQuery(p *Projection, b *binder, source logical.Source, columns []column) (err error) {
	p.Query = logical.Over(source)
	p.Query.Outputs, p.Query.Subqueries = slices.Clone(p.Outputs), b.subqueries
	p.Query.OrderBy = []program.SortKey{{Expr: source.Leaf(0, "row", builtin.BigintType)}}
	p.Query.DropUnreadSubqueries()
	p.Inputs = slices.Repeat([]*expr.Expr{expr.Bool(false)}, len(columns))
	isFetched := make([]bool, len(columns)+1)
	p.Query.EachExpr(func(root *expr.Expr) {
		root.Walk(func(e *expr.Expr) {
			if e.Op == expr.OpColumn && e.Source == source.Number && e.Column > 0 && !isFetched[e.Column] && err == nil {
				isFetched[e.Column] = true
				p.Inputs[e.Column-1], err = r.fetch(columns[e.Column-1])
			}
		})
	})
	if err != nil {
		return err
	}
	p.Rows = &HeldRows{Values: make([]*types.Vector, len(columns)+1)}
	for c := range p.Rows.Values {
		p.Rows.Values[c] = new(types.Vector)
	}
	p.Query.Sources[0].Values = p.Rows.Values
	return r.env.finish(p.Query, b.surroundings)
}

// Condition binds a Boolean expression. With nil it gives the zero Projection.
func (r Rows) Condition(n *parse.Node, clause string) (Projection, error) {
	if n == nil {
		return Projection{}, nil
	}
	return r.Project(clause, []*parse.Node{n}, func(b RowBinder) ([]logical.Output, error) {
		e, err := b.Condition(n, clause)
		return []logical.Output{{Expr: e}}, err
	})
}

// ColumnValues binds what is written into some columns of a table.
func (r Rows) ColumnValues(clause string, table *schema.Table, columns []int, values []*parse.Node) (Projection, error) {
	return r.Project(clause, values, func(b RowBinder) (outputs []logical.Output, err error) {
		outputs = make([]logical.Output, len(values))
		for i := 0; i < len(values) && err == nil; i++ {
			outputs[i].Expr, err = b.ColumnValue(values[i], &table.Columns[columns[i]])
		}
		return outputs, err
	})
}

// Returning binds a RETURNING list.
func (r Rows) Returning(list []*parse.Node) (Projection, error) {
	if len(list) == 0 {
		return Projection{}, nil
	}
	return r.Project("RETURNING", list, func(rows RowBinder) ([]logical.Output, error) {
		targets, err := rows.b.expandTargets(list)
		outputs := make([]logical.Output, len(targets))
		for i := 0; i < len(targets) && err == nil; i++ {
			if outputs[i].Expr, err = rows.b.target(targets[i]); err == nil {
				outputs[i].Name, outputs[i].Declared = targets[i].name, rows.b.declaredTarget(targets[i])
				outputs[i].Expr = r.env.ReferenceAsName(outputs[i].Expr)
			}
		}
		return outputs, err
	})
}

// Search binds the query that finds the rows of a write, and names those rows as its FROM does.
// They are source 0, and the query gains an output for each column that is read of them.
func (env *Environment) Search(n *parse.Node) (*logical.Select, Rows, error) {
	own := NewEnvironment(env.catalog, env.params)
	query, err := own.wholeQuery(n)
	if err != nil {
		return nil, Rows{}, err
	}
	if !slices.EqualFunc(query.Sources, own.from.sources, func(a, b logical.Source) bool { return a.Number == b.Number }) {
		return nil, Rows{}, sqlerr.Unsupported("a set-returning function in UPDATE")
	}
	outputOf := map[int]int{}
	return query, Rows{env: own, names: own.from.names, fetch: func(c column) (*expr.Expr, error) {
		value := own.valueOf(c)
		if _, isOutput := outputOf[c.id]; !isOutput {
			outputOf[c.id], query.Outputs = len(query.Outputs), append(query.Outputs, logical.Output{Name: c.name, Expr: value})
		}
		return expr.Column(0, outputOf[c.id], c.name, value.Type, expr.FullRange(value.Type), true), nil
	}}, nil
}

// Only keeps the names of the relation with an alias.
func (r Rows) Only(alias string) Rows {
	kept := *r.names.relation(alias)
	r.names = &scope{relations: []relation{kept}, columns: kept.columns}
	return r
}

// Without drops the names of the relation with an alias, if there is one.
func (r Rows) Without(alias string) Rows {
	dropped := r.names.relation(alias)
	if dropped == nil {
		return r
	}
	isDropped := func(c column) bool {
		return slices.ContainsFunc(dropped.columns, func(own column) bool { return own.id == c.id })
	}
	r.names = &scope{
		relations: slices.DeleteFunc(slices.Clone(r.names.relations), func(other relation) bool { return other.name == alias }),
		columns:   slices.DeleteFunc(slices.Clone(r.names.columns), isDropped),
	}
	return r
}

// Changed names the rows after some columns of the table with an alias have got the values that source 1 has.
func (r Rows) Changed(alias string, changed []int) Rows {
	own, before := r.names.relation(alias).columns, r.fetch
	if len(changed) == 0 {
		return r
	}
	r.written = own[0].table
	r.fetch = func(c column) (*expr.Expr, error) {
		if c.table != r.written {
			return before(c)
		}
		def := &c.table.Table.Columns[c.index]
		if def.Generated != "" {
			return r.regenerated(own, c)
		}
		if i := slices.Index(changed, c.index); i >= 0 {
			return expr.Column(1, i, c.name, def.Type, expr.FullRange(def.Type), true), nil
		}
		return before(c)
	}
	return r
}

// regenerated computes a generated column from the other columns of its table.
func (r *Rows) regenerated(all []column, c column) (*expr.Expr, error) {
	value, err := Generation(c.table.Table, c.index)
	if err != nil {
		return nil, err
	}
	value = value.Rewrite(func(e *expr.Expr) *expr.Expr {
		if e.Op != expr.OpColumn || err != nil {
			return nil
		}
		e, err = r.fetch(all[e.Column])
		return e
	})
	return value, err
}

// assignedValue binds one column's part of SET (a, b) = (subquery). The parser has copied the subquery for each.
func (b *binder) assignedValue(n *parse.Node) (_ *expr.Expr, err error) {
	source := n.Get("source")
	if b.assignedRows[source.Position] == nil {
		if b.assignedRows == nil {
			b.assignedRows = map[int][]*expr.Expr{}
		}
		if b.assignedRows[source.Position], err = b.scalarSubquery(source); err != nil {
			return nil, err
		}
	}
	values := b.assignedRows[source.Position]
	if len(values) != n.Int("ncolumns") {
		return nil, parse.ErrorAt(source, sqlerr.SyntaxError, "number of columns does not match number of values")
	}
	return values[n.Int("colno")-1], nil
}
