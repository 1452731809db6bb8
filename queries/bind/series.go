package bind

import (
	"slices"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
)

const seriesName = "generate_series"

func isSeries(n *node) bool {
	name, _ := builtinName(n.list("funcname"))
	return n.is("FuncCall") && name == seriesName
}

// counter returns a source with so many rows.
func (env *environment) counter(alias string, count *expr.Expr) Source {
	source := env.newSource(alias)
	source.Series = count
	source.Columns = []*expr.Expr{expr.Column(source.Number, 0, source.Alias+".index", bigintType, expr.Range{Max: max(count.Range.Max, 1) - 1}, false)}
	return source
}

// series returns the source that a call of generate_series counts with, and the value for each of its rows.
func (env *environment) series(alias string, args []*expr.Expr) (Source, *expr.Expr, error) {
	series, err := expr.NewSeries(env.session.Zone, args)
	if err != nil {
		return Source{}, nil, err
	}
	source := env.counter(alias, series.Count)
	value, err := series.At(source.Columns[0])
	return source, value, err
}

// tableFunction binds a call in FROM, which is always lateral.
func (j *block) tableFunction(n *node, at position) (item, error) {
	if err := onlyFields(n, "functions", "alias", "lateral", "ordinality"); err != nil {
		return item{}, err
	}
	left, err := j.lateral()
	if err != nil {
		return item{}, err
	}
	call := n.list("functions")[0].list("items")[0]
	function, _ := outputName(call)
	name := aliasOr(n, function)
	b := &binder{block: &block{environment: j.environment, surroundings: left.within()}, scope: &scope{}, clause: "functions in FROM"}
	query, err := b.functionRows(call, name)
	if err != nil {
		return item{}, pointAt(call, err)
	}
	query.Outputs[0].Name, query.Outputs[1].Name = name, "ordinality"
	if !n.has("ordinality") {
		query.Outputs = query.Outputs[:1]
	}
	at.isLateral = left.wasRead
	derived, err := j.derived(query, name, at)
	if err != nil {
		return item{}, err
	}
	return derived, derived.rename(name, nil, n)
}

// functionRows returns a query with two outputs: each value of a call, and its number.
func (b *binder) functionRows(call *node, alias string) (*Select, error) {
	ordinal := func(n int) *expr.Expr { return expr.Const(bigintType, types.Value{Int: int64(n)}) }
	switch name, _ := builtinName(call.list("funcname")); {
	case isSeries(call), isSetCall(call) && b.mayUseCatalog():
		query, value, err := b.seriesQuery(pick(isSeries(call), call, seriesFor(call)), alias)
		if err == nil && !isSeries(call) {
			value, err = b.setValue(call, value)
		}
		if err != nil {
			return nil, err
		}
		number, err := b.apply("+", query.Sources[len(query.Sources)-1].Columns[0], ordinal(1))
		query.Outputs = []Output{{Expr: value}, {Expr: number}}
		return query, err
	case name == "unnest" && len(call.list("args")) == 1:
		values, _, err := b.elements(call.list("args")[0], types.Type{})
		switch {
		case err != nil:
			return nil, err
		case len(values) == 0 || values[0].Type.ID == types.Unknown || slices.ContainsFunc(values, isComputed):
			return nil, sqlerr.Unsupported("unnest of anything but one or more constants with a type")
		}
		numbers := make([]*expr.Expr, len(values))
		for i := range numbers {
			numbers[i] = ordinal(i + 1)
		}
		return b.constantRows([]string{alias, "ordinality"}, [][]*expr.Expr{values, numbers}), nil
	}
	value, err := b.target(target{value: call})
	query := Over()
	query.Subqueries, query.Outputs = b.subqueries, []Output{{Expr: value}, {Expr: ordinal(1)}}
	return query, err
}

// seriesQuery returns a block whose last source counts, and the value for each row.
func (b *binder) seriesQuery(call *node, alias string) (*Select, *expr.Expr, error) {
	if err := onlyFields(call, "funcname", "args", "funcformat"); err != nil {
		return nil, nil, err
	}
	args, err := b.list(call.list("args"))
	if err != nil {
		return nil, nil, err
	}
	var sources []Source
	if len(b.subqueries) > 0 || slices.ContainsFunc(args, (*expr.Expr).IsVolatile) {
		// A block of one row computes the arguments first.
		first := Over()
		first.Subqueries = b.subqueries
		outer, leaves := b.enclose(first, "arguments", slices.DeleteFunc(slices.Clone(args), func(e *expr.Expr) bool { return !isComputed(e) })...)
		for i := range args {
			if isComputed(args[i]) {
				args[i], leaves = leaves[0], leaves[1:]
			}
		}
		sources = outer.Sources
	}
	source, value, err := b.series(alias, args)
	return Over(append(sources, source)...), value, err
}

// A listedSeries is the one call of generate_series that a select list may have. It is joined to the rows.
type listedSeries struct {
	from      *Join
	targets   *node
	signature string
	value     *expr.Expr
}

func (b *binder) seriesInList(call *node) (*expr.Expr, error) {
	if b.listed == nil {
		return nil, sqlerr.Unsupported("generate_series outside FROM and the select list of a query without groups or windows")
	}
	signature, err := b.signature(call)
	switch {
	case err != nil:
		return nil, err
	case signature == b.listed.signature:
		return b.listed.value, nil
	case b.listed.value != nil:
		return nil, sqlerr.Unsupported("a second generate_series in a select list")
	case firstOfKind(call, "SubLink") != nil:
		return nil, sqlerr.Unsupported("a subquery in the arguments of generate_series in a select list")
	}
	query, value, err := b.overRows("the arguments of generate_series").apart().seriesQuery(call, seriesName)
	if err != nil {
		return nil, err
	}
	if first := query.Sources[0].Query; first != nil {
		// Volatile arguments are computed for each row.
		for _, r := range b.scope.relations {
			for _, c := range r.columns {
				first.Names = append(first.Names, leavesOf(b.valueOf(c))...)
			}
		}
	}
	for _, source := range query.Sources {
		leaf, err := b.add(source)
		if err != nil {
			return nil, err
		}
		b.listed.from.Inputs = append(b.listed.from.Inputs, leaf)
	}
	b.listed.signature, b.listed.value = signature, value
	return value, nil
}

// apart returns a binder with the same names, for a block of its own.
func (b *binder) apart() *binder {
	return &binder{block: &block{environment: b.environment, surroundings: b.within()}, scope: &scope{}, clause: b.clause}
}
