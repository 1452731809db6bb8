package bind

import (
	"math"
	"slices"

	"rpkdb/internal/sqlerr"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
	"rpkdb/queries/builtin"
	"rpkdb/queries/internal/words"
	"rpkdb/queries/logical"
	"rpkdb/queries/parse"
)

// groups builds the source that a grouped query's results read.
type groups struct {
	number int
	keys   []*expr.Expr
	// leaves reads each of keys.
	leaves     []*expr.Expr
	sets       [][]int // nil unless there are two or more
	aggregates []program.Aggregate
	// aggregateLeaves holds the leaves of the aggregates, and setIndex that of the set. Their
	// columns come after the keys, and so are known only at the end.
	aggregateLeaves []*expr.Expr
	setIndex        *expr.Expr

	// byValue maps the Key of a group key, or of an aggregate call, to what reads it. With
	// sets it holds no keys: two that simplify to one value are still NULL in different groups.
	byValue     map[string]*expr.Expr
	bySignature map[string]*expr.Expr
	byNode      map[*parse.Node]*expr.Expr
	// byTarget holds the outputs that are keys. Two that are written alike may be two keys.
	byTarget map[int]*expr.Expr
	// firstKeys serves GROUPING. Of two keys with one signature it has the first in GROUP BY, where bySignature has the first in the select list.
	firstKeys map[string]*expr.Expr
	// setCalls holds the calls of set-returning functions in the keys, or is nil.
	setCalls *listSets
	// admitsAll is true while a subquery is bound on trial, when it may read any column.
	admitsAll bool
	// hasConstantKey is true if a key was left out because it has only one value.
	hasConstantKey bool
	// hasComputedKey is false while only a column reference can match a key.
	hasComputedKey bool
}

const (
	// MaxNameBytes keeps the name of a computed column fit to print.
	MaxNameBytes = 256
	// provisionalColumns is where the columns after the keys are numbered from until the keys are known.
	provisionalColumns = 1 << 24
)

func (env *Environment) newGroups() *groups {
	return &groups{number: env.newNumber(), byValue: map[string]*expr.Expr{}}
}

// addKey adds a key of all sets, and returns what reads it.
func (g *groups) addKey(key *expr.Expr) *expr.Expr {
	id := key.Key()
	switch {
	case g.byValue[id] != nil:
	case key.Op == expr.OpConst:
		g.byValue[id], g.hasConstantKey = key, true
	default:
		for i := range g.sets {
			g.sets[i] = append(slices.Clip(g.sets[i]), len(g.keys))
		}
		g.byValue[id] = g.appendKey(key)
	}
	return g.byValue[id]
}

func (g *groups) appendKey(key *expr.Expr) *expr.Expr {
	leaf := leafFor(g.number, len(g.keys), words.Shorten(key.String(), MaxNameBytes), key)
	g.keys, g.leaves = append(g.keys, key), append(g.leaves, leaf)
	return leaf
}

// find returns what reads e from the groups, or nil if e is not a key.
func (g *groups) find(e *expr.Expr) *expr.Expr { return g.byValue[e.Key()] }

// finish puts the grouping into a query.
func (g *groups) finish(query *logical.Select) {
	query.Grouped, query.Groups, query.GroupBy, query.GroupingSets, query.Aggregates = true, g.number, g.keys, g.sets, g.aggregates
	// If all keys were constant one must stay, since without any an empty input would still have a group.
	if len(g.keys) == 0 && g.hasConstantKey {
		query.GroupBy = []*expr.Expr{builtin.Integer(0)}
	}
	for i, leaf := range append(g.aggregateLeaves, g.setIndex) {
		if leaf != nil {
			leaf.Column = len(query.GroupBy) + i
		}
	}
}

// areDistinctIn tells whether outputs with these Keys tell all groups apart.
func (g *groups) areDistinctIn(outputs map[string]*expr.Expr) bool {
	return g.sets == nil && !slices.ContainsFunc(g.leaves, func(leaf *expr.Expr) bool { return outputs[leaf.Key()] == nil })
}

func (g *groups) addAggregate(a program.Aggregate) *expr.Expr {
	call := a.Func + "("
	if a.Distinct {
		call += "DISTINCT "
	}
	id := "aggregate " + call + keyOfList(a.Arg, a.Second) + keyOfOrder(a.OrderBy)
	if known := g.byValue[id]; known != nil {
		return known
	}
	bounds := expr.RangeFrom(a.Type, a.Inputs()...)
	if a.Func == "count" {
		bounds = expr.Range{Min: 0, Max: math.MaxInt64}
	}
	leaf := expr.Column(g.number, provisionalColumns+len(g.aggregates), call+describeArguments(a.Func, a.Arg, a.Second)+")", a.Type, bounds, a.Func != "count")
	g.byValue[id], g.aggregates, g.aggregateLeaves = leaf, append(g.aggregates, a), append(g.aggregateLeaves, leaf)
	return leaf
}

// groupBy binds the keys of a grouped query.
func (b *binder) groupBy(n *parse.Node, targets []target) (*groups, error) {
	terms := &groupTerms{binder: b.overRows("GROUP BY"), targets: targets, indexes: map[termID]int{}}
	setCalls, err := newListSets(parse.NewNode("", n.Get("groupClause"), n.Get("targetList")))
	if err != nil {
		return nil, err
	}
	terms.binder.sets = setCalls
	sets, err := terms.product(n.List("groupClause"))
	if err != nil {
		return nil, err
	}
	sets = normalizeSets(sets, n.Has("groupDistinct"))
	g := b.newGroups()
	g.setCalls = setCalls
	g.bySignature, g.byNode = make(map[string]*expr.Expr, len(terms.list)), map[*parse.Node]*expr.Expr{}
	g.byTarget, g.firstKeys = map[int]*expr.Expr{}, make(map[string]*expr.Expr, len(terms.list))
	for i, term := range terms.list {
		var leaf *expr.Expr
		if len(sets) == 1 {
			leaf = g.addKey(term.value)
		} else {
			leaf = g.appendKey(term.value)
			leaf.Nullable = leaf.Nullable || slices.ContainsFunc(sets, func(set []int) bool { return !slices.Contains(set, i) })
		}
		if g.firstKeys[term.signature] == nil {
			g.firstKeys[term.signature] = leaf
		}
		if term.repeats > 0 {
			g.byTarget[term.repeats] = leaf
		}
		if term.repeats == 0 || g.bySignature[term.signature] == nil {
			g.bySignature[term.signature] = leaf
		}
		if term.node.Is("A_Const") {
			g.byNode[term.node] = leaf
		}
		g.hasComputedKey = g.hasComputedKey || !term.node.Is("ColumnRef")
	}
	if len(sets) > 1 {
		g.sets = sets
		g.setIndex = expr.Column(g.number, provisionalColumns-1, "grouping set", builtin.IntegerType, expr.Range{Max: int64(len(sets) - 1)}, false)
	}
	return g, nil
}

// output binds entry i of the select list.
func (b *binder) output(i int, t target) (*expr.Expr, error) {
	if b.groups != nil && b.groups.byTarget[i] != nil {
		return b.groups.byTarget[i], nil
	}
	return b.target(t)
}

// groupKey returns the column of the groups that all of n computes, or nil.
// Matching follows the text, because simplifying may leave no trace of a key
// within a larger expression.
func (b *binder) groupKey(n *parse.Node) (*expr.Expr, error) {
	g := b.groups
	switch {
	case g == nil, !g.hasComputedKey, n.Is("ColumnRef"):
		return nil, nil
	case n.Is("A_Const"):
		return g.byNode[n], nil
	}
	signature, err := b.signature(n)
	if key := g.bySignature[signature]; key != nil || err != nil {
		return key, err
	}
	isNoValue := func(n *parse.Node) bool {
		return n.Is("SubLink") || n.Is("GroupingFunc") || isAggregate(n) || isWindowCall(n) || isSetCall(n)
	}
	if g.sets != nil || parse.Find(n, isNoValue) != nil {
		return nil, nil
	}
	e, err := b.overRows(b.clause).expr(n)
	if err != nil {
		return nil, err
	}
	return g.find(e), nil
}

// groupColumn reads a column of the rows from the groups.
func (b *binder) groupColumn(c column) (*expr.Expr, error) {
	g, value := b.groups, b.valueOf(c)
	if err := b.budget.Admit(value); err != nil || g.admitsAll {
		return value, err
	}
	if key := g.bySignature[c.signature()]; key != nil {
		return key, nil
	}
	if key := g.find(value); key != nil {
		return key, nil
	}
	if m, isMerged := b.merged[c.id]; isMerged {
		return b.mergedValue(m, func(side column) (*expr.Expr, error) {
			if c.mayBeAbsent {
				side = side.orAbsent()
			}
			return b.groupColumn(side)
		})
	}
	name := c.name
	if c.table != nil {
		if g.coversPrimaryKey(c.table) {
			return g.addKey(value), nil
		}
		name = c.table.Alias + "." + name
	}
	return nil, sqlerr.New(sqlerr.GroupingError, "column %q must appear in the GROUP BY clause or be used in an aggregate function", name)
}

// coversPrimaryKey tells whether a table's whole primary key is in every set.
func (g *groups) coversPrimaryKey(table *tableUse) bool {
	for _, column := range table.Table.PrimaryKey {
		at := slices.IndexFunc(g.keys, func(key *expr.Expr) bool {
			return key.Op == expr.OpColumn && key.Source == table.Number && key.Column == column
		})
		if at < 0 || slices.ContainsFunc(g.sets, func(set []int) bool { return !slices.Contains(set, at) }) {
			return false
		}
	}
	return true
}
