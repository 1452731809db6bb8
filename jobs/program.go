// Package jobs runs the jobs of a query. A job is one pass over a driver table,
// through a chain of mappers, into reducers.
//
// Jobs are plain data. A batch holds only the positions of its rows, a vector
// per joined source; a column is fetched by the step that first needs it.
package jobs

import (
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
)

// A Program computes one query's rows from the version that it was planned for.
type Program struct {
	// Parts refer to each other by index. The first is the result, and has one job.
	Parts []Part
}

// A Part is the rows of its jobs, one job after another. Its columns are
// Windows, and then the jobs' outputs.
//
// A part that is not Nested runs once, when it is first needed, and is kept. A
// Nested part runs inside the job that uses it, on a batch of outer rows at a
// time. Its jobs have those as their driver, the source Outer, and their last
// output is the position of the outer row. Their sides are still prepared once.
type Part struct {
	Jobs    []*Job
	Windows []Window
	Nested  bool
	// Use matters to an expr.OpApply, whose Source is the index of a part.
	Use Use
	// Condenses is true if a Nested part's rows for equal outer rows are worth remembering.
	Condenses bool
	// Pulled is true if its rows are not kept, but go to its one user as they are made. That job has no other source, and does not sort them.
	Pulled bool
	// Sorted is true if its rows must come in the order of its last window.
	Sorted bool
	// Feeds, if there are any, are exchanged, and the jobs then run once for each partition.
	Feeds []Feed
	// Merged says what the planner merged into the part's jobs, for EXPLAIN.
	Merged []string
}

// A Use is what is made of a part's rows.
type Use uint8

// The uses.
const (
	Rows   Use = iota // a source
	Scalar            // the columns of the only row, or NULLs
	Exists            // whether there is a row
)

// A Feed is an input of an exchange: the rows of Job, partitioned by the hash of its first output.
type Feed struct {
	Job *Job
	// Partitions is a power of two, and the same for all the feeds of a part.
	Partitions int
}

// The sources that have a fixed number.
const (
	// Groups has as its columns Reduce's keys and then its aggregates, or else Finish.Carried.
	Groups = 0
	// Outer is the outer rows of a job in a Nested part.
	Outer = 1
)

// OuterRows is the most rows that the source Outer has at a time.
const OuterRows = batchRows

// MaxSources is the most sources of a job.
const MaxSources = 64

// A SourceKind is where a source's rows come from.
type SourceKind uint8

// The kinds of source.
const (
	Derived  SourceKind = iota // the job itself: Groups, Outer, or what a step brings in
	Stored                     // Table. After its columns come its links, one for each foreign key
	Counted                    // Rows rows, which have only positions
	Listed                     // Values
	Computed                   // the part Index
	Fed                        // one partition of the feed Index
)

// A Source is something with rows that a job reads.
type Source struct {
	Kind   SourceKind
	Alias  string
	Table  string
	Rows   int64
	Index  int
	Values []*types.Vector
}

// A Window is a window function of the part's rows. It names its inputs by their
// index among the jobs' outputs, and otherwise means what a bind.Window does.
type Window struct {
	Func        string
	Args        []int
	Type        types.Type
	PartitionBy []int
	OrderBy     []SortColumn
	PeerOrder   []SortColumn
	Unit        FrameUnit
	Start, End  FrameBound
	Exclude     Exclusion
}

// A SortColumn is one term of an ordering of rows that are already computed.
type SortColumn struct {
	Column                 int
	Descending, NullsFirst bool
}

// A FrameUnit is what a frame's bounds count.
type FrameUnit uint8

// The units.
const (
	ByRows   FrameUnit = iota
	ByGroups           // sets of peers
	ByRange            // values of the one sort key
)

// A FrameBound is the first or the last row of a frame.
type FrameBound struct {
	Unbounded bool
	// Offset is negative for PRECEDING. In ByRange the column Edge stands for it, unless that is negative.
	Offset int64
	Edge   int
}

// An Exclusion is what a frame leaves out.
type Exclusion uint8

// The exclusions.
const (
	ExcludeNothing Exclusion = iota
	ExcludeRow
	ExcludeGroup
	ExcludeTies
)

// Count is the number of jobs that p amounts to. Nested parts run inside another
// job, an exchange and its reducers are one, and a side input with a hash join of its own is another.
func (p *Program) Count() int {
	n := 0
	reducers := p.Reducers()
	for i := range p.Parts {
		part := &p.Parts[i]
		if len(part.Feeds) > 0 {
			n++
		}
		for _, job := range part.Jobs {
			if !reducers[i] {
				n += count(!part.Nested) + job.joiningSides()
			}
		}
	}
	return n
}

// Reducers tells, for each part, whether it runs once for each partition of an exchange.
func (p *Program) Reducers() []bool {
	reducers := make([]bool, len(p.Parts))
	var mark func(i int)
	mark = func(i int) {
		reducers[i] = true
		for _, job := range p.Parts[i].Jobs {
			for _, source := range job.Sources {
				if source.Kind == Computed {
					mark(source.Index)
				}
			}
		}
	}
	for i := range p.Parts {
		if len(p.Parts[i].Feeds) > 0 {
			mark(i)
		}
	}
	return reducers
}

func (j *Job) joiningSides() int {
	n := 0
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

// outputs are those of the part's first job, whose types the others' have too.
func (p *Part) outputs() []*expr.Expr { return p.Jobs[0].Finish.Outputs }
