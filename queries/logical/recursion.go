package logical

import "slices"

// A Recursion is the rows of Seed, and then those of Step, round after round until one is empty.
// The Outputs of the two blocks have the same types.
type Recursion struct {
	// Number stands for the round before. A block that has a Working source counts as reading it, and so is correlated.
	Number     int
	Seed, Step *Select
	// Keys, for UNION, are the outputs by which a row is dropped if an equal one has come before.
	Keys []int
}

// IsDivisible tells whether each row of Step comes of one working row, whatever the others are.
func (r *Recursion) IsDivisible() bool {
	uses := 0
	r.Step.EachBlock(func(q *Select) {
		for i := range q.Sources {
			if q.Sources[i].Working == r {
				uses++
			}
		}
	})
	q := r.Step
	return uses == 1 && !q.Grouped && len(q.Windows) == 0 && !q.HasLimit() &&
		slices.ContainsFunc(KeptSources(q.From), func(number int) bool { return SourceOf(q, number).Working == r })
}
