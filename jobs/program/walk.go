package program

import (
	"slices"

	"rpkdb/jobs/expr"
)

// A walker visits a job's steps and expressions, in the order that rows meet them, with the rows expected at each.
// It is the one place that lists them all.
type walker struct {
	onStep func(s *Step, rows float64)
	// onExpr returns what is to take the expression's place.
	onExpr func(e *expr.Expr, rows float64) *expr.Expr
}

// job takes the number of rows before the limit.
func (w walker) job(j *Job, results float64) {
	for i := range j.Sides {
		side := &j.Sides[i]
		side.Keys = w.exprs(side.Keys, w.steps(side.Chain.Steps, side.Chain.Rows))
	}
	f, rows := &j.Finish, w.steps(j.Chain.Steps, j.Chain.Rows)
	if r := j.Reduce; r != nil {
		r.Keys = w.exprs(r.Keys, rows)
		for i := range r.Aggregates {
			a := &r.Aggregates[i]
			a.Arg, a.Second, a.OrderBy = w.expr(a.Arg, rows), w.expr(a.Second, rows), w.order(a.OrderBy, rows)
		}
		rows = float64(r.Groups)
	}
	w.steps(f.Steps, rows)
	if top := f.Top; top != nil {
		top.PartitionBy, top.OrderBy = w.exprs(top.PartitionBy, results), w.order(top.OrderBy, results)
	}
	f.OrderBy, f.Carried = w.order(f.OrderBy, results), w.exprs(f.Carried, results)
	w.steps(f.Late, f.Kept(results))
	f.Outputs = w.exprs(f.Outputs, f.Kept(results))
}

// steps returns the rows that come out of the last.
func (w walker) steps(steps []Step, rows float64) float64 {
	for i := range steps {
		s := &steps[i]
		if w.onStep != nil {
			w.onStep(s, rows)
		}
		s.Filter, s.Keys, rows = w.expr(s.Filter, rows), w.exprs(s.Keys, rows), s.Rows
	}
	return rows
}

func (w walker) expr(e *expr.Expr, rows float64) *expr.Expr {
	if e == nil || w.onExpr == nil {
		return e
	}
	return w.onExpr(e, rows)
}

func (w walker) exprs(list []*expr.Expr, rows float64) []*expr.Expr {
	return changed(list, func(e *expr.Expr) *expr.Expr { return w.expr(e, rows) })
}

func (w walker) order(keys []SortKey, rows float64) []SortKey {
	return changed(keys, func(key SortKey) SortKey {
		key.Expr = w.expr(key.Expr, rows)
		return key
	})
}

// changed maps a list. It copies the list before it changes any of it, since jobs may share one.
func changed[E comparable](list []E, f func(E) E) []E {
	isOwn := false
	for i, old := range list {
		if next := f(old); next != old {
			if !isOwn {
				list, isOwn = slices.Clone(list), true
			}
			list[i] = next
		}
	}
	return list
}

// Rewrite applies expr.Rewrite to every expression of the job. Those that were one stay one.
func (j *Job) Rewrite(replace func(*expr.Expr) *expr.Expr) {
	done := map[*expr.Expr]*expr.Expr{}
	walker{onExpr: func(e *expr.Expr, _ float64) *expr.Expr {
		if done[e] == nil {
			done[e] = e.Rewrite(replace)
		}
		return done[e]
	}}.job(j, 0)
}
