package rewrite

import (
	"slices"

	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
	"rpkdb/queries/logical"
)

// RowsOf returns the block of the rows of a join of q for which where is true.
func RowsOf(q *logical.Select, j *logical.Join, where *expr.Expr, subqueries ...*logical.Subquery) *logical.Select {
	from := &logical.Join{Kind: logical.Inner, Inputs: []*logical.Join{j}, On: expr.Bool(true)}
	block := &logical.Select{Sources: q.Sources, From: from, Where: where, Limit: -1}
	for _, sub := range subqueries {
		if sub.Stage == logical.AtJoin { // its ON has become the block's WHERE
			atRows := *sub
			atRows.Stage, sub = logical.AtRows, &atRows
		}
		block.Subqueries = append(block.Subqueries, sub)
	}
	return block
}

// AllBeneath is Beneath for each of conditions.
func AllBeneath(conditions []*expr.Expr, number int, q *logical.Select) []*expr.Expr {
	moved := make([]*expr.Expr, len(conditions))
	for i, e := range conditions {
		moved[i] = Beneath(e, number, q)
	}
	return moved
}

// Beneath returns the condition on q's rows that has the effect of e on its outputs, which e reads
// as the source number. It returns nil if there is none.
func Beneath(e *expr.Expr, number int, q *logical.Select) *expr.Expr {
	if q.Limit >= 0 || q.Offset > 0 || q.CTE != 0 || q.From == nil || q.Grouped && (len(q.GroupBy) == 0 || len(q.GroupingSets) > 0) {
		return nil
	}
	possible := true
	e = logical.Replace(e, number, func(leaf *expr.Expr) *expr.Expr {
		output := q.Outputs[leaf.Column].Expr
		possible = possible && IsPartitionKey(output, q.Windows)
		return output
	})
	if q.Grouped {
		e = logical.Replace(e, q.Groups, func(leaf *expr.Expr) *expr.Expr {
			if leaf.Column >= len(q.GroupBy) {
				possible = false
				return leaf
			}
			return q.GroupBy[leaf.Column]
		})
	}
	isSubquery := func(n int) bool {
		return slices.ContainsFunc(q.Subqueries, func(sub *logical.Subquery) bool { return sub.Number == n })
	}
	if !possible || e.CanFail() || e.IsVolatile() || logical.Reads(e, isSubquery) {
		return nil
	}
	return expr.Fold(e)
}

// IsPartitionKey tells whether every one of windows is partitioned by e.
func IsPartitionKey(e *expr.Expr, windows []program.Window) bool {
	return !slices.ContainsFunc(windows, func(w program.Window) bool {
		return !slices.ContainsFunc(w.PartitionBy, func(key *expr.Expr) bool { return key.Key() == e.Key() })
	})
}

// Over returns the block whose one source, of the given number, is q.
func Over(q *logical.Select, number int, where *expr.Expr) *logical.Select {
	block := &logical.Select{Sources: []logical.Source{{Number: number, Alias: "subquery", Query: q}}}
	return RowsOf(block, &logical.Join{Kind: logical.Leaf, Source: number}, where)
}

// WithArm returns q's rows and groups with one arm of a union in the union's place.
func WithArm(q *logical.Select, union *logical.Source, arm *logical.Select) *logical.Select {
	block := &logical.Select{Grouped: true, Groups: q.Groups, Limit: -1}
	block.Sources = slices.DeleteFunc(slices.Clone(q.Sources), func(s logical.Source) bool { return s.Number == union.Number })
	inPlace := &logical.Join{Kind: logical.Leaf, Source: union.Number}
	substitute := func(e *expr.Expr) *expr.Expr { return e }
	if logical.IsPlain(arm) {
		block.Sources = append(block.Sources, arm.Sources...)
		inPlace = &logical.Join{Kind: logical.Inner, Inputs: arm.From.Inputs, On: arm.Where, Subqueries: arm.Subqueries}
		substitute = func(e *expr.Expr) *expr.Expr {
			if e == nil {
				return nil
			}
			return expr.Fold(logical.Replace(e, union.Number, func(leaf *expr.Expr) *expr.Expr { return arm.Outputs[leaf.Column].Expr }))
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
