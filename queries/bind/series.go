package bind

import (
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/queries/builtin"
	"rpkdb/queries/logical"
	"rpkdb/queries/parse"
	"slices"
)

const seriesName = "generate_series"

func isSeries(n *parse.Node) bool {
	name, _ := parse.BuiltinName(n.List("funcname"))
	return n.Is("FuncCall") && name == seriesName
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

// tableFunction binds a call in FROM, which is always lateral.
func (j *block) tableFunction(n *parse.Node, at joinPosition) (fromItem, error) {
	if err := parse.OnlyFields(n, "functions", "alias", "lateral", "ordinality"); err != nil {
		return fromItem{}, err
	}
	left, err := j.lateral()
	if err != nil {
		return fromItem{}, err
	}
	call := n.List("functions")[0].List("items")[0]
	function, _ := OutputName(call)
	name := aliasOr(n, function)
	b := &binder{block: &block{Environment: j.Environment, surroundings: left.within()}, scope: &scope{}, clause: "functions in FROM"}
	query, err := b.functionRows(call, name)
	if err != nil {
		return fromItem{}, parse.PointAt(call, err)
	}
	query.Outputs[0].Name, query.Outputs[1].Name = name, "ordinality"
	if !n.Has("ordinality") {
		query.Outputs = query.Outputs[:1]
	}
	at.isLateral = left.wasRead
	derived, err := j.derived(query, name, at)
	if err != nil {
		return fromItem{}, err
	}
	return derived, derived.rename(name, nil, n)
}

// functionRows returns a query with two outputs: each value of a call, and its number.
func (b *binder) functionRows(call *parse.Node, alias string) (*logical.Select, error) {
	ordinal := func(n int) *expr.Expr { return expr.Const(builtin.BigintType, types.Value{Int: int64(n)}) }
	if isSeries(call) || isSetCall(call) {
		query, value, err := b.seriesQuery(pick(isSeries(call), call, seriesFor(call)), alias)
		if err == nil && !isSeries(call) {
			value, err = b.setValue(call, value)
		}
		if err != nil {
			return nil, err
		}
		number, err := b.Apply("+", query.Sources[len(query.Sources)-1].Columns[0], ordinal(1))
		query.Outputs = []logical.Output{{Expr: value}, {Expr: number}}
		return query, err
	}
	value, err := b.target(target{value: call})
	query := logical.Over()
	query.Subqueries, query.Outputs = b.subqueries, []logical.Output{{Expr: value}, {Expr: ordinal(1)}}
	return query, err
}

// seriesQuery returns a block whose last source counts, and the value for each row.
func (b *binder) seriesQuery(call *parse.Node, alias string) (*logical.Select, *expr.Expr, error) {
	if err := parse.OnlyFields(call, "funcname", "args", "funcformat"); err != nil {
		return nil, nil, err
	}
	args, err := b.list(call.List("args"))
	if err != nil {
		return nil, nil, err
	}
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
	return logical.Over(append(sources, source)...), value, err
}

// A selectListSeries is the one call of generate_series that a select list may have. It is joined to the rows.
type selectListSeries struct {
	from      *logical.Join
	targets   *parse.Node
	signature string
	value     *expr.Expr
}

func (b *binder) seriesInList(call *parse.Node) (*expr.Expr, error) {
	if b.selectList == nil {
		return nil, sqlerr.Unsupported("generate_series outside FROM and the select list of a query without groups or windows")
	}
	signature, err := b.signature(call)
	switch {
	case err != nil:
		return nil, err
	case signature == b.selectList.signature:
		return b.selectList.value, nil
	case b.selectList.value != nil:
		return nil, sqlerr.Unsupported("a second generate_series in a select list")
	case parse.FindKind(call, "SubLink") != nil:
		return nil, sqlerr.Unsupported("a subquery in the arguments of generate_series in a select list")
	}
	query, value, err := b.overRows("the arguments of generate_series").nestedBlock().seriesQuery(call, seriesName)
	if err != nil {
		return nil, err
	}
	if first := query.Sources[0].Query; first != nil {
		// Volatile arguments are computed for each row.
		for _, r := range b.scope.relations {
			for _, c := range r.columns {
				first.OuterRefs = append(first.OuterRefs, leavesOf(b.valueOf(c))...)
			}
		}
	}
	for _, source := range query.Sources {
		leaf, err := b.add(source)
		if err != nil {
			return nil, err
		}
		b.selectList.from.Inputs = append(b.selectList.from.Inputs, leaf)
	}
	b.selectList.signature, b.selectList.value = signature, value
	return value, nil
}

// nestedBlock returns a binder with the same names, for a block of its own.
func (b *binder) nestedBlock() *binder {
	return &binder{block: &block{Environment: b.Environment, surroundings: b.within()}, scope: &scope{}, clause: b.clause}
}
