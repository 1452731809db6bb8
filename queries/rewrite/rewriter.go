package rewrite

import (
	"slices"

	"rpkdb/jobs/expr"
	"rpkdb/queries/logical"
)

// A FlatJoin is a FROM clause as an inner join of items, each a Leaf, a cut, a Volatile or Full join, or a Left one for its right side.
type FlatJoin struct {
	Items     []*logical.Join
	Conjuncts []*expr.Expr
}

// NewNumber returns a source number that the binder has not used.
func (r *Rewriter) NewNumber() int {
	r.numbers++
	return 1<<30 + r.numbers
}

// A Rewriter makes those rewrites of one statement that need new source numbers, or must know what a block reads.
type Rewriter struct {
	logical.FreeCache
	// Volatility is the statement's.
	Volatility logical.Volatility
	// numbers counts the source numbers that have been made up.
	numbers int
	// orArms holds the blocks that splitting an OR has made.
	orArms map[*logical.Select]orArm
}

// IsInnerJoin tells whether q joins only sources that need no other, so that a hash table can be made of its rows.
func (r *Rewriter) IsInnerJoin(q *logical.Select) bool {
	return q.From != nil && !slices.ContainsFunc(q.From.Inputs, func(j *logical.Join) bool {
		return j.Kind != logical.Leaf || slices.ContainsFunc(logical.ArmsOf(logical.SourceOf(q, j.Source)), r.IsCorrelated)
	})
}

// FiltersOf returns the conjuncts that read one source alone, and that may be tested early and twice.
func (f *FlatJoin) FiltersOf(number int) (filters []*expr.Expr) {
	for _, e := range f.Conjuncts {
		if logical.Reads(e, logical.Is(number)) && !logical.Reads(e, logical.IsNot(number)) && !e.CanFail() && !e.IsVolatile() {
			filters = append(filters, e)
		}
	}
	return filters
}

// RejectsNullsOf tells whether a conjunct drops the rows in which an input of an outer join is all NULLs.
func (f *FlatJoin) RejectsNullsOf(input *logical.Join) bool {
	nulled := logical.Among(logical.LeavesOf(input))
	return slices.ContainsFunc(f.Conjuncts, func(e *expr.Expr) bool { return RejectsNulls(e, nulled) })
}

// WithoutRejectedSide turns a full join into a left one, if the rows that only one side has would be dropped anyway.
func (f *FlatJoin) WithoutRejectedSide(full *logical.Join) *logical.Join {
	for side, kept := range full.Inputs {
		if f.RejectsNullsOf(kept) {
			left := *full
			left.Kind, left.Inputs = logical.Left, []*logical.Join{kept, full.Inputs[1-side]}
			return &left
		}
	}
	return full
}

// Other functions may be computed anywhere and any number of times. A volatile one is called once for each row of
// the clause that holds it, and this file has what keeps it so.

// Varies tells whether a block holds a volatile call.
func (r *Rewriter) Varies(q *logical.Select) bool {
	return r.Volatility != logical.Stable && q.Volatility() != logical.Stable
}
