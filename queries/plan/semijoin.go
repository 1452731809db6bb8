package plan

import (
	"maps"
	"slices"

	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
	"rpkdb/queries/logical"
	"rpkdb/queries/rewrite"
)

// A semiJoin is another way to test a condition that has a subquery: an inner join with a part
// that holds, once each, the values that pass. Unlike a test, a join can drive the job or filter its scan.
type semiJoin struct {
	test *expr.Expr
	// Each of the job's own values must equal the same one of the part's columns, which are like the inner expressions.
	values      *part
	own, inners []*expr.Expr
}

// offerSemiJoin notes the join, if there is one, that has the effect of the conjunct e, whose translation is test.
func (p *planner) offerSemiJoin(e, test *expr.Expr) {
	if len(p.subqueries) == 0 || p.part.Nested || p.fed != nil || p.Volatility != logical.Stable || test.Op == expr.OpConst {
		return
	}
	block, own, inners := p.valuesThatPass(e)
	isLarge := func(e *expr.Expr) bool {
		index, isLocal := p.local[e.Source]
		return e.Op == expr.OpColumn && isLocal && p.sources[index].table != nil && (p.sources[index].rows >= minSemiJoinRows || p.AlwaysRewrite)
	}
	if !slices.ContainsFunc(own, isLarge) || slices.ContainsFunc(own, func(e *expr.Expr) bool { return e.CanFail() || logical.Reads(e, p.isSubquery) }) {
		return
	}
	j := &semiJoin{test: test, values: p.newPart(p, false), inners: inners}
	j.values.open(block)
	for i := range own {
		j.values.add(inners[i])
		j.own = append(j.own, p.translate(own[i]))
	}
	p.semiJoins, p.hasAlternatives = append(p.semiJoins, j), true
}

const (
	// minSemiJoinRows is the size of table from which a test of each row takes longer than planning another way.
	minSemiJoinRows = 4096
	// maxSemiJoinShare is the most values, for each row of that table, with which a join is tried.
	maxSemiJoinShare = 1.0 / 16
)

func (p *planner) isSubquery(number int) bool { return p.subqueries[number] != nil }

// valuesThatPass returns a block with a row, in terms of inners, for each value of own for which e is true. own is empty if it finds none.
func (p *planner) valuesThatPass(e *expr.Expr) (block *logical.Select, own, inners []*expr.Expr) {
	if e.Op == expr.OpEq {
		for i, value := range e.Args {
			if block = p.blockOfValue(value); block != nil {
				return block, e.Args[1-i : 2-i], e.Args[i : i+1]
			}
		}
	}
	sub := p.subqueries[e.Source]
	if e.Op != expr.OpColumn || sub == nil || sub.Kind == logical.Scalar {
		return nil, nil, nil
	}
	q := sub.Query
	if sub.Kind == logical.Any {
		q = p.matching(sub, sub.Test)
	}
	if q.Grouped || q.Limit == 0 || q.Offset > 0 {
		return nil, nil, nil
	}
	c := p.CorrelationOf(q)
	if c == nil || len(c.Rest) > 0 {
		return nil, nil, nil
	}
	block = c.Rows
	block.Grouped, block.Groups, block.GroupBy = true, p.NewNumber(), c.Inner
	for i, key := range c.Inner {
		inners = append(inners, logical.LeafLike(block.Groups, i, key))
	}
	return block, c.Outer, inners
}

// blockOfValue returns the block of one row that can compute e, if e reads only a scalar subquery that reads nothing outside.
func (p *planner) blockOfValue(e *expr.Expr) (block *logical.Select) {
	logical.Reads(e, func(number int) bool {
		if sub := p.subqueries[number]; sub != nil && sub.Kind == logical.Scalar && !p.IsCorrelated(sub.Query) && !logical.Reads(e, logical.IsNot(number)) {
			block = &logical.Select{Subqueries: []*logical.Subquery{sub.Subquery}, Where: expr.Bool(true), Limit: -1}
		}
		return true
	})
	return block
}

// chooseSemiJoins puts joins in the place of tests, one by one, where the search then finds a much cheaper plan.
func (p *planner) chooseSemiJoins() {
	least := 0.0
	for _, j := range p.semiJoins {
		// A scalar subquery raises its error sooner as a join, so it is one only where that pays.
		if j.values.estimate(); p.AlwaysRewrite && j.test.Op != expr.OpEq && p.hasRoom(2) {
			p.addSemiJoin(j)
			continue
		}
		picksFew := func(own *expr.Expr) bool {
			return p.isStored(own) && j.values.rows <= maxSemiJoinShare*p.tableRows(own.Source)
		}
		if !slices.ContainsFunc(j.own, picksFew) || !p.hasRoom(2) {
			continue
		}
		if least == 0 {
			least = p.trialCost(nil)
		}
		if minGain*j.values.onceCost() >= least {
			continue
		}
		if cost := p.trialCost(j); minGain*cost < least {
			least = cost
			p.addSemiJoin(j)
		}
	}
}

// trialCost is the cost of the job's chain and its inputs, with one more semi join unless that is nil.
func (p *planner) trialCost(j *semiJoin) float64 {
	trial := *p
	if trial.sources, trial.distincts = slices.Clone(p.sources), maps.Clone(p.distincts); j != nil {
		trial.addSemiJoin(j)
	}
	trial.prepareJoins()
	return trial.search(trial.all(), func(*partial) float64 { return 0 }).cost + trial.inputsCost()
}

func (p *planner) addSemiJoin(j *semiJoin) {
	conjuncts := slices.DeleteFunc(expr.Conjuncts(p.query.Where), func(e *expr.Expr) bool { return e == j.test })
	p.addPart(j.values, "values", program.Nest).rows = j.values.rows
	values := len(p.sources) - 1
	for i, own := range j.own {
		conjuncts = append(conjuncts, rewrite.Equality(own, logical.LeafLike(values, i, j.inners[i])))
		if key := p.addTargetOf(own); key != nil {
			conjuncts = append(conjuncts, rewrite.Equality(own, key))
		}
	}
	p.query.Where = expr.And(conjuncts...)
}

// addTargetOf joins in the table that a column refers to, so that a value of it leads to a list. It returns the table's key, or nil.
func (p *planner) addTargetOf(leaf *expr.Expr) *expr.Expr {
	if p.NoRPK || !p.isStored(leaf) || !p.hasRoom(0) {
		return nil
	}
	t := p.sources[leaf.Source].table
	for _, fk := range t.Schema.ForeignKeys {
		target := p.version.Table(fk.Target)
		isJoined := slices.ContainsFunc(p.sources, func(s source) bool { return s.table == target })
		if slices.Equal(fk.Columns, []int{leaf.Column}) && !isJoined && p.alwaysLinks(t, fk) {
			added := source{Source: program.Source{Kind: program.Stored, Alias: fk.Target, Table: fk.Target}, table: target, rows: float64(target.Rows)}
			return columnLeaf(p.addSource(added), target, fk.Referred(target.Schema)[0])
		}
	}
	return nil
}
