package program

import (
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
)

// A Method is how a reducer finds a row's group.
type Method uint8

// The methods. Array and Packed number a row's keys by their Ranges; see KeySpan.
const (
	Hash      Method = iota // a hash table of keys of any kind
	Packed                  // a hash table of key numbers
	Array                   // an array indexed by key number
	Streaming               // the one key is the driver's position, and a group's rows are adjacent
	Single                  // there are no keys, and always one group
)

// MaxPackedKeys is more than the KeySpan of a Packed reducer.
const MaxPackedKeys = 1 << 62

// A Reduce groups rows and aggregates them.
type Reduce struct {
	// Keys start, in a Nested part, with the position of the outer row.
	Keys       []*expr.Expr
	Method     Method
	Aggregates []Aggregate
	// Sets, if there are any, group the rows once each, with NULL for the keys
	// that it does not list. The last key is then the index of the set.
	Sets [][]int
	// Totals are the sets, or 0 if there are none, that have a group even for no rows.
	Totals []int
	// Groups is the number expected.
	Groups int64
	// Clustered is true if the rows of a group are expected to lie together in the driver.
	Clustered bool
}

// Finest is the grouping from which all the Sets can be merged: by all the keys but the last. If there are no Sets it is r.
func (r *Reduce) Finest() *Reduce {
	if len(r.Sets) == 0 {
		return r
	}
	finest := *r
	finest.Keys, finest.Sets = r.Keys[:len(r.Keys)-1], nil
	if r.Method == Hash && KeySpan(finest.Keys) < MaxPackedKeys {
		finest.Method = Packed
	}
	return &finest
}

// An Aggregate is a call of one of these functions, in terms of which all others
// arrive. Each passes over the rows where Arg is NULL, and all but count and total give NULL for no rows.
//
//	count            any, or none            bigint
//	sum, avg         an integer, a numeric   see expr.Aggregate
//	                 or a double
//	total            an integer              a bigint sum that is 0 for no rows; only the planner makes it
//	min, max         any                     Arg's type
//	var_pop, var_samp, stddev_pop, stddev_samp
//	                 an integer or a numeric numeric
//	comoment         two doubles             the sum of (Arg - its mean) * (Second - its mean)
//	string_agg       two texts               Second, unless NULL, goes before each value but the first
//	percentile_cont  a double or an interval Second is the fraction
//	percentile_disc  any                     likewise
//	mode             any                     the first of the most frequent values
type Aggregate struct {
	Func string
	// Arg is nil for count(*). FILTER is part of it, as a CASE that gives NULL.
	Arg *expr.Expr
	// In the second stage of an avg, Arg is a partial sum and Second its count. The planner divides their sums.
	// Second is not NULL in a comoment where Arg is not. A fraction is a constant double from 0 to 1.
	Second *expr.Expr
	Type   types.Type
	// Distinct is true when equal values of Arg count once. Second is then a constant or Arg.
	// It is never set for min or max.
	Distinct bool
	// Settled is true for a min whose Arg has one value in each group, so that a group's first row is enough.
	Settled bool
	// OrderBy is the order of a string_agg, if it has one. For the percentiles and mode it is Arg alone.
	OrderBy []SortKey
	// Values is how many different inputs the planner expects, if Distinct.
	Values float64
}

// Inputs are Arg, Second and the sort keys, as far as a has them.
func (a *Aggregate) Inputs() []*expr.Expr {
	var inputs []*expr.Expr
	for _, e := range []*expr.Expr{a.Arg, a.Second} {
		if e != nil {
			inputs = append(inputs, e)
		}
	}
	for _, key := range a.OrderBy {
		inputs = append(inputs, key.Expr)
	}
	return inputs
}

func (a *Aggregate) String() string {
	arg := "*"
	if a.Arg != nil {
		arg = a.Arg.String()
	}
	if a.Distinct {
		arg = "DISTINCT " + arg
	}
	return a.Func + "(" + arg + ")"
}
