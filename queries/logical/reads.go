package logical

import (
	"slices"

	"rpkdb/jobs/expr"
)

// KeptSources returns the sources under j that no outer join can leave out.
func KeptSources(j *Join) (numbers []int) {
	switch {
	case j == nil || j.Kind == Full:
	case j.Kind == Leaf:
		return []int{j.Source}
	case j.Kind == Left:
		return KeptSources(j.Inputs[0])
	default:
		for _, input := range j.Inputs {
			numbers = append(numbers, KeptSources(input)...)
		}
	}
	return numbers
}

// SubqueriesAtRows returns those that apply before any grouping.
func SubqueriesAtRows(q *Select) []*Subquery {
	return slices.DeleteFunc(slices.Clone(q.Subqueries), func(sub *Subquery) bool { return sub.Stage != AtRows })
}

// HoldsSubquery tells whether a number is that of a subquery in list, or of one under j.
// HoldsSubquery tells whether one of list, or of the joins under j, has the number.
func HoldsSubquery(list []*Subquery, j *Join, number int) bool {
	return slices.ContainsFunc(slices.Concat(list, j.Subqueries), func(sub *Subquery) bool { return sub.Number == number }) ||
		slices.ContainsFunc(j.Inputs, func(input *Join) bool { return HoldsSubquery(nil, input, number) })
}

// Reads tells whether e has a leaf of a source for which test is true.
func Reads(e *expr.Expr, test func(number int) bool) bool {
	if e.Op == expr.OpColumn {
		return test(e.Source)
	}
	return slices.ContainsFunc(e.Args, func(arg *expr.Expr) bool { return Reads(arg, test) })
}

// Is is a test for Reads, of one source.
func Is(number int) func(int) bool { return func(n int) bool { return n == number } }

// IsNot is a test for Reads, of all sources but one.
func IsNot(number int) func(int) bool { return func(n int) bool { return n != number } }

// Among is a test for Reads, of some sources.
func Among(numbers []int) func(int) bool {
	return func(n int) bool { return slices.Contains(numbers, n) }
}

// Replace puts with(leaf) in the place of each leaf of one source.
func Replace(e *expr.Expr, number int, with func(leaf *expr.Expr) *expr.Expr) *expr.Expr {
	return e.Rewrite(func(leaf *expr.Expr) *expr.Expr {
		if leaf.Op == expr.OpColumn && leaf.Source == number {
			return with(leaf)
		}
		return nil
	})
}

// LeavesOf returns the numbers of the sources under a join.
func LeavesOf(j *Join) []int {
	if j.Kind == Leaf {
		return []int{j.Source}
	}
	var numbers []int
	for _, input := range j.Inputs {
		numbers = append(numbers, LeavesOf(input)...)
	}
	return numbers
}

// SourceOf returns the source of q that has the number, or nil.
func SourceOf(q *Select, number int) *Source {
	if i := slices.IndexFunc(q.Sources, func(s Source) bool { return s.Number == number }); i >= 0 {
		return &q.Sources[i]
	}
	return nil
}

// ArmsOf returns the blocks whose rows a source has.
func ArmsOf(source *Source) []*Select {
	if source.Query != nil {
		return []*Select{source.Query}
	}
	return source.Union
}

// LeafLike reads a column whose values are those of like.
func LeafLike(source, column int, like *expr.Expr) *expr.Expr {
	return expr.Column(source, column, like.Name, like.Type, like.Range, like.Nullable)
}

// IsPlain tells whether a block only joins, filters and computes, so that its outputs can stand for its columns.
func IsPlain(q *Select) bool {
	return !q.Grouped && len(q.Windows) == 0 && q.Limit < 0 && q.Offset == 0 && q.CTE == 0 && q.From != nil && len(q.From.Inputs) > 0
}
