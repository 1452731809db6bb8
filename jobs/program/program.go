package program

import (
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
)

// BatchRows is the most rows in a batch: few enough for its vectors to stay in the CPU's cache.
const BatchRows = 2048

// Kinds are those of a part's columns.
func (p *Part) Kinds() []types.Kind {
	var kinds []types.Kind
	for i := range p.Windows {
		kinds = append(kinds, p.Windows[i].Type.Kind())
	}
	for _, e := range p.Outputs() {
		kinds = append(kinds, e.Type.Kind())
	}
	return kinds
}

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
	// Repeats is true if its outer rows are expected to have few values, which are then remembered however little they cost.
	Repeats bool
	// Pulled is true if its rows are not kept, but go to its one user as they are made. They drive that job, which does not sort them.
	Pulled bool
	// Sorted is true if its rows must come in the order of its last window.
	Sorted bool
	// Recursion is nil unless the part is recursive. It then has one job.
	Recursion *Recursion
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
const OuterRows = BatchRows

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
			if reducers[i] {
				continue
			}
			if n += job.joiningSides(); !part.Nested {
				n++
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

// Outputs are those of the part's first job, whose types the others' have too.
func (p *Part) Outputs() []*expr.Expr { return p.Jobs[0].Finish.Outputs }

// KindsOf says how the values of each expression are held.
func KindsOf(exprs []*expr.Expr) []types.Kind {
	kinds := make([]types.Kind, len(exprs))
	for i, e := range exprs {
		kinds[i] = e.Type.Kind()
	}
	return kinds
}
