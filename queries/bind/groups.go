package bind

import (
	"math"
	"slices"

	"rpkdb/jobs/expr"
	"rpkdb/partition/sqlerr"
	"rpkdb/partition/types"
)

// groups builds the source that a grouped query's results read. All keys are
// added before any aggregate, since they are its first columns.
type groups struct {
	join       *flatJoin
	keys       []*expr.Expr
	aggregates []Aggregate
	// columns maps the Key of a group key, or of an aggregate call, to what reads it.
	columns map[string]*expr.Expr
	// constant is a key that was left out because it has only one value.
	constant *expr.Expr
	// hasComputedKey is false while only a column reference can match a key.
	hasComputedKey bool
}

// maxNameBytes keeps the name of a column of the groups fit to print.
const maxNameBytes = 256

func newGroups(j *flatJoin) *groups { return &groups{join: j, columns: map[string]*expr.Expr{}} }

func (g *groups) addKey(key *expr.Expr) {
	id := key.Key()
	switch {
	case g.columns[id] != nil:
	case key.Op == expr.OpConst:
		g.columns[id], g.constant = key, key
	default:
		g.columns[id] = expr.Column(len(g.join.sources), len(g.keys), shorten(key.String(), maxNameBytes), key.Type, key.Range, key.Nullable)
		g.keys = append(g.keys, key)
	}
}

// seal ends the keys. If all were constant one must stay, since without any key
// an empty input would still have a group.
func (g *groups) seal() {
	if len(g.keys) == 0 && g.constant != nil {
		g.keys = []*expr.Expr{expr.Const(types.Type{ID: types.Integer}, types.Value{})}
	}
}

// find returns what reads e from the groups, or nil if e is not a key.
func (g *groups) find(e *expr.Expr) *expr.Expr { return g.columns[e.Key()] }

// areDistinctIn tells whether outputs with these Keys tell all groups apart.
func (g *groups) areDistinctIn(outputs map[string]bool) bool {
	return !slices.ContainsFunc(g.keys, func(key *expr.Expr) bool {
		return key.Op != expr.OpConst && !outputs[g.find(key).Key()]
	})
}

func (g *groups) addAggregate(a Aggregate) *expr.Expr {
	call := a.Func + "("
	if a.Distinct {
		call += "DISTINCT "
	}
	id, arg := "aggregate "+call, "*"
	if a.Arg != nil {
		id += a.Arg.Key()
	}
	if known := g.columns[id]; known != nil {
		return known
	}
	if a.Arg != nil {
		arg = shorten(a.Arg.String(), maxNameBytes)
	}
	bounds := expr.FullRange(a.Type)
	if a.Func == "count" {
		bounds = expr.Range{Min: 0, Max: math.MaxInt64}
	}
	g.columns[id] = expr.Column(len(g.join.sources), len(g.keys)+len(g.aggregates), call+arg+")", a.Type, bounds, a.Func != "count")
	g.aggregates = append(g.aggregates, a)
	return g.columns[id]
}

// groupBy binds the keys of a grouped query.
func (b *binder) groupBy(n *node, targets []target) (*groups, error) {
	g := newGroups(b.join)
	if err := b.overRows("GROUP BY").addKeys(g, n.list("groupClause"), targets); err != nil {
		return nil, err
	}
	if determined := g.determinedSources(); determined != 0 {
		if err := b.addDependentKeys(g, determined, n, targets); err != nil {
			return nil, err
		}
	}
	g.seal()
	return g, nil
}

func (b *binder) addKeys(g *groups, terms []*node, targets []target) error {
	for _, term := range terms {
		var err error
		switch {
		case term.is("GroupingSet") && term.str("kind") != "GROUPING_SET_EMPTY":
			err = unsupported(term, "ROLLUP, CUBE or GROUPING SETS")
		case term.is("GroupingSet"):
		case term.is("RowExpr") && term.str("row_format") == "COERCE_IMPLICIT_CAST":
			err = b.addKeys(g, term.list("args"), targets)
		default:
			err = b.addKey(g, term, targets)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (b *binder) addKey(g *groups, term *node, targets []target) error {
	t := target{value: term}
	// Unlike in ORDER BY, a column of the input wins over an output of the same name.
	name, _ := bareName(term)
	if _, count := findColumn(b.scope.columns, name); count == 0 {
		index, err := b.findTarget(term, targets, "GROUP BY")
		if err != nil {
			return err
		}
		if index >= 0 {
			t = targets[index]
		}
	}
	key, err := b.target(t)
	if err != nil {
		return err
	}
	g.hasComputedKey = g.hasComputedKey || !t.value.is("ColumnRef")
	g.addKey(key)
	return nil
}

// determinedSources returns a bit for each source whose whole primary key is grouped.
func (g *groups) determinedSources() (determined uint64) {
	for i, source := range g.join.sources {
		isLoose := func(index int) bool {
			return !slices.ContainsFunc(g.keys, func(key *expr.Expr) bool {
				return key.Op == expr.OpColumn && key.Source == i && key.Column == index
			})
		}
		if !slices.ContainsFunc(source.Table.PrimaryKey, isLoose) {
			determined |= 1 << i
		}
	}
	return determined
}

// addDependentKeys groups also by the columns of the determined sources that the results read.
func (b *binder) addDependentKeys(g *groups, determined uint64, query *node, targets []target) error {
	add := func(c column) {
		if c.value == nil && determined&(1<<c.source) != 0 {
			g.addKey(b.join.valueOf(c))
		}
	}
	var visit func(n *node) error
	visit = func(n *node) error {
		if n.is("ColumnRef") {
			c, err := b.resolve(n)
			if err == nil {
				add(c)
			}
			return err
		}
		if isAggregate(n) || n.is("SubLink") {
			return nil
		}
		for _, child := range n.items() {
			if err := visit(child); err != nil {
				return err
			}
		}
		return nil
	}
	readers := []*node{query.get("havingClause")}
	for _, t := range targets {
		if t.column != nil {
			add(*t.column)
		} else {
			readers = append(readers, t.value)
		}
	}
	for _, term := range query.list("sortClause") {
		name, isName := bareName(term.get("node"))
		if !isName || !slices.ContainsFunc(targets, func(t target) bool { return t.name == name }) {
			readers = append(readers, term)
		}
	}
	return visit(&node{children: readers})
}

func isAggregate(n *node) bool {
	if !n.is("FuncCall") || n.has("over") {
		return false
	}
	name, _ := builtinName(n.list("funcname"))
	return name == "count" || name == "sum" || name == "avg" || name == "min" || name == "max" || otherAggregates[name]
}

// hasAggregate tells whether n calls an aggregate of its own query level.
func hasAggregate(n *node) bool {
	return isAggregate(n) || !n.is("SubLink") && slices.ContainsFunc(n.items(), hasAggregate)
}

// otherAggregates are PostgreSQL's, and known here only to be refused as such.
var otherAggregates = wordSet(`any_value array_agg bit_and bit_or bit_xor bool_and bool_or corr covar_pop covar_samp
	every json_agg json_object_agg jsonb_agg jsonb_object_agg mode percentile_cont percentile_disc regr_avgx regr_avgy
	regr_count regr_intercept regr_r2 regr_slope regr_sxx regr_sxy regr_syy stddev stddev_pop stddev_samp string_agg
	var_pop var_samp variance`)

func (b *binder) aggregate(n *node, name string) (*expr.Expr, error) {
	args := n.list("args")
	switch {
	case otherAggregates[name]:
		return nil, sqlerr.Unsupported("the aggregate %s", name)
	case b.groups == nil:
		return nil, sqlerr.New(sqlerr.GroupingError, "aggregate functions are not allowed in %s", b.clause)
	case name == "count" && len(args) == 0 && !n.has("agg_star"):
		return nil, sqlerr.New(sqlerr.WrongObjectType, "count needs an argument: count(*) counts rows")
	case len(args) > 1, len(args) == 0 && name != "count":
		return nil, sqlerr.New(sqlerr.UndefinedFunction, "function %s takes one argument", name)
	}
	a := Aggregate{Func: name, Type: types.Type{ID: types.BigInt}, Distinct: n.has("agg_distinct") && name != "min" && name != "max"}
	if len(args) == 1 {
		arg, err := b.overRows("the argument of an aggregate").expr(args[0])
		if err != nil {
			return nil, err
		}
		if a.Arg, a.Type, err = expr.Aggregate(name, arg); err != nil {
			return nil, err
		}
	}
	if filter := n.get("agg_filter"); filter != nil {
		condition, err := b.overRows("FILTER").condition(filter, "FILTER")
		if err != nil {
			return nil, err
		}
		if a.Arg == nil {
			a.Arg = expr.Const(types.Type{ID: types.Integer}, types.Value{Int: 1})
		}
		if a.Arg, err = expr.Case(condition, a.Arg, expr.Const(a.Arg.Type, types.Value{Null: true})); err != nil {
			return nil, err
		}
	}
	return b.groups.addAggregate(a), nil
}
