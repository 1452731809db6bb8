package plan

import (
	"slices"

	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
	"rpkdb/queries/logical"
)

// reads tells whether e has a leaf of a source for which test is true. It goes by the binder's numbers.
func reads(e *expr.Expr, test func(number int) bool) bool {
	if e.Op == expr.OpColumn {
		return test(e.Source)
	}
	return slices.ContainsFunc(e.Args, func(arg *expr.Expr) bool { return reads(arg, test) })
}

func is(number int) func(int) bool { return func(n int) bool { return n == number } }

func isNot(number int) func(int) bool { return func(n int) bool { return n != number } }

func among(numbers []int) func(int) bool {
	return func(n int) bool { return slices.Contains(numbers, n) }
}

// replace puts with(leaf) in the place of each leaf of one source.
func replace(e *expr.Expr, number int, with func(leaf *expr.Expr) *expr.Expr) *expr.Expr {
	return e.Rewrite(func(leaf *expr.Expr) *expr.Expr {
		if leaf.Op == expr.OpColumn && leaf.Source == number {
			return with(leaf)
		}
		return nil
	})
}

// leavesOf returns the numbers of the sources under a join.
func leavesOf(j *logical.Join) []int {
	if j.Kind == logical.Leaf {
		return []int{j.Source}
	}
	var numbers []int
	for _, input := range j.Inputs {
		numbers = append(numbers, leavesOf(input)...)
	}
	return numbers
}

func sourceOf(q *logical.Select, number int) *logical.Source {
	if i := slices.IndexFunc(q.Sources, func(s logical.Source) bool { return s.Number == number }); i >= 0 {
		return &q.Sources[i]
	}
	return nil
}

// armsOf returns the blocks whose rows a source has.
func armsOf(source *logical.Source) []*logical.Select {
	if source.Query != nil {
		return []*logical.Select{source.Query}
	}
	return source.Union
}

func (s *statement) isCorrelated(q *logical.Select) bool { return len(s.free(q)) > 0 }

// free returns the sources of enclosing blocks that q reads.
func (s *statement) free(q *logical.Select) []int {
	if known, ok := s.frees[q]; ok {
		return known
	}
	f := &freeFinder{statement: s, q: q, read: map[int]bool{}}
	if q.From != nil {
		f.join(q.From)
	}
	f.subqueries(q.Subqueries)
	f.exprs(q.Where, q.Having)
	f.exprs(q.GroupBy...)
	f.exprs(q.OuterRefs...)
	f.sortKeys(q.OrderBy)
	for _, a := range q.Aggregates {
		f.exprs(a.Arg, a.Second)
		f.sortKeys(a.OrderBy)
	}
	for _, w := range q.Windows {
		f.exprs(slices.Concat(w.Args, w.PartitionBy, []*expr.Expr{w.Frame.Start.Edge, w.Frame.End.Edge})...)
		f.sortKeys(w.OrderBy)
		f.sortKeys(w.PeerOrder)
	}
	for _, output := range q.Outputs {
		f.exprs(output.Expr)
	}
	if q.Grouped {
		f.own = append(f.own, q.Groups)
	}
	if len(q.Windows) > 0 {
		f.own = append(f.own, q.Windowed)
	}
	for _, number := range f.own {
		delete(f.read, number)
	}
	var free []int
	for number := range f.read {
		free = append(free, number)
	}
	if s.frees == nil {
		s.frees = map[*logical.Select][]int{}
	}
	s.frees[q] = free
	return free
}

type freeFinder struct {
	*statement
	q    *logical.Select
	read map[int]bool
	own  []int
}

func (f *freeFinder) exprs(list ...*expr.Expr) {
	for _, e := range list {
		if e != nil {
			reads(e, func(number int) bool {
				f.read[number] = true
				return false
			})
		}
	}
}

func (f *freeFinder) sortKeys(keys []program.SortKey) {
	for _, key := range keys {
		f.exprs(key.Expr)
	}
}

func (f *freeFinder) block(q *logical.Select) {
	for _, number := range f.free(q) {
		f.read[number] = true
	}
}

func (f *freeFinder) subqueries(list []*logical.Subquery) {
	for _, sub := range list {
		f.own = append(f.own, sub.Number)
		f.exprs(sub.Test)
		f.block(sub.Query)
	}
}

func (f *freeFinder) join(j *logical.Join) {
	if j.Kind == logical.Leaf {
		source := sourceOf(f.q, j.Source)
		f.own = append(f.own, j.Source)
		f.exprs(source.Series)
		for _, arm := range armsOf(source) {
			f.block(arm)
		}
	}
	f.exprs(j.On)
	f.subqueries(j.Subqueries)
	for _, input := range j.Inputs {
		f.join(input)
	}
}
