package bind

import (
	"slices"
	"strconv"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/queries/logical"
	"rpkdb/queries/parse"
)

// values binds the rows of VALUES.
func (env *Environment) values(rows []*parse.Node, around surroundings) (*logical.Select, error) {
	width := len(rows[0].List("items"))
	if width > MaxOutputs {
		return nil, parse.ErrorAt(rows[0], sqlerr.TooManyColumns, "a row of VALUES can have at most %d entries", MaxOutputs)
	}
	columns, subqueries := make([][]*expr.Expr, width), make([][]*logical.Subquery, len(rows))
	b := &binder{block: &block{Environment: env, surroundings: around}, scope: &scope{}, clause: "VALUES"}
	for r, row := range rows {
		if len(row.List("items")) != width {
			return nil, parse.ErrorAt(row, sqlerr.SyntaxError, "VALUES lists must all be the same length")
		}
		for c, n := range row.List("items") {
			e, err := b.expr(n)
			if err != nil {
				return nil, err
			}
			columns[c] = append(columns[c], e)
		}
		subqueries[r], b.subqueries = b.subqueries, nil
	}
	names, areConstant := make([]string, width), true
	for c := range columns {
		var err error
		if columns[c], err = env.Unify("VALUES", columns[c]); err != nil {
			return nil, parse.PointAt(rows[0].List("items")[c], err)
		}
		names[c] = "column" + strconv.Itoa(c+1)
		areConstant = areConstant && !slices.ContainsFunc(columns[c], isComputed)
	}
	if areConstant {
		return env.constantRows(names, columns), nil
	}
	arms := make([]*logical.Select, len(rows))
	for r := range arms {
		arms[r] = logical.Over()
		arms[r].Subqueries = subqueries[r]
		for c, name := range names {
			arms[r].Outputs = append(arms[r].Outputs, logical.Output{Name: name, Expr: columns[c][r]})
		}
	}
	if len(arms) == 1 {
		return arms[0], nil
	}
	return env.unionAll(arms), env.budget.Spend(len(arms) * workPerQuery)
}

func isComputed(e *expr.Expr) bool { return e.Op != expr.OpConst }

func (env *Environment) constantRows(names []string, columns [][]*expr.Expr) *logical.Select {
	source := env.newSource("values")
	for _, column := range columns {
		vector := &types.Vector{Kind: column[0].Type.Kind()}
		for _, e := range column {
			vector.Append(e.Value)
		}
		source.Values = append(source.Values, vector)
	}
	return selectAll(source, names, columns)
}

// selectAll returns SELECT * of a source. Column c holds the values of columns[c], which give it its type and range.
func selectAll(source logical.Source, names []string, columns [][]*expr.Expr) *logical.Select {
	outputs := make([]logical.Output, len(names))
	for c, name := range names {
		leaf := leafFor(source.Number, c, source.Alias+"."+name, columns[c][0])
		leaf.Range = expr.RangeOf(columns[c])
		leaf.Nullable = slices.ContainsFunc(columns[c], func(e *expr.Expr) bool { return e.Nullable })
		source.Columns, outputs[c] = append(source.Columns, leaf), logical.Output{Name: name, Expr: leaf}
	}
	query := logical.Over(source)
	query.Outputs = outputs
	return query
}
