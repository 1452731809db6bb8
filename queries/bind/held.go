package bind

import (
	"rpkdb/internal/types"
	"rpkdb/queries/catalog"
	"rpkdb/queries/logical"
	"rpkdb/queries/parse"
)

// HeldRows are rows that one part of a statement makes and another reads. They are filled in before that one is planned.
type HeldRows struct {
	Columns []logical.Output
	Values  []*types.Vector
}

// Hold returns no rows, of the given columns.
func Hold(columns []logical.Output) *HeldRows {
	rows := &HeldRows{Columns: columns}
	for _, column := range columns {
		rows.Values = append(rows.Values, &types.Vector{Kind: column.Expr.Type.Kind()})
	}
	return rows
}

// Fill gives the rows their values, which it does not copy. With nil there are no rows.
func (h *HeldRows) Fill(values []*types.Vector) {
	for c, v := range values {
		*h.Values[c] = *v
	}
}

// A withCatalog is a catalog whose every query is in the scope of a WITH clause.
type withCatalog struct {
	catalog.Reader
	clause *parse.Node
	held   map[*parse.Node]*HeldRows
}

func (c withCatalog) Wrapped() catalog.Reader { return c.Reader }

// InWith returns a catalog in which all that is bound sees the queries of a WITH clause. For those of its definitions that are in held, it sees those rows.
func InWith(cat catalog.Reader, clause *parse.Node, held map[*parse.Node]*HeldRows) catalog.Reader {
	return withCatalog{cat, clause, held}
}

// outermost returns the surroundings of some trees that are in no query.
func (env *Environment) outermost(trees ...*parse.Node) (surroundings, error) {
	env.root = &parse.Node{Children: trees}
	return env.surroundingsIn(env.catalog)
}

func (env *Environment) surroundingsIn(cat catalog.Reader) (around surroundings, err error) {
	with, isWith := cat.(withCatalog)
	if !isWith {
		return around, nil
	}
	env.root = parse.NewNode("", env.root, with.clause)
	if around, err = env.surroundingsIn(with.Reader); err != nil {
		return around, err
	}
	return env.declareHeld(with.clause, with.held, around)
}

// selectFrom returns SELECT * of a source that has some columns, which may hold any value of their types.
func selectFrom(source logical.Source, columns []logical.Output) *logical.Select {
	outputs := make([]logical.Output, len(columns))
	for c, column := range columns {
		leaf := source.Leaf(c, source.Alias+"."+column.Name, column.Expr.Type)
		source.Columns, outputs[c] = append(source.Columns, leaf), logical.Output{Name: column.Name, Expr: leaf, Declared: column.Declared}
	}
	query := logical.Over(source)
	query.Outputs = outputs
	return query
}

func (env *Environment) heldQuery(w *withQuery) (*logical.Select, error) {
	if len(w.held.Columns) == 0 {
		return nil, parse.Unsupported(w.Definition, "reading WITH query %q, which has no RETURNING clause,", w.name())
	}
	return env.SelectHeld(w.name(), w.held), nil
}

// SelectHeld returns SELECT * of some rows.
func (env *Environment) SelectHeld(name string, rows *HeldRows) *logical.Select {
	source := env.newSource(name)
	source.Values = rows.Values
	return selectFrom(source, rows.Columns)
}
