package plan

import (
	"math"
	"slices"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
	"rpkdb/queries/statistics"
)

// maxTried is the most filters of a source that are tried on its sample together.
const maxTried = 4

// A census tells the shares of one table's rows: as they are, or as the rows that refer to them see them.
type census struct {
	*planner
	source int
	view   statistics.View
}

func (p *planner) censusOf(source int) census {
	return census{p, source, p.Statistics.Of(p.version, p.sources[source].table, statistics.Own)}
}

func (c census) column(leaf *expr.Expr) *statistics.Column {
	column, err := c.view.Column(leaf.Column)
	check(err)
	return column
}

// isKey tells whether a stored column is its table's whole primary key.
func (p *planner) isKey(leaf *expr.Expr) bool {
	key := p.sources[leaf.Source].table.Schema.PrimaryKey
	return len(key) == 1 && key[0] == leaf.Column
}

// isTest tells whether e compares one stored column with constants, in a way that its description answers.
func (p *planner) isTest(e *expr.Expr) bool {
	switch e.Op {
	case expr.OpIsNull, expr.OpRange, expr.OpIn:
		return p.isStored(e.Args[0]) && e.Args[0].Op == expr.OpColumn
	case expr.OpLookup:
		return p.isStored(e.Args[0]) && p.dictionaries[idOf(e.Args[0])] != nil
	case expr.OpEq, expr.OpNe:
		return p.isStored(e.Args[0]) && e.Args[1].Op == expr.OpConst
	}
	return false
}

// isDescribed tells whether e is made of such tests.
func (p *planner) isDescribed(e *expr.Expr) bool {
	if e.Op == expr.OpAnd || e.Op == expr.OpOr || e.Op == expr.OpNot {
		return !slices.ContainsFunc(e.Args, func(arg *expr.Expr) bool { return !p.isDescribed(arg) })
	}
	return p.isTest(e)
}

func (c census) test(e *expr.Expr) float64 {
	leaf := e.Args[0]
	// A lookup by key asks for no description, and so reads no more than its row.
	equal := func(value types.Value) float64 {
		if c.isKey(leaf) && !c.view.IsThroughKey() {
			return 1 / max(1, c.tableRows(c.source))
		}
		return c.column(leaf).Equal(value)
	}
	share := 0.0
	switch low, high := max(e.Bounds.Min, leaf.Range.Min), min(e.Bounds.Max, leaf.Range.Max); {
	case e.Op == expr.OpIsNull && leaf.Nullable:
		share = max(c.column(leaf).Nulls, 1/max(1, c.tableRows(c.source)))
	case e.Op == expr.OpEq:
		share = equal(e.Args[1].Value)
	case e.Op == expr.OpNe:
		share = max(0, 1-c.column(leaf).Nulls-equal(e.Args[1].Value))
	case e.Op == expr.OpIn:
		// Of a long list, some values stand for the rest.
		const most = 64
		count := min(e.Table.Len(), most)
		for i := range count {
			share += equal(e.Table.Get(i*e.Table.Len()/count)) * float64(e.Table.Len()) / float64(count)
		}
	case e.Op == expr.OpLookup:
		column, entries := c.column(leaf), c.dictionaries[idOf(leaf)].Entries
		for _, code := range program.PassingCodes(e) {
			if code == 0 {
				share += column.Nulls
			} else {
				share += column.Equal(entries.Get(int(code)))
			}
		}
	case e.Op == expr.OpRange && low == high:
		share = equal(types.Value{Int: low})
	case e.Op == expr.OpRange && low < high:
		share = c.column(leaf).Between(low, high, c.columnOf(leaf).Max, c.sources[c.source].table.Rows)
	}
	return min(share, 1)
}

// described is the share that passes a condition for which isDescribed holds.
func (c census) described(e *expr.Expr) float64 {
	switch {
	case c.isTest(e):
		return c.test(e)
	case e.Op == expr.OpNot && c.isTest(e.Args[0]) && e.Args[0].Op != expr.OpIsNull && e.Args[0].Nullable:
		return max(0, 1-c.test(e.Args[0])-c.column(e.Args[0].Args[0]).Nulls)
	}
	return combined(e, c.described)
}

// isTriable tells whether a filter of a stored table is left to a trial on its sample.
func (p *planner) isTriable(filter condition) bool {
	return !p.isDescribed(filter.expr) && p.canTry(filter)
}

func (p *planner) canTry(filter condition) bool {
	if filter.plain == nil || filter.plain.CanFail() {
		return false
	}
	isPlain := true
	filter.plain.Walk(func(e *expr.Expr) {
		isPlain = isPlain && e.Op != expr.OpApply && e.Op != expr.OpPosition && e.Op != expr.OpCode && (e.Op != expr.OpColumn || p.isStored(e))
	})
	return isPlain && !filter.plain.IsVolatile()
}

// tried is the share that passes those of filters that are tried together.
func (c census) tried(filters []condition) float64 {
	var tried []*expr.Expr
	for _, filter := range filters {
		if len(tried) < maxTried && c.isTriable(filter) {
			tried = append(tried, filter.plain)
		}
	}
	if len(tried) == 0 {
		return 1
	}
	share, err := c.view.Passing(c.Context, expr.And(tried...))
	check(err)
	return share
}

// filterShare is the share that a source's next filter keeps of the rows that pass the earlier ones.
func (p *planner) filterShare(source int, filter condition) float64 {
	s := &p.sources[source]
	if s.table == nil || len(s.filters) >= 2*maxTried || !p.isTriable(filter) {
		return p.selectivity(filter.expr)
	}
	c := p.censusOf(source)
	return min(1, c.tried(append(slices.Clip(s.filters), filter))/c.tried(s.filters))
}

// together is the share that passes all of several cheap filters of a small table, if a trial shows that it is not the one expected.
func (c census) together(filters []condition, expected float64) (share float64, differs bool) {
	const smallTable, cheap = 1 << 18, 6 * costText
	if len(filters) < 2 || c.tableRows(c.source) > smallTable || expected == 0 || slices.ContainsFunc(filters, func(f condition) bool { return !c.canTry(f) }) {
		return 0, false
	}
	var all []*expr.Expr
	for _, filter := range filters {
		all = append(all, filter.plain)
	}
	both := expr.And(all...)
	if evalCost(both) > cheap {
		return 0, false
	}
	share, err := c.view.Passing(c.Context, both)
	check(err)
	return share, statistics.Differs(share, expected)
}

// measureTogether corrects the selectivity of a table's filters where they depend on each other, as a class does on its category.
func (p *planner) measureTogether(source int) {
	if s := &p.sources[source]; s.table != nil && len(s.filters) > 1 {
		if share, differs := p.censusOf(source).together(s.filters, p.passing(source)); differs {
			s.filters[len(s.filters)-1].selectivity *= share / p.passing(source)
		}
	}
}

// skew is how much more often than its share the references of an edge reach a target that passes its filters.
func (p *planner) skew(e *edge) float64 {
	if e.skew != 0 {
		return e.skew
	}
	e.skew = 1
	filters := p.sources[e.target].filters
	if len(filters) == 0 || len(filters) > 2*maxTried || !statistics.IsHeld(p.sources[e.target].table) {
		return e.skew
	}
	own := p.censusOf(e.target)
	through := census{p, e.target, p.Statistics.Of(p.version, p.sources[e.reference].table, e.key)}
	// What keeps only a few of the sampled rows tells little.
	const leastDescribed, leastTried = 0.002, 0.03
	ratio := func(seen, share, least float64) float64 {
		if max(seen, share) < least || share == 0 {
			return 1
		}
		return max(seen, least/20) / share
	}
	for _, filter := range filters {
		if p.isDescribed(filter.expr) && filter.selectivity*p.tableRows(e.target) > 1.5 {
			e.skew *= ratio(through.described(filter.expr), own.described(filter.expr), leastDescribed)
		}
	}
	e.skew *= ratio(through.tried(filters), own.tried(filters), leastTried)
	if seen, ok := through.together(filters, e.skew*p.passing(e.target)); ok {
		e.skew = seen / p.passing(e.target)
	}
	if p.comparesWithSubquery(filters) {
		// What a subquery picks is taken to be in use.
		gain := p.tableRows(e.target) / p.targetsInUse(e)
		if slices.ContainsFunc(filters, func(c condition) bool { return c.endsBand }) {
			gain = math.Sqrt(gain)
		}
		e.skew = max(e.skew, min(gain, guessOrder/max(p.passing(e.target), 1e-9)))
	}
	e.skew *= through.dependence(e)
	return e.skew
}

func (p *planner) comparesWithSubquery(filters []condition) bool {
	return slices.ContainsFunc(filters, func(c condition) bool { return len(program.AppliedParts(c.expr)) > 0 })
}

// dependence is how much more often the filters at the two ends of an edge hold together than apart.
func (c census) dependence(e *edge) float64 {
	var ends [2][]*expr.Expr
	share := 1.0
	for i, source := range [...]int{e.reference, e.target} {
		for _, filter := range c.sources[source].filters {
			if len(ends[i]) < maxTried && c.canTry(filter) {
				ends[i], share = append(ends[i], filter.plain), share*filter.selectivity
			}
		}
	}
	if ends[0] == nil || ends[1] == nil || !statistics.CanShow(share) {
		return 1
	}
	factor, err := c.view.Dependence(c.Context, expr.And(ends[0]...), expr.And(ends[1]...))
	check(err)
	return factor
}

// agreement is the measured share of the rows in which a class holds between the ends of an edge from a to b, or else 0.
// A return mostly has the customer of its sale, however many customers there are.
func (p *planner) agreement(class int, a, b sources) float64 {
	for _, e := range p.edges {
		ends := only(e.reference) | only(e.target)
		if ends&a == 0 || ends&b == 0 || ends&^p.classSets[class] != 0 {
			continue
		}
		share, isKnown := e.agreements[class]
		x, y := memberIn(p.classes[class], only(e.reference)), memberIn(p.classes[class], only(e.target))
		if !isKnown && p.isStored(x) && p.isStored(y) && statistics.IsHeld(p.sources[e.target].table) {
			var err error
			share, err = p.Statistics.Of(p.version, p.sources[e.reference].table, e.key).Agreement(x, y)
			if check(err); e.agreements == nil {
				e.agreements = map[int]float64{}
			}
			e.agreements[class] = share
		}
		return share
	}
	return 0
}
