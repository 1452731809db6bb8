package plan

import (
	"slices"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
	"rpkdb/queries/logical"
	"rpkdb/queries/rewrite"
)

// An Exchange is a way to bring together the rows of a hash join on a cluster.
type Exchange uint8

// The ways. Under the last two, the classic ones, each table is filtered where it
// lies, and then travels as the values of the columns that the query needs.
const (
	// Late sends every node the keys and positions of one side. Its other columns are fetched for the rows that match.
	Late Exchange = iota
	// Broadcast sends every node one side.
	Broadcast
	// Repartition sends both sides to the nodes that their keys hash to.
	Repartition
)

// repartitions is how many partitions each node makes of its share of a join.
const repartitions = 16

// A cut is an inner join, or a filter of one table, that is computed as a part.
type cut struct {
	join    *logical.Join
	numbers []int
	// key, if not nil, is what its rows are partitioned by.
	key *expr.Expr
	// passing is the share of its rows that its filters keep, and width the bytes of one that is needed later.
	rows, passing, width float64
	// tables has a planner of each of numbers alone.
	tables []*planner
}

// cutJoins turns an inner join of tables into a tree of joins of two parts each, if the exchange is a classic one.
func (p *planner) cutJoins(f *rewrite.FlatJoin, q *logical.Select) {
	isTable := func(j *logical.Join) bool {
		return j.Kind == logical.Leaf && logical.SourceOf(q, j.Source).Table != nil
	}
	if p.Exchange == Late || p.part.Nested || p.fed != nil || len(f.Items) < 2 || slices.ContainsFunc(f.Items, func(j *logical.Join) bool { return !isTable(j) }) ||
		!p.NoRPK && hasForeignKey(q, f.Items) {
		return
	}
	// Each partition of an exchange would compute a volatile subquery for itself.
	if p.Volatility != logical.Stable {
		return
	}
	// With a condition that is never true there may be no others left, and the cuts would be cross joins.
	if slices.ContainsFunc(f.Conjuncts, func(e *expr.Expr) bool { return e.Op == expr.OpConst && !e.IsTrue() }) {
		return
	}
	if p.cuts == nil {
		p.cuts = map[*logical.Join]*cut{}
	}
	var cuts []*cut
	for _, j := range f.Items {
		cuts = append(cuts, p.tableCut(f, q, j))
	}
	for len(cuts) > 1 {
		a, b := p.cheapestPair(cuts, f.Conjuncts)
		joined := p.newCut(f, slices.Concat(a.numbers, b.numbers), nil, a.join, b.join)
		joined.rows, joined.passing, joined.width = joinedRows(a, b, expr.Conjuncts(joined.join.On)), a.passing*b.passing, a.width+b.width
		joined.tables = slices.Concat(a.tables, b.tables)
		if ofA, ofB := joinKey(a, b, expr.Conjuncts(joined.join.On)); p.Exchange == Repartition {
			a.key, b.key = ofA, ofB
		}
		cuts = append(slices.DeleteFunc(cuts, func(c *cut) bool { return c == a || c == b }), joined)
	}
	f.Items = []*logical.Join{cuts[0].join}
}

func hasForeignKey(q *logical.Select, items []*logical.Join) bool {
	for _, j := range items {
		for _, fk := range logical.SourceOf(q, j.Source).Table.ForeignKeys {
			if slices.ContainsFunc(items, func(other *logical.Join) bool { return logical.SourceOf(q, other.Source).Table.Name == fk.Target }) {
				return true
			}
		}
	}
	return false
}

// newCut takes from f the conditions that read only the given sources. Those that can fail wait for all the joins.
func (p *planner) newCut(f *rewrite.FlatJoin, numbers []int, more []*expr.Expr, inputs ...*logical.Join) *cut {
	f.Conjuncts = slices.DeleteFunc(f.Conjuncts, func(e *expr.Expr) bool {
		if e.CanFail() || logical.Reads(e, func(n int) bool { return !slices.Contains(numbers, n) }) {
			return false
		}
		more = append(more, e)
		return true
	})
	c := &cut{join: &logical.Join{Kind: logical.Inner, Inputs: inputs, On: expr.And(more...)}, numbers: numbers}
	p.cuts[c.join] = c
	return c
}

func (p *planner) tableCut(f *rewrite.FlatJoin, q *logical.Select, leaf *logical.Join) *cut {
	var filters []*expr.Expr
	for _, e := range f.Conjuncts {
		if filter := expr.Implied(e, func(x *expr.Expr) (some, all bool) {
			return logical.Reads(x, logical.Is(leaf.Source)), !logical.Reads(x, logical.IsNot(leaf.Source))
		}); filter != nil && filter != e {
			filters = append(filters, filter)
		}
	}
	c := p.newCut(f, []int{leaf.Source}, filters, leaf)
	// A planner of the table alone tells how many rows pass.
	alone := &part{statement: p.statement}
	alone.open(c.block(q))
	alone.arms[0].prepare()
	c.passing, c.tables = alone.arms[0].passing(program.Groups+1), alone.arms[:1]
	c.rows, c.width = alone.arms[0].tableRows(program.Groups+1)*c.passing, 4

	later, needed := slices.Concat(f.Conjuncts, q.GroupBy), map[int]bool{}
	for _, a := range q.Aggregates {
		later = append(later, a.Arg)
	}
	for _, output := range q.Outputs {
		later = append(later, output.Expr)
	}
	for _, e := range slices.DeleteFunc(later, func(e *expr.Expr) bool { return e == nil }) {
		e.Walk(func(x *expr.Expr) {
			if x.Op == expr.OpColumn && x.Source == leaf.Source && !needed[x.Column] {
				if needed[x.Column], c.width = true, c.width+3; x.Type.Kind() == types.KindText {
					c.width += 20
				}
			}
		})
	}
	return c
}

func (c *cut) block(q *logical.Select) *logical.Select {
	return &logical.Select{Sources: q.Sources, From: &logical.Join{Kind: logical.Inner, Inputs: c.join.Inputs, On: expr.Bool(true)}, Where: c.join.On, Limit: -1}
}

// joinedRows takes the larger side to refer to the smaller, unless the keys have too few values for that.
func joinedRows(a, b *cut, conjuncts []*expr.Expr) float64 {
	keys := 1.0
	for i := range conjuncts {
		if ofA, ofB := joinKey(a, b, conjuncts[i:i+1]); ofA != nil {
			keys *= max(a.distinct(ofA), b.distinct(ofB))
		}
	}
	return max(a.rows*b.passing, b.rows*a.passing, a.rows*b.rows/keys)
}

func (c *cut) distinct(leaf *expr.Expr) float64 {
	alone := c.tables[slices.Index(c.numbers, leaf.Source)]
	return alone.distinct(alone.translate(leaf))
}

// cheapestPair returns the two cuts whose join sends the fewest bytes and leaves the fewest to send.
func (p *planner) cheapestPair(cuts []*cut, conjuncts []*expr.Expr) (a, b *cut) {
	var least float64
	for i, x := range cuts {
		for _, y := range cuts[:i] {
			cost := min(x.rows*x.width, y.rows*y.width) * float64(max(1, p.Nodes-1))
			if p.Exchange == Repartition {
				cost = x.rows*x.width + y.rows*y.width
			}
			cost += joinedRows(x, y, conjuncts) * (x.width + y.width)
			if key, _ := joinKey(x, y, conjuncts); key == nil {
				cost = 1e30 * (1 + x.rows*y.rows)
			}
			if a == nil || cost < least {
				a, b, least = x, y, cost
			}
		}
	}
	return a, b
}

// joinKey returns two columns that one of conjuncts makes equal between a and b, or nils.
func joinKey(a, b *cut, conjuncts []*expr.Expr) (ofA, ofB *expr.Expr) {
	for _, e := range conjuncts {
		for side := 0; side < 2 && rewrite.IsColumnEquality(e); side++ {
			if x, y := e.Args[side], e.Args[1-side]; slices.Contains(a.numbers, x.Source) && slices.Contains(b.numbers, y.Source) {
				return x, y
			}
		}
	}
	return nil, nil
}

// addCut adds a cut as a part of its own, or if it has a key as a feed of the job's part.
func (p *planner) addCut(q *logical.Select, c *cut) {
	if c.key == nil {
		pt := p.newPart(p, false)
		pt.open(c.block(q))
		p.addPart(pt, aliasOf(q, c.numbers), program.Nest, c.numbers...)
		return
	}
	feed := &part{statement: p.statement, index: len(p.part.feeds), partitions: repartitions}
	p.part.feeds = append(p.part.feeds, feed)
	block := c.block(q)
	if len(c.numbers) > 1 {
		// A feed is one job, so it reads a join that has feeds of its own as a part.
		join := *c.join
		p.cuts[&join] = &cut{join: &join, numbers: c.numbers}
		block = rewrite.RowsOf(q, &join, expr.Bool(true))
	}
	feed.open(block)
	feed.output(c.key)
	p.addPart(feed, aliasOf(q, c.numbers), program.Nest, c.numbers...).Kind = program.Fed
}
