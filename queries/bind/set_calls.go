package bind

import (
	"slices"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/queries/builtin"
	"rpkdb/queries/catalog"
	"rpkdb/queries/logical"
	"rpkdb/queries/parse"
	"rpkdb/queries/pgcatalog"
)

// A call of a set-returning function becomes a source of rows. Calls that run side by side share one.
// A generate_series by itself needs no more than a source that counts.

const (
	seriesName    = "generate_series"
	ancestorsName = "pg_partition_ancestors"
)

// A setCall is a call whose arguments are bound.
type setCall struct {
	name string
	args []*expr.Expr
	// listed is the columns that the query gives the function, if any, with their Domains.
	listed []types.Field
}

func isSetCall(n *parse.Node) bool {
	if !n.Is("FuncCall") {
		return false
	}
	name, _ := parse.BuiltinName(n.List("funcname"))
	return expr.IsSet(name) && !expr.IsHidden(name) || name == ancestorsName || populating[name] != ""
}

// populating holds the functions that take their columns from a table, each with the one that is given them in a list.
var populating = map[string]string{
	"json_populate_record": "json_to_record", "json_populate_recordset": "json_to_recordset",
	"jsonb_populate_record": "jsonb_to_record", "jsonb_populate_recordset": "jsonb_to_recordset",
}

func (b *binder) setCall(n *parse.Node) (call setCall, err error) {
	if err := parse.OnlyFields(n, "funcname", "args", "funcformat"); err != nil {
		return call, err
	}
	call.name, _ = parse.BuiltinName(n.List("funcname"))
	args := parse.WithPathAsText(call.name, n.List("args"))
	if populating[call.name] != "" && len(args) == 2 {
		if call.listed, err = catalog.FieldsOfNullRow(b.catalog, call.name, args[0]); err != nil {
			return call, err
		}
		call.name, args = populating[call.name], args[1:]
	}
	call.args, err = b.list(args)
	return call, err
}

// addColumn returns the leaf of a new last column of a source.
func addColumn(source *logical.Source, name string, t types.Type) *expr.Expr {
	source.Columns = append(source.Columns, source.Leaf(len(source.Columns), source.Alias+"."+name, t))
	return source.Columns[len(source.Columns)-1]
}

// countingSource returns a source of count rows, whose one column numbers them from 0.
func (env *Environment) countingSource(alias string, count *expr.Expr) logical.Source {
	source := env.newSource(alias)
	source.Series = count
	source.Columns = []*expr.Expr{expr.Column(source.Number, 0, source.Alias+".index", builtin.BigintType, expr.Range{Max: max(count.Range.Max, 1) - 1}, false)}
	return source
}

// series returns the source that a call of generate_series counts with, and the value for each of its rows.
func (env *Environment) series(alias string, args []*expr.Expr) (logical.Source, *expr.Expr, error) {
	series, err := expr.NewSeries(env.session.Zone, args)
	if err != nil {
		return logical.Source{}, nil, err
	}
	source := env.countingSource(alias, series.Count)
	value, err := series.At(source.Columns[0])
	return source, value, err
}

// setSource returns a source for addSet.
func (env *Environment) setSource(alias string) logical.Source {
	source := env.newSource(alias)
	source.Columns = []*expr.Expr{expr.Column(source.Number, 0, source.Alias+".index", builtin.BigintType, expr.Range{Max: 1 << 62}, false)}
	return source
}

// addSet has a source run a call beside its others, and returns the call's columns. An only one may have no name.
func (b *binder) addSet(source *logical.Source, call setCall) (columns []logical.Output, err error) {
	switch {
	case call.name != seriesName && call.name != ancestorsName:
		e, err := expr.SetCall(b.session.Zone, call.name, b.WithCitextFlags(call.name, call.args), call.listed)
		if err != nil {
			return nil, err
		}
		source.Sets = append(source.Sets, e)
		for i, field := range e.Type.Fields.List() {
			columns = append(columns, logical.Output{Name: field.Name, Expr: addColumn(source, pick(field.Name == "", call.name, field.Name), field.Type)})
			if call.listed != nil {
				columns[i].Declared = call.listed[i].Type
				if columns[i].Expr, err = b.intoDomain(columns[i].Expr, call.listed[i].Type.Domain, nil); err != nil {
					return nil, err
				}
			}
		}
		return columns, nil
	case call.listed != nil:
		return nil, expr.ErrColumnsListed()
	case call.name == ancestorsName: // no table is a partition, so none has any
		value, err := b.addSeries(source, builtin.Integer(1), builtin.Integer(0))
		if err == nil {
			value, err = b.toReference(value, pgcatalog.RegClass)
		}
		return []logical.Output{{Name: "relid", Expr: value}}, err
	}
	value, err := b.addSeries(source, call.args...)
	return []logical.Output{{Expr: value}}, err
}

func (env *Environment) addSeries(source *logical.Source, args ...*expr.Expr) (*expr.Expr, error) {
	series, err := expr.NewSeries(env.session.Zone, args)
	if err != nil {
		return nil, err
	}
	call, value, err := series.AsSet()
	if err != nil {
		return nil, err
	}
	source.Sets = append(source.Sets, call)
	var leaves []*expr.Expr
	for _, field := range call.Type.Fields.List() {
		leaves = append(leaves, addColumn(source, field.Name, field.Type))
	}
	return value(leaves)
}

func hasSets(query *logical.Select) bool {
	return slices.ContainsFunc(query.Sources, func(s logical.Source) bool { return len(s.Sets) > 0 })
}
