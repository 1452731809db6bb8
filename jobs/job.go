// Package jobs runs a job: one pass over a driver table, through a chain of
// mappers, into reducers. It is the engine's own.
//
// A job is plain data. A batch holds only the positions of its rows, a vector
// per joined table; a column is fetched by the step that first needs it.
package jobs

import (
	"iter"
	"math/bits"

	"rpkdb/jobs/expr"
	"rpkdb/partition/types"
)

// A Job computes one query's rows from the version that it was planned for.
type Job struct {
	// Tables names each source's table; "" is one row with no columns.
	// The next source, Groups(), is the result of Reduce.
	Tables []string
	// Sides are prepared first, in order. One may use those before it.
	Sides  []Side
	Chain  Chain
	Reduce *Reduce // nil if there is no aggregation
	Finish Finish
}

// Groups is the source whose columns are Reduce's keys and then its aggregates.
func (j *Job) Groups() int { return len(j.Tables) }

// Count is the number of jobs that j amounts to: a side input with a hash join of its own is another.
func (j *Job) Count() int {
	n := 1
	for _, side := range j.Sides {
		for _, step := range side.Chain.Steps {
			if step.Kind == HashJoin {
				n++
				break
			}
		}
	}
	return n
}

// A Chain is a scan of its driver and the mappers that follow.
type Chain struct {
	Driver int
	Filter *BlockFilter // nil for every row
	// Rows is how many rows are expected to pass Filter.
	Rows  float64
	Steps []Step
}

// A StepKind is what a mapper does.
type StepKind uint8

// The mappers. Key is a foreign key of whichever of From and Source refers to the other.
const (
	Filter   StepKind = iota // keeps the rows for which Filter is true
	Follow                   // joins Source, the target of From; drops rows whose link is NULL
	Probe                    // keeps the rows of From whose link is in the bitmap Side
	Walk                     // joins Source, the references to From for which Filter, which reads only Source, is true
	Length                   // drops rows whose list is empty, and gives its length in place of Source's position
	HashJoin                 // joins the rows of Side that may have the same Keys; see Side.Exact
	Restore                  // takes Source's position from column Key of the groups
)

// A Step is one mapper.
type Step struct {
	Kind         StepKind
	Source, From int
	Key          int
	Side         int
	Filter       *expr.Expr
	Keys         []*expr.Expr
	// Rows is how many rows are expected to come out.
	Rows float64
}

// Reads is the set of sources whose positions the step uses, a bit each.
func (s *Step) Reads() uint64 {
	set := SourcesOf(s.Filter) | SourcesOf(s.Keys...)
	if s.Kind != Filter && s.Kind != HashJoin {
		set |= 1 << s.From
	}
	return set
}

// A Side is an input that is prepared before the pass: a bitmap of its driver's
// rows, or a hash table of its rows by Keys.
type Side struct {
	Chain     Chain
	HashTable bool
	Keys      []*expr.Expr
	// Exact is true if Ranges, which hold the probing keys, are narrow enough
	// to give each key a bit. Otherwise keys are hashed, and a Filter after the
	// join must compare them.
	Exact  bool
	Ranges []expr.Range
}

// MaxExactKeys is the most values that the Ranges of an Exact side may span.
const MaxExactKeys = 1 << 28

// A BlockFilterKind is a test that kernels apply to whole blocks. NULL passes none.
type BlockFilterKind uint8

// The tests.
const (
	All         BlockFilterKind = iota // every one of Args
	Any                                // at least one of Args
	InRange                            // Column, an integer or a code, lies in Range
	InSet                              // Column is one of Values; it spans at most MaxSetSpan
	AtMostAbove                        // Column - Other <= Range.Max
	LinkInSide                         // the link of foreign key Column is in the bitmap Side
	KeyInSide                          // Column is the one key of a row of the Exact hash table Side
)

// MaxSetSpan is the most values that the column of an InSet may span.
const MaxSetSpan = 1 << 16

// A BlockFilter is a predicate on the driver's own columns.
type BlockFilter struct {
	Kind          BlockFilterKind
	Args          []*BlockFilter
	Column, Other int
	Range         expr.Range
	Values        []int64
	Side          int
	// Text says what the filter stands for, for EXPLAIN.
	Text string
}

// A Method is how a reducer finds a row's group.
type Method uint8

// The methods. Array and Packed number a row's keys by their Ranges; see KeySpan.
const (
	Hash      Method = iota // a hash table of keys of any kind
	Packed                  // a hash table of key numbers
	Array                   // an array indexed by key number
	Streaming               // the one key is the driver's position, so a group's rows are adjacent
	Single                  // there are no keys, and always one group
)

// MaxPackedKeys is more than the KeySpan of a Packed reducer.
const MaxPackedKeys = 1 << 62

// A Reduce groups rows and aggregates them.
type Reduce struct {
	Keys       []*expr.Expr
	Method     Method
	Aggregates []Aggregate
	// Groups is the number expected.
	Groups int64
}

// An Aggregate is count, sum, avg, min or max as in SQL, or total: a sum of integers that is 0 over no rows.
type Aggregate struct {
	Func     string
	Arg      *expr.Expr // nil for count(*)
	Distinct bool
	Type     types.Type
}

// A Finish turns the groups, or else the chain's rows, into the result.
type Finish struct {
	// Steps run over the groups.
	Steps []Step
	// With no OrderBy, rows stream out from one worker.
	OrderBy []SortKey
	Limit   int64 // -1 for none
	Offset  int64
	// Late steps run only on the rows of the result, and drop none.
	Late    []Step
	Outputs []*expr.Expr
}

// A SortKey is one term of an ordering.
type SortKey struct {
	Expr       *expr.Expr
	Descending bool
	NullsFirst bool
}

// A sources is a set of sources, a bit each.
type sources = uint64

// SourcesOf is the set of sources that exprs read, a bit each. It passes over nil.
func SourcesOf(exprs ...*expr.Expr) uint64 {
	var set sources
	for _, e := range exprs {
		if e != nil {
			set |= e.Sources()
		}
	}
	return set
}

// Each yields the sources in a set, in ascending order.
func Each(set uint64) iter.Seq[int] {
	return func(yield func(int) bool) {
		for ; set != 0 && yield(bits.TrailingZeros64(set)); set &= set - 1 {
		}
	}
}

// joins returns the sources that a chain's steps add to its driver.
func (j *Job) joins(chain *Chain) sources {
	set := sources(1) << chain.Driver
	for i := range chain.Steps {
		set |= j.adds(&chain.Steps[i])
	}
	return set
}

func (j *Job) adds(step *Step) sources {
	switch step.Kind {
	case Filter, Probe:
		return 0
	case HashJoin:
		return j.joins(&j.Sides[step.Side].Chain)
	}
	return 1 << step.Source
}

// needs returns the sources that each step, and what follows it, takes from
// the steps before; its last element is after. Batches carry no others.
func (j *Job) needs(steps []Step, after sources) []sources {
	needs := make([]sources, len(steps)+1)
	needs[len(steps)] = after
	for i := len(steps) - 1; i >= 0; i-- {
		step := &steps[i]
		needs[i] = (needs[i+1] | step.Reads()) &^ j.adds(step)
	}
	return needs
}

// Reads is the set of sources that the keys and aggregates read.
func (r *Reduce) Reads() uint64 {
	set := SourcesOf(r.Keys...)
	for _, a := range r.Aggregates {
		set |= SourcesOf(a.Arg)
	}
	return set
}
