package plan

import (
	"slices"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
	"rpkdb/queries/logical"
	"rpkdb/queries/rewrite"
)

const (
	// costPartialGroup is the cost of one group's way from the first stage into the second, and costPartialValue that of each of its values.
	costPartialGroup, costPartialValue = 20, 6
	// costAggregate is that of adding a row to one aggregate.
	costAggregate = 1.5
)

// inTwoStages returns the planner of a job's result: p itself, or else one of the second stage, and p then plans the first.
//
// The first stage adds keys that make the others cheap. With a table's primary key among them it groups by the
// link, and fetches that table's keys once for each group. With the columns that a CASE in an aggregate tests, it need not test them.
func (p *planner) inTwoStages() *planner {
	q := p.query
	if !q.Grouped || p.part.Nested || p.Volatility != logical.Stable || slices.ContainsFunc(p.sources, func(s source) bool { return s.Kind == program.Fed }) {
		return p
	}
	p.prepare()
	if p.findUniques(); !rewrite.IsSplittable(q.Aggregates) {
		return p
	}
	keys, splitsCases := p.firstStageKeys()
	if keys == nil {
		return p
	}
	second := &planner{statement: p.statement, part: p.part, sources: make([]source, 1, 2), local: map[int]int{}, groups: -1, outputs: p.outputs}
	second.query = logical.Select{Grouped: true, GroupingSets: q.GroupingSets, Having: q.Having, OrderBy: q.OrderBy, Limit: q.Limit, Offset: q.Offset, Where: expr.Bool(true)}
	p.part, p.outputs = p.newPart(second, false), nil
	p.part.arms, p.query = []*planner{p}, logical.Select{Grouped: true, GroupBy: keys, Limit: -1, Where: q.Where}
	second.addPart(p.part, "partial groups", program.Nest)
	columns := map[string]*expr.Expr{}
	carry := func(name string, leaf *expr.Expr) *expr.Expr {
		p.outputs, columns[name] = append(p.outputs, leaf), logical.LeafLike(program.Groups+1, len(p.outputs), leaf)
		return columns[name]
	}
	key := func(e *expr.Expr) *expr.Expr {
		if known := columns[e.Key()]; known != nil {
			return known
		}
		leaf := logical.LeafLike(program.Groups, slices.IndexFunc(keys, func(k *expr.Expr) bool { return k.Key() == e.Key() }), e)
		if p.Explain {
			leaf.Name = e.String()
		}
		return carry(e.Key(), leaf)
	}
	unsplit := func(a program.Aggregate) *expr.Expr {
		switch name := aggregateKey(&a); {
		case columns[name] != nil:
			return columns[name]
		case a.Arg != nil && a.Arg.Op == expr.OpConst && a.Arg.Value.Null:
			return null(a.Type)
		default:
			leaf := logical.AggregateLeaf(program.Groups, len(keys)+len(p.query.Aggregates), a)
			if p.query.Aggregates = append(p.query.Aggregates, a); p.Explain {
				leaf.Name = a.String()
			}
			return carry(name, leaf)
		}
	}
	partial := func(a program.Aggregate) *expr.Expr {
		if splitsCases && rewrite.IsSplittableCase(a.Arg) {
			return rewrite.SplitCase(a, key, unsplit)
		}
		return unsplit(a)
	}
	for _, e := range q.GroupBy {
		second.query.GroupBy = append(second.query.GroupBy, key(e))
	}
	for _, a := range q.Aggregates {
		second.query.Aggregates = append(second.query.Aggregates, rewrite.SplitAggregate(a, partial))
	}
	return second
}

// firstStageKeys returns the keys that make two stages cheapest, or nil if one is cheaper still.
func (p *planner) firstStageKeys() (best []*expr.Expr, splitsCases bool) {
	var candidates [][]*expr.Expr
	single, _ := p.collapseKeys()
	for i := range program.Each(program.SourcesOf(p.query.GroupBy...) &^ single) {
		if t := p.sources[i].table; t != nil {
			var primary []*expr.Expr
			for _, c := range t.Schema.PrimaryKey {
				primary = append(primary, columnLeaf(i, t, c))
			}
			// A first stage with a group for each joined row would save nothing.
			if p.AlwaysRewrite || p.determined(nil, only(i)) != p.all() {
				candidates = append(candidates, primary)
			}
		}
	}
	tested, saved := p.testedColumns()
	if len(candidates) == 0 && tested == nil {
		return nil, false
	}
	n := p.wholeJoin()
	least, _ := p.groupingCost(p.query.GroupBy, n)
	cost := func(keys []*expr.Expr, splitsCases bool) float64 {
		own, groups := p.groupingCost(keys, n)
		if splitsCases {
			own -= n.rows * saved
		}
		return own + costSide + groups*(costPartialGroup+costPartialValue*float64(len(keys)+len(p.query.Aggregates))+keysCost(p.query.GroupBy))
	}
	keys := p.query.GroupBy
	if tested != nil && (p.AlwaysRewrite || cost(slices.Concat(keys, tested), true) < cost(keys, false)) {
		keys, splitsCases = slices.Concat(keys, tested), true
	}
	for _, primary := range candidates {
		if more := slices.Concat(keys, primary); p.AlwaysRewrite || cost(more, splitsCases) < cost(keys, splitsCases) {
			keys = more
		}
	}
	if p.AlwaysRewrite || cost(keys, splitsCases) < least {
		return keys, splitsCases
	}
	return nil, false
}

// testedColumns returns the columns that the CASEs in aggregates test, and what it would save of a row's cost to group by them.
func (p *planner) testedColumns() (leaves []*expr.Expr, saved float64) {
	results := map[string]bool{}
	for _, a := range p.query.Aggregates {
		if !rewrite.IsSplittableCase(a.Arg) {
			continue
		}
		rewrite.EachTestedLeaf(a.Arg, func(leaf *expr.Expr) {
			if !slices.ContainsFunc(leaves, func(other *expr.Expr) bool { return other.Key() == leaf.Key() }) {
				leaves = append(leaves, leaf)
			}
		})
		saved += 2 * costAggregate
		for i, arg := range a.Arg.Args {
			if (i%2 == 1 || i == len(a.Arg.Args)-1) && !arg.Value.Null {
				results[a.Func+arg.Key()] = true
			}
		}
	}
	if saved -= 2 * costAggregate * float64(1+len(results)); saved <= 0 && !p.AlwaysRewrite {
		return nil, 0
	}
	return leaves, saved
}

// wholeJoin returns the rows of all the sources, with no search for an order. The largest drives.
func (p *planner) wholeJoin() *partial {
	n := &partial{rows: 1, driver: program.Groups + 1}
	for i := range program.Each(p.all()) {
		share := p.joinShare(n.set, only(i))
		rows := p.tableRows(i)
		if s := &p.sources[i]; s.step != nil {
			rows = s.fanOut
		} else if rows > p.tableRows(n.driver) {
			n.driver = i
		}
		n.set, n.rows = n.set|only(i), n.rows*rows*p.passing(i)*share
	}
	n.ordered = only(n.driver)
	return n
}

// groupingCost is the cost of finding the groups of n's rows by other keys than the query's own, and their number.
func (p *planner) groupingCost(keys []*expr.Expr, n *partial) (cost, groups float64) {
	defer func(q logical.Select) { p.query = q }(p.query)
	p.query = logical.Select{GroupBy: keys}
	reduce := &program.Reduce{}
	single, roots := p.collapseKeys()
	for source := range program.Each(roots) {
		reduce.Keys = append(reduce.Keys, p.position(source))
	}
	p.groupColumns(reduce, single)
	return p.fetchCost(n, n.rows, reduce.Keys) + p.reduceCost(reduce, n), p.groupsOf(reduce, n)
}

// keysCost is the cost of hashing and comparing one row's keys.
func keysCost(keys []*expr.Expr) (cost float64) {
	for _, key := range keys {
		if cost += costFetch; key.Type.Kind() != types.KindInt {
			cost += 3 * costText
		}
	}
	return cost
}
