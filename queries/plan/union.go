package plan

import (
	"math"
	"slices"

	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
	"rpkdb/queries/logical"
	"rpkdb/queries/rewrite"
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
	final := p.SplitByArms(q, union)
	var rows, groups float64
	for i, grouped := range final.Sources[0].Union {
		if own := p.largestTable(grouped); !union.Union[i].Grouped {
			rows, groups = rows+own, groups+min(own, p.mostGroups(grouped))
		}
	}
	if !slices.ContainsFunc(union.Union, isUngrouped) || !p.AlwaysRewrite && (rows == 0 || rows < minRowsPerGroup*groups) {
		return q
	}
	return final
}

func isUngrouped(q *logical.Select) bool { return !q.Grouped }

// distributableUnion returns the one source of q that is no table, if groupInArms applies to it.
func (p *planner) distributableUnion(q *logical.Select) *logical.Source {
	if !q.Grouped || q.From == nil || p.Volatility != logical.Stable || p.fed != nil || !rewrite.IsSplittable(q.Aggregates) {
		return nil
	}
	numbers := logical.LeavesOf(q.From)
	at := slices.IndexFunc(numbers, func(n int) bool { return logical.SourceOf(q, n).Table == nil })
	if at < 0 {
		return nil
	}
	union := logical.SourceOf(q, numbers[at])
	if len(union.Union) == 0 || !slices.Contains(logical.KeptSources(q.From), union.Number) || slices.ContainsFunc(union.Union, p.IsCorrelated) {
		return nil
	}
	conjuncts, subqueries := rewrite.ConjunctsOf(q.Where), slices.Clone(q.Subqueries)
	q.From.Each(func(j *logical.Join) {
		if j.On != nil {
			conjuncts, subqueries = append(conjuncts, rewrite.ConjunctsOf(j.On)...), append(subqueries, j.Subqueries...)
		}
	})
	if len(union.Union)*(1+len(subqueries)) > maxArmCopies ||
		slices.ContainsFunc(subqueries, func(sub *logical.Subquery) bool { return slices.Contains(p.Free(sub.Query), union.Number) }) {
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
			def := logical.SourceOf(q, n).Table
			return def != nil && !slices.Contains(reached, n) && rewrite.IsLookedUp(def, rewrite.PartnersOf(n, conjuncts, logical.Among(reached)))
		})
		// Each arm may have to read the whole table.
		if next < 0 || !p.AlwaysRewrite && float64(p.version.Table(logical.SourceOf(q, numbers[next]).Table.Name).Rows)*float64(len(union.Union)) > 4*armRows {
			return nil
		}
		reached = append(reached, numbers[next])
	}
	return union
}

// largestTable stands for the size of a block that has not been planned.
func (s *statement) largestTable(q *logical.Select) (rows float64) {
	if q.From == nil {
		return 0
	}
	for _, number := range logical.LeavesOf(q.From) {
		source := logical.SourceOf(q, number)
		if source.Table != nil {
			rows = max(rows, float64(s.version.Table(source.Table.Name).Rows))
		}
		for _, arm := range logical.ArmsOf(source) {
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
			if source := logical.SourceOf(q, leaf.Source); source != nil && source.Table != nil {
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
