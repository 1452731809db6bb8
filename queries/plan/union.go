package plan

import (
	"math"
	"slices"

	"rpkdb/internal/schema"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
	"rpkdb/queries/logical"
	"rpkdb/queries/statistics"
)

const (
	// maxArmCopies bounds how often the rest of a block is planned again for the arms of a union.
	maxArmCopies = 64
	// minRowsPerGroup is the reduction from which grouping twice costs less than keeping a union's rows.
	minRowsPerGroup = 3
)

// groupInArms returns a block that means the same as q. If q aggregates a UNION ALL that is joined only
// with rows that it looks up, each arm does the joins and a partial aggregation, on its own links.
func (p *planner) groupInArms(q *logical.Select) *logical.Select {
	union := p.distributableUnion(q)
	if union == nil {
		return q
	}
	number := p.newNumber()
	partial := *q
	partial.Aggregates, partial.Groups = nil, p.newNumber()
	outputs := make([]logical.Output, len(q.GroupBy))
	final := *q
	final.GroupBy, final.Aggregates, final.Subqueries = make([]*expr.Expr, len(q.GroupBy)), nil, nil
	for k, key := range q.GroupBy {
		outputs[k].Expr, final.GroupBy[k] = leafLike(partial.Groups, k, key), leafLike(number, k, key)
	}
	for _, a := range q.Aggregates {
		final.Aggregates = append(final.Aggregates, splitAggregate(a, func(first program.Aggregate) *expr.Expr {
			partial.Aggregates, outputs = append(partial.Aggregates, first), append(outputs, logical.Output{Expr: aggregateLeaf(partial.Groups, len(outputs), first)})
			return aggregateLeaf(number, len(outputs)-1, first)
		}))
	}
	var arms []*logical.Select
	var rows, groups float64
	for _, arm := range union.Union {
		grouped := withArm(&partial, union, arm)
		grouped.Outputs, arms = outputs, append(arms, grouped)
		if own := p.largestTable(grouped); !arm.Grouped {
			rows, groups = rows+own, groups+min(own, p.mostGroups(grouped))
		}
	}
	if !slices.ContainsFunc(union.Union, isUngrouped) || !p.AlwaysRewrite && (rows == 0 || rows < minRowsPerGroup*groups) {
		return q
	}
	for _, sub := range q.Subqueries {
		if sub.Stage != logical.AtRows {
			final.Subqueries = append(final.Subqueries, sub)
		}
	}
	over := rowsOf(&logical.Select{Sources: []logical.Source{{Number: number, Alias: union.Alias, Union: arms}}}, &logical.Join{Kind: logical.Leaf, Source: number}, expr.Bool(true))
	final.Sources, final.From, final.Where = over.Sources, over.From, over.Where
	return &final
}

func isUngrouped(q *logical.Select) bool { return !q.Grouped }

// distributableUnion returns the one source of q that is no table, if groupInArms applies to it.
func (p *planner) distributableUnion(q *logical.Select) *logical.Source {
	if !q.Grouped || q.From == nil || p.volatility != logical.Stable || p.fed != nil || !isSplittable(q.Aggregates) {
		return nil
	}
	numbers := leavesOf(q.From)
	at := slices.IndexFunc(numbers, func(n int) bool { return sourceOf(q, n).Table == nil })
	if at < 0 {
		return nil
	}
	union := sourceOf(q, numbers[at])
	if len(union.Union) == 0 || !slices.Contains(keptSources(q.From), union.Number) || slices.ContainsFunc(union.Union, p.isCorrelated) {
		return nil
	}
	conjuncts, subqueries := conjunctsOf(q.Where), slices.Clone(q.Subqueries)
	q.From.Each(func(j *logical.Join) {
		if j.On != nil {
			conjuncts, subqueries = append(conjuncts, conjunctsOf(j.On)...), append(subqueries, j.Subqueries...)
		}
	})
	if len(union.Union)*(1+len(subqueries)) > maxArmCopies ||
		slices.ContainsFunc(subqueries, func(sub *logical.Subquery) bool { return slices.Contains(p.free(sub.Query), union.Number) }) {
		return nil
	}
	var armRows float64
	for _, arm := range union.Union {
		if armRows += p.largestTable(arm); len(arm.Sources)+len(numbers) > logical.MaxSources/2 {
			return nil
		}
	}
	for reached := []int{union.Number}; len(reached) < len(numbers); {
		next := slices.IndexFunc(numbers, func(n int) bool {
			def := sourceOf(q, n).Table
			return def != nil && !slices.Contains(reached, n) && isLookedUp(def, partnersOf(n, conjuncts, among(reached)))
		})
		// Each arm may have to read the whole table.
		if next < 0 || !p.AlwaysRewrite && float64(p.version.Table(sourceOf(q, numbers[next]).Table.Name).Rows)*float64(len(union.Union)) > 4*armRows {
			return nil
		}
		reached = append(reached, numbers[next])
	}
	return union
}

// isLookedUp tells whether all of a table's primary key has partners, so that it adds at most one row to each of theirs.
func isLookedUp(def *schema.Table, all partners) bool {
	return !slices.ContainsFunc(def.PrimaryKey, func(c int) bool { return all[c] == nil })
}

// withArm returns q's rows and groups with one arm of a union in the union's place.
func withArm(q *logical.Select, union *logical.Source, arm *logical.Select) *logical.Select {
	block := &logical.Select{Grouped: true, Groups: q.Groups, Limit: -1}
	block.Sources = slices.DeleteFunc(slices.Clone(q.Sources), func(s logical.Source) bool { return s.Number == union.Number })
	inPlace := &logical.Join{Kind: logical.Leaf, Source: union.Number}
	substitute := func(e *expr.Expr) *expr.Expr { return e }
	if isPlain(arm) {
		block.Sources = append(block.Sources, arm.Sources...)
		inPlace = &logical.Join{Kind: logical.Inner, Inputs: arm.From.Inputs, On: arm.Where, Subqueries: arm.Subqueries}
		substitute = func(e *expr.Expr) *expr.Expr {
			if e == nil {
				return nil
			}
			return expr.Fold(replace(e, union.Number, func(leaf *expr.Expr) *expr.Expr { return arm.Outputs[leaf.Column].Expr }))
		}
	} else {
		block.Sources = append(block.Sources, logical.Source{Number: union.Number, Alias: union.Alias, Query: arm})
	}
	atRows := func(list []*logical.Subquery) (own []*logical.Subquery) {
		for _, sub := range list {
			if changed := *sub; sub.Stage <= logical.AtRows {
				changed.Test, own = substitute(sub.Test), append(own, &changed)
			}
		}
		return own
	}
	var join func(j *logical.Join) *logical.Join
	join = func(j *logical.Join) *logical.Join {
		if j.Kind == logical.Leaf && j.Source == union.Number {
			return inPlace
		}
		changed := &logical.Join{Kind: j.Kind, Source: j.Source, On: substitute(j.On), Subqueries: atRows(j.Subqueries)}
		for _, input := range j.Inputs {
			changed.Inputs = append(changed.Inputs, join(input))
		}
		return changed
	}
	block.From, block.Where, block.Subqueries = join(q.From), substitute(q.Where), atRows(q.Subqueries)
	for _, key := range q.GroupBy {
		block.GroupBy = append(block.GroupBy, substitute(key))
	}
	for _, a := range q.Aggregates {
		a.Arg = substitute(a.Arg)
		block.Aggregates = append(block.Aggregates, a)
	}
	return block
}

// isPlain tells whether a block only joins, filters and computes, so that its outputs can stand for its columns.
func isPlain(q *logical.Select) bool {
	return !q.Grouped && len(q.Windows) == 0 && q.Limit < 0 && q.Offset == 0 && q.CTE == 0 && q.From != nil && len(q.From.Inputs) > 0
}

// largestTable stands for the size of a block that has not been planned.
func (s *statement) largestTable(q *logical.Select) (rows float64) {
	if q.From == nil {
		return 0
	}
	for _, number := range leavesOf(q.From) {
		source := sourceOf(q, number)
		if source.Table != nil {
			rows = max(rows, float64(s.version.Table(source.Table.Name).Rows))
		}
		for _, arm := range armsOf(source) {
			if !arm.Grouped {
				rows = max(rows, s.largestTable(arm))
			}
		}
	}
	return rows
}

// mostGroups bounds the groups of a block that has not been planned, by the values of the columns that its keys read.
func (s *statement) mostGroups(q *logical.Select) float64 {
	seen, values := map[columnID]bool{}, map[int]float64{}
	for _, key := range q.GroupBy {
		key.Walk(func(leaf *expr.Expr) {
			if leaf.Op != expr.OpColumn || seen[idOf(leaf)] {
				return
			}
			n, most := math.Inf(1), math.Inf(1)
			if source := sourceOf(q, leaf.Source); source != nil && source.Table != nil {
				t := s.version.Table(source.Table.Name)
				column, err := s.Statistics.Of(s.version, t, statistics.Own).Column(leaf.Column)
				check(err)
				n, most = column.Distinct, float64(t.Rows)
			}
			seen[idOf(leaf)], values[leaf.Source] = true, min(most, max(1, values[leaf.Source])*min(n, program.KeySpan([]*expr.Expr{leaf})))
		})
	}
	groups := 1.0
	for _, n := range values {
		groups *= n
	}
	return groups
}
