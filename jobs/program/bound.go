package program

import "rpkdb/jobs/expr"

// A Bound is an inequality of a range join, between a value of a side's row and a limit that the probing row gives.
// It only spares the join pairs that cannot match: a Filter after the join tests the inequality itself. So a
// value or a limit that raises an error counts as no bound, and the Filter raises the error if a pair reaches it.
type Bound struct {
	// Upper is true if the value must lie below the limit, and Strict if it may not equal it.
	Upper, Strict bool
	// NullValue and NullLimit are true if a NULL on that side passes.
	NullValue, NullLimit bool
	// Sorted is true if the value is that of the first bound, by which the rows are sorted, and can neither pass as NULL nor fail.
	Sorted bool
}

// IsSorted tells whether the side is that of a range join.
func (s *Side) IsSorted() bool { return len(s.Bounds) > 0 }

// SplitKeys parts the side's own Keys, or those of the step that joins it, into those that must be equal and one for each bound.
func (s *Side) SplitKeys(keys []*expr.Expr) (equal, bounded []*expr.Expr) {
	n := len(keys) - len(s.Bounds)
	return keys[:n], keys[n:]
}
