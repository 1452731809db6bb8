package bind

import (
	"cmp"
	"errors"
	"slices"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
	"rpkdb/queries/builtin"
	"rpkdb/queries/logical"
	"rpkdb/queries/parse"
)

// A fromCall is one of the calls of an item of FROM. It is a set, or else has one value.
type fromCall struct {
	setCall
	value *expr.Expr
	node  *parse.Node
}

// tableFunction binds a call in FROM, or ROWS FROM of several. It is always lateral.
func (j *block) tableFunction(n *parse.Node, at joinPosition) (fromItem, error) {
	if err := parse.OnlyFields(n, "functions", "alias", "lateral", "ordinality", "is_rowsfrom", "coldeflist"); err != nil {
		return fromItem{}, err
	}
	left, err := j.lateral()
	if err != nil {
		return fromItem{}, err
	}
	b := &binder{block: &block{Environment: j.Environment, surroundings: left.within()}, scope: &scope{}, clause: "functions in FROM"}
	calls, err := b.fromCalls(n)
	if err != nil {
		return fromItem{}, err
	}
	name, _ := OutputName(calls[0].node)
	name = aliasOr(n, name)
	query, index, err := b.functionRows(calls, name)
	if err != nil {
		return fromItem{}, err
	}
	isScalar := len(query.Outputs) == 1 && calls[0].listed == nil && !n.Has("ordinality")
	if n.Has("ordinality") {
		number, err := b.Apply("+", index, expr.Const(builtin.BigintType, types.Value{Int: 1}))
		if err != nil {
			return fromItem{}, err
		}
		query.Outputs = append(query.Outputs, logical.Output{Name: "ordinality", Expr: number})
	}
	at.isLateral, at.isFunction = left.wasRead, true
	if hasSets(query) {
		// Rows that are the same for every row to their left are made only once.
		isConstant := !slices.ContainsFunc(query.Sources[0].Sets, func(call *expr.Expr) bool { return logical.ColumnsOf(call) != nil })
		at.isMaterialized = len(query.Subqueries) > 0 || isConstant && !b.listRows(&query.Sources[0])
	}
	derived, err := j.derived(query, name, at)
	if err == nil {
		err = derived.rename(name, nil, n)
	}
	if err != nil {
		return fromItem{}, err
	}
	derived.relations[0].isScalar = isScalar
	return derived, nil
}

// fromCalls binds the arguments of a RangeFunction's calls. unnest of several arrays is a call for each.
func (b *binder) fromCalls(n *parse.Node) (calls []fromCall, err error) {
	for _, item := range n.List("functions") {
		call, definitions := fromCall{node: item.List("items")[0]}, item.List("items")[1].List("items")
		if n.Has("coldeflist") {
			if len(n.List("functions")) > 1 || definitions != nil || n.Has("ordinality") {
				return nil, sqlerr.New(sqlerr.SyntaxError, "this column definition list must follow its function within ROWS FROM")
			}
			definitions = n.List("coldeflist")
		}
		if isSetCall(call.node) {
			call.setCall, err = b.setCall(call.node)
		} else {
			call.name, _ = OutputName(call.node)
			if call.value, err = b.target(target{value: call.node}); err == nil && definitions != nil {
				err = expr.ErrColumnsListed()
			}
		}
		if err == nil && call.listed != nil && definitions != nil {
			err = expr.ErrColumnsListed()
		} else if err == nil && definitions != nil {
			call.listed, err = b.definedColumns(definitions)
		}
		if err != nil {
			return nil, parse.PointAt(call.node, err)
		}
		for ; call.name == "unnest" && len(call.args) > 1; call.args = call.args[1:] {
			calls = append(calls, fromCall{setCall: setCall{call.name, call.args[:1], call.listed}, node: call.node})
		}
		calls = append(calls, call)
	}
	return calls, nil
}

func (b *binder) definedColumns(definitions []*parse.Node) (fields []types.Field, err error) {
	if len(definitions) > MaxOutputs {
		return nil, sqlerr.New(sqlerr.TooManyColumns, "a column definition list can have at most %d entries", MaxOutputs)
	}
	for _, definition := range definitions {
		field := types.Field{Name: definition.Str("colname")}
		if slices.ContainsFunc(fields, func(other types.Field) bool { return other.Name == field.Name }) {
			return nil, sqlerr.New(sqlerr.DuplicateColumn, "column name %q specified more than once", field.Name)
		}
		if err := parse.OnlyFields(definition, "colname", "typeName", "collClause", "is_local"); err != nil {
			return nil, err
		}
		if field.Type, err = b.DeclaredType(definition.Get("typeName"), definition.Get("collClause")); err != nil {
			return nil, err
		}
		fields = append(fields, field)
	}
	return fields, nil
}

// functionRows returns a query with the columns of some calls, and what numbers its rows from 0.
func (b *binder) functionRows(calls []fromCall, alias string) (query *logical.Select, index *expr.Expr, err error) {
	switch only := calls[0]; {
	case len(calls) > 1:
	case only.value != nil:
		query = logical.Over()
		query.Subqueries, query.Outputs = b.subqueries, functionColumns([]logical.Output{{Expr: only.value}}, alias)
		return query, expr.Const(builtin.BigintType, types.Value{}), nil
	case only.name == seriesName && only.listed == nil:
		return b.seriesQuery(only.args, alias)
	}
	source := b.setSource(alias)
	var outputs []logical.Output
	for _, call := range calls {
		var columns []logical.Output
		if call.value == nil {
			columns, err = b.addSet(&source, call.setCall)
		} else {
			columns, err = b.addOneRow(&source, call.value)
		}
		if err != nil {
			return nil, nil, parse.PointAt(call.node, err)
		}
		outputs = append(outputs, functionColumns(columns, pick(len(calls) == 1, alias, call.name))...)
	}
	query = logical.Over(source)
	query.Subqueries, query.Outputs = b.subqueries, outputs
	return query, source.Columns[0], nil
}

// addOneRow is addSet for a function that is no set.
func (b *binder) addOneRow(source *logical.Source, value *expr.Expr) ([]logical.Output, error) {
	one, err := b.addSeries(source, builtin.Integer(1), builtin.Integer(1))
	if err != nil {
		return nil, err
	}
	return []logical.Output{{Expr: expr.Unless(expr.IsNull(one), value)}}, nil
}

// functionColumns names a call's only column if it has no name. If that is a row, its fields take its place.
func functionColumns(columns []logical.Output, name string) []logical.Output {
	only := columns[0]
	if only.Name != "" || only.Expr.Type.ID != types.Record {
		columns[0].Name = cmp.Or(only.Name, name)
		return columns
	}
	columns = nil
	values := expr.Fields(only.Expr)
	for i, field := range only.Expr.Type.Fields.List() {
		columns = append(columns, logical.Output{Name: field.Name, Expr: values[i]})
	}
	return columns
}

// seriesQuery is functionRows for a generate_series by itself.
func (b *binder) seriesQuery(args []*expr.Expr, alias string) (*logical.Select, *expr.Expr, error) {
	var sources []logical.Source
	if len(b.subqueries) > 0 || slices.ContainsFunc(args, (*expr.Expr).IsVolatile) {
		// A block of one row computes the arguments first.
		first := logical.Over()
		first.Subqueries = b.subqueries
		outer, leaves := b.wrap(first, "arguments", slices.DeleteFunc(slices.Clone(args), func(e *expr.Expr) bool { return !isComputed(e) })...)
		for i := range args {
			if isComputed(args[i]) {
				args[i], leaves = leaves[0], leaves[1:]
			}
		}
		sources = outer.Sources
	}
	source, value, err := b.series(alias, args)
	if err != nil {
		return nil, nil, err
	}
	query := logical.Over(append(sources, source)...)
	query.Outputs = []logical.Output{{Name: alias, Expr: value}}
	return query, source.Columns[0], nil
}

// maxListedRows is the most rows of constant sets that are made while binding.
const maxListedRows = 1 << 16

var errTooManyToList = errors.New("the sets have too many rows to list")

// listRows turns sets that read no column into their rows, so that the planner knows those.
// It reports false if they are many or volatile, or if they fail, which only a query that reaches them should.
func (env *Environment) listRows(source *logical.Source) bool {
	if slices.ContainsFunc(source.Sets, (*expr.Expr).IsVolatile) {
		return false
	}
	values := make([]*types.Vector, len(source.Columns))
	for c, leaf := range source.Columns {
		values[c] = &types.Vector{Kind: leaf.Type.Kind()}
	}
	ev := expr.NewEvaluator(expr.Within(env.budget.Context, oneRow{}))
	err := ev.NewExpander(source.Sets, ev.Compile).Expand(program.BatchRows, func(_ []int32, columns []*types.Vector) error {
		for c, v := range values {
			v.AppendAll(columns[c])
		}
		return pick(values[0].Len() > maxListedRows, errTooManyToList, nil)
	})
	if err != nil {
		return false
	}
	source.Sets, source.Values = nil, values
	for c, leaf := range source.Columns {
		if leaf.Nullable = values[c].HasNulls(); len(values[c].Ints) > 0 && !leaf.Nullable {
			leaf.Range = expr.Range{Min: slices.Min(values[c].Ints), Max: slices.Max(values[c].Ints)}
		}
	}
	return true
}
