package program

import (
	"math"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
)

// Cuts tells whether the rows must meet in one place, to be sorted or counted.
func (f *Finish) Cuts() bool { return len(f.OrderBy) > 0 || f.Limit >= 0 || f.Offset > 0 }

// Kept is how many of rows come before the end of the limit.
func (f *Finish) Kept(rows float64) float64 {
	if f.Limit < 0 {
		return rows
	}
	return min(rows, float64(f.Limit)+float64(f.Offset))
}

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
	// Backward is true if they are read from the greatest key to the least.
	Backward bool
}

// A KeyRange is the encoded keys from Low up to, but not including, High. An empty High is no bound.
type KeyRange struct{ Low, High []byte }

// A StepKind is what a mapper does.
type StepKind uint8

// The mappers. Key is a foreign key of whichever of From and Source refers to the other.
const (
	Filter    StepKind = iota // keeps the rows for which Filter is true
	Follow                    // joins Source, the target of From; drops rows whose link is NULL
	Probe                     // keeps the rows of From whose link, or with the Key OwnRow whose position, is in the bitmap Side
	Walk                      // joins Source, the references to From for which Filter, which reads only Source, is true
	Length                    // drops rows whose list is empty, and gives its length in place of Source's position
	HashJoin                  // joins the rows of Side that may have the same Keys; see Side.Exact
	Lookup                    // joins Source, the rows whose index Key, or primary key if that is negative, starts with Keys
	Restore                   // takes Source's position from Keys[0]; drops rows where that is NULL
	Series                    // joins Source, whose positions count from 0 up to one less than Keys[0]
	Nest                      // joins Source, the rows of the Nested part Side for the outer row Keys
	NestLeft                  // the same, with a row of NULLs where there are none
	ProbeKeys                 // drops rows whose Keys the hash table Side cannot have
	Expand                    // joins Source, the rows of the set-returning calls Keys side by side; see expr.Expander
	Working                   // joins Source, the last round of the recursion whose Step is the part Side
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
	// Bounds, in a Lookup, are on the index's next column. Keys then end with a limit for each.
	Bounds []Bound
	// Limit, unless 0, is the most rows that a Lookup joins with each: the first in the index, or if Backward the last.
	Limit    int64
	Backward bool
	// Rows is how many rows are expected to come out.
	Rows float64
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
	// Bounds, if there are any, make it a sorted table in place of a hash table. Keys then end with
	// a value for each bound, and those of the step that joins it with a limit for each.
	Bounds []Bound
}

// MaxExactKeys is the most values that the Ranges of an Exact side may span.
const MaxExactKeys = 1 << 28

// A BlockFilterKind is a test that kernels apply to whole blocks. NULL passes only IsNull.
type BlockFilterKind uint8

// The tests.
const (
	All         BlockFilterKind = iota // every one of Args
	Any                                // at least one of Args
	InRange                            // Column, an integer or a code, lies in Range
	InSet                              // Column is one of Values; it spans at most MaxSetSpan
	AtMostAbove                        // Column - Other <= Range.Max
	LinkInSide                         // the link of foreign key Column is in the bitmap Side
	IsNull                             // Column, an integer, is NULL
	KeyInSide                          // Column is the key numbered Other of some row of the Exact hash table Side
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

// A Finish turns the groups, or else the chain's rows, into the result.
type Finish struct {
	// Steps run over the groups.
	Steps []Step
	// With no OrderBy, rows stream out from one worker. A job of a Nested part has no order or limit.
	OrderBy []SortKey
	Limit   int64 // -1 for none
	Offset  int64
	// Carried values go through the sort with their rows, since what a Nest or Expand step joins lasts for only one batch.
	Carried []*expr.Expr
	// Late steps run only on the rows of the result, and drop none.
	Late []Step
	// Top, if not nil, says which rows may be left out. The job then has no order or limit.
	Top     *Top
	Outputs Outputs
}

// Outputs are the columns of a job's result.
type Outputs []*expr.Expr

// A SortKey is one term of an ordering.
type SortKey struct {
	Expr       *expr.Expr
	Descending bool
	NullsFirst bool
}

// KeySpan is how many values keys of KindInt can take together, with NULL as
// one more value of a key that allows it. It is +Inf if a key is of another kind.
func KeySpan(keys []*expr.Expr) float64 {
	span := 1.0
	for _, key := range keys {
		if key.Type.Kind() != types.KindInt {
			return math.Inf(1)
		}
		values := float64(uint64(key.Range.Max-key.Range.Min)) + 1
		if key.Nullable {
			values++
		}
		span *= values
	}
	return span
}

// RowsOut is how many rows are expected of the chain's last step.
func (c *Chain) RowsOut() float64 {
	if len(c.Steps) == 0 {
		return c.Rows
	}
	return c.Steps[len(c.Steps)-1].Rows
}

// OnlyProjects tells whether the job gives one row for each of a source that is held as vectors, in their order.
func (j *Job) OnlyProjects() bool {
	kind, f := j.Sources[j.Chain.Driver].Kind, &j.Finish
	return (kind == Computed || kind == Listed || kind == Fed) && j.Chain.Filter == nil && len(j.Chain.Steps)+len(f.Late) == 0 && j.Reduce == nil && !f.Cuts() && f.Top == nil
}

// Shuffles tells whether the rows of a group may come from several tasks.
func (j *Job) Shuffles() bool { return j.Reduce != nil && j.Reduce.Method != Streaming }
