package jobs

import (
	"iter"
	"math/bits"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
)

// A Job is one pass.
type Job struct {
	Sources []Source
	// Sides are prepared first, in order. One may use those before it.
	Sides  []Side
	Chain  Chain
	Reduce *Reduce // nil if there is no aggregation
	Finish Finish
	// Effects is true if it, or a Nested part that it runs, calls an expr.LocalEffect. It then has one thread, and no pass of it starts twice.
	// With RowByRow, the stages that make those calls take one row at a time.
	Effects, RowByRow bool
}

// A Chain is a scan of its driver and the mappers that follow.
type Chain struct {
	Driver int
	Filter *BlockFilter // nil for every row
	// Seek, if not nil, finds the driver's rows in place of a scan and Filter.
	Seek *Seek
	// Rows is how many rows are expected to pass Filter.
	Rows  float64
	Steps []Step
}

// A Seek reads ranges of an index, in the order of its keys.
type Seek struct {
	// Index is -1 for the primary key.
	Index int
	// Ranges ascend and do not overlap.
	Ranges []KeyRange
}

// A KeyRange is the encoded keys from Low up to, but not including, High. An empty High is no bound.
type KeyRange struct{ Low, High []byte }

// A StepKind is what a mapper does.
type StepKind uint8

// The mappers. Key is a foreign key of whichever of From and Source refers to the other.
const (
	Filter   StepKind = iota // keeps the rows for which Filter is true
	Follow                   // joins Source, the target of From; drops rows whose link is NULL
	Probe                    // keeps the rows of From whose link, or with the Key OwnRow whose position, is in the bitmap Side
	Walk                     // joins Source, the references to From for which Filter, which reads only Source, is true
	Length                   // drops rows whose list is empty, and gives its length in place of Source's position
	HashJoin                 // joins the rows of Side that may have the same Keys; see Side.Exact
	Lookup                   // joins Source, the rows whose index Key, or primary key if that is negative, starts with Keys
	Restore                  // takes Source's position from Keys[0]; drops rows where that is NULL
	Series                   // joins Source, whose positions count from 0 up to one less than Keys[0]
	Nest                     // joins Source, the rows of the Nested part Side for the outer row Keys
	NestLeft                 // the same, with a row of NULLs where there are none
)

// OwnRow is the Key of a Probe that tests a source's own row.
const OwnRow = -1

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
	if s.Kind == Follow || s.Kind == Probe || s.Kind == Walk || s.Kind == Length {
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
	// Values is how many different keys are expected.
	Values float64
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

// An Aggregate means what a bind.Aggregate does, or is total: a sum of integers that is 0 over no rows.
type Aggregate struct {
	Func        string
	Arg, Second *expr.Expr // Arg is nil for count(*)
	Distinct    bool
	OrderBy     []SortKey
	Type        types.Type
	// Values is how many different inputs are expected, if Distinct.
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

// A Finish turns the groups, or else the chain's rows, into the result.
type Finish struct {
	// Steps run over the groups.
	Steps []Step
	// With no OrderBy, rows stream out from one worker. A job of a Nested part has no order or limit.
	OrderBy []SortKey
	Limit   int64 // -1 for none
	Offset  int64
	// Carried values go through the sort with their rows, since what a Nest step joins lasts for only one batch.
	Carried []*expr.Expr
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
func (r *Reduce) Reads() uint64 { return SourcesOf(r.inputs()...) }
