package rewrite

import (
	"slices"

	"rpkdb/jobs/expr"
	"rpkdb/queries/logical"
)

// Sources that only an OR joins would be a cross product. Their join is instead the UNION ALL of
// one join for each branch, on that branch and on none of the earlier ones being true.

// maxOrArms bounds the joins that one block is split into.
const maxOrArms = 16

// An orArm is what a block knows of the splits that it came of.
type orArm struct {
	// implied has the keys of the ORs that its conditions imply, and arms is the product of their branches.
	implied []string
	arms    int
}

// components are the sets of a block's sources that need no OR to be joined. All outer sources are in one.
type components struct {
	sets UnionFind[int]
	own  []int
}

func (r *Rewriter) componentsOf(q *logical.Select, f *FlatJoin) *components {
	c := &components{sets: UnionFind[int]{}, own: logical.LeavesOf(q.From)}
	for _, j := range f.Items {
		numbers := logical.LeavesOf(j)
		switch j.Kind {
		case logical.Leaf:
			for _, arm := range logical.ArmsOf(logical.SourceOf(q, j.Source)) {
				numbers = append(numbers, r.Free(arm)...)
			}
		case logical.Left:
			numbers = logical.LeavesOf(j.Inputs[1])
			logical.Reads(j.On, func(number int) bool {
				isOther := !slices.Contains(numbers, number)
				numbers = append(numbers, number)
				return isOther
			})
		}
		for _, number := range numbers {
			c.sets.Join(c.find(numbers[0]), c.find(number))
		}
	}
	for _, e := range f.Conjuncts {
		if a, b, ok := c.compared(e); ok && e.Op == expr.OpEq {
			c.sets.Join(a, b)
		}
	}
	return c
}

func (c *components) find(number int) int {
	if !slices.Contains(c.own, number) {
		number = -1
	}
	return c.sets.Find(number)
}

// of returns the components that e reads.
func (c *components) of(e *expr.Expr) (read []int) {
	logical.Reads(e, func(number int) bool {
		if component := c.find(number); !slices.Contains(read, component) {
			read = append(read, component)
		}
		return false
	})
	return read
}

// compared returns the two components, if e compares a value of one with a value of another.
func (c *components) compared(e *expr.Expr) (a, b int, ok bool) {
	if e.Op != expr.OpEq && e.Op != expr.OpLt && e.Op != expr.OpLe {
		return a, b, false
	}
	first, second := c.of(e.Args[0]), c.of(e.Args[1])
	if len(first) != 1 || len(second) != 1 {
		return a, b, false
	}
	return first[0], second[0], first[0] != second[0]
}

// judge tells whether a branch joins two components by an equality or a band, and whether it picks single values of one.
// Any other is likely true for a share of all pairs, which are better tested than kept.
func (c *components) judge(branch *expr.Expr) (joins, picks bool) {
	bounds := 0
	for _, e := range expr.Conjuncts(branch) {
		switch _, _, ok := c.compared(e); {
		case ok && e.Op == expr.OpEq:
			joins = true
		case ok:
			bounds++
		case len(c.of(e)) == 1:
			picks = picks || e.Op == expr.OpIsNull || e.Op == expr.OpEq || e.Op == expr.OpIn || e.Op == expr.OpRange && e.Bounds.Min == e.Bounds.Max
		}
	}
	return joins || bounds > 1, picks
}

// SplitOr returns the rows of q's join, which f is the flat form of, as a block for each branch of an OR. It returns nil if no OR
// is worth splitting. Unless they are to be disjoint, a row comes once for each branch that is true.
func (r *Rewriter) SplitOr(q *logical.Select, f *FlatJoin, disjoint bool) (arms []*logical.Select) {
	var c *components
	past := r.orArms[q]
	isSubquery := func(number int) bool { return logical.HoldsSubquery(q.Subqueries, q.From, number) }
	for _, e := range f.Conjuncts {
		branches := BranchesOf(e)
		if len(branches) == 0 || q.From == nil || max(1, past.arms)*len(branches) > maxOrArms || e.CanFail() {
			continue
		}
		if c == nil {
			c = r.componentsOf(q, f)
		}
		joining, selective := false, true
		for _, branch := range branches {
			joins, picks := c.judge(branch)
			joining, selective = joining || joins, selective && (joins || picks)
		}
		if !joining || !selective || logical.Reads(e, isSubquery) {
			continue
		}
		conditions := []*expr.Expr{q.Where}
		for _, branch := range branches {
			arm := &logical.Select{Sources: q.Sources, From: q.From, Subqueries: logical.SubqueriesAtRows(q), Where: expr.And(append(conditions, branch)...), Limit: -1}
			if r.Varies(arm) {
				return nil
			}
			if r.orArms == nil {
				r.orArms = map[*logical.Select]orArm{}
			}
			r.orArms[arm] = orArm{append(slices.Clip(past.implied), e.Key()), max(1, past.arms) * len(branches)}
			if arms = append(arms, arm); disjoint {
				conditions = append(conditions, isNotTrue(branch))
			}
		}
		return arms
	}
	return nil
}

func isNotTrue(e *expr.Expr) *expr.Expr {
	if !e.Nullable {
		return expr.Not(e)
	}
	return must(expr.Case(e, expr.Bool(false), expr.Bool(true)))
}

// DropImplied takes out of f the ORs that its block is an arm of.
func (r *Rewriter) DropImplied(q *logical.Select, f *FlatJoin) {
	if implied := r.orArms[q].implied; len(implied) > 0 {
		f.Conjuncts = slices.DeleteFunc(f.Conjuncts, func(e *expr.Expr) bool { return slices.Contains(implied, e.Key()) })
	}
}

// SplitExists returns blocks of which one has a row if q does, so that each can stop at its first. It returns nil if q is best left whole.
func (r *Rewriter) SplitExists(q *logical.Select) []*logical.Select {
	if q.From == nil || q.Grouped || q.Limit == 0 || q.Offset > 0 || !r.IsInnerJoin(q) {
		return nil
	}
	arms := r.SplitOr(q, &FlatJoin{Items: q.From.Inputs, Conjuncts: ConjunctsOf(q.Where)}, false)
	for _, arm := range arms {
		f := &FlatJoin{Conjuncts: ConjunctsOf(arm.Where)}
		r.DropImplied(arm, f)
		arm.Where = expr.And(f.Conjuncts...)
	}
	return arms
}
