package jobs

import (
	"context"
	"errors"
	"slices"
	"sync"
	"sync/atomic"

	"rpkdb/internal/types"
	"rpkdb/jobs/program"
	"rpkdb/jobs/vector"
	"rpkdb/partition"
	"rpkdb/rpk"
)

// An Execution is one process's run of a program, of a task of it, or of its reducers on one partition.
type Execution struct {
	Options
	ctx     context.Context
	version *partition.Version
	program *program.Program
	parts   []partState
	budget  *budget
	// fed holds the partition of each feed.
	fed []vector.Relation

	mu          sync.Mutex
	runs        []*run
	collections []*collection
	// reducers sums up the executions of this one's exchanges and tasks.
	reducers Stats
}

// A partState is what all workers share of a part: its rows, or if it is Nested its prepared jobs.
type partState struct {
	once sync.Once
	err  error
	rows vector.Relation
	runs []*run
}

// A run is the state that all of a job's workers share.
type run struct {
	*Execution
	job *program.Job
	// Threads is the execution's, unless the job has effects.
	Threads int
	// tables and relations go by source.
	tables    []*partition.Table
	relations []vector.Relation
	// nested is the sources whose positions mean something only to one worker: what Nest steps join, and the slots of payloads.
	nested     sources
	slotsTaken int
	// piecewise is true on the reducer's spilling path, where the groups are never all there.
	piecewise bool
	lists     map[*program.Step]*rpk.Lists
	sides     []side
	// prepared marks the sides that are ready.
	prepared []bool
	bounds
	// sortKeys are those of the result's rows, once they are sorted.
	sortKeys []types.Vector
	stopped  atomic.Bool
	// main does what happens between passes.
	main    *worker
	workers []*worker
	latest  *pass
	stores  []*vector.Store
}

// NewExecution prepares to run a program, or tasks of it, at the version that it was planned for. The caller closes it.
func NewExecution(ctx context.Context, v *partition.Version, p *program.Program, options Options) *Execution {
	options.Threads = max(1, options.Threads)
	return &Execution{Options: options, ctx: ctx, version: v, program: p, parts: make([]partState, len(p.Parts)), budget: newBudget(options.Memory)}
}

// The bounds of a run say which of its job's rows it reads and gives. Only a task has less than all.
type bounds struct {
	// Of the driver of assignedTo, only the blocks assigned are read.
	assignedTo    *program.Chain
	assigned      []int
	limit, offset int64
}

// Stream gives emit the rows of a job that is not in a Nested part.
func (x *Execution) Stream(job *program.Job, emit vector.Emit) error {
	if job.Finish.Limit == 0 {
		return nil
	}
	r, err := x.start(job)
	if err != nil {
		return err
	}
	return r.finish(emit)
}

// start runs a job up to its Finish.
func (x *Execution) start(job *program.Job) (*run, error) {
	r, err := x.prepare(job)
	if err != nil || job.Reduce == nil {
		return r, err
	}
	return r, r.inMemoryOrSpilling(job.Reduce, Reduces, false, func() error {
		all, err := r.combine()
		if err != nil {
			return err
		}
		return r.seal(all)
	}, func() error {
		r.piecewise = true
		return nil
	})
}

// prepare makes ready what a job's chain needs.
func (x *Execution) prepare(job *program.Job) (*run, error) {
	r := x.newRun(job)
	return r, r.ready(&job.Chain)
}

func (x *Execution) newRun(job *program.Job) *run {
	// A join that spills has a slot for the payload of each input.
	width := min(program.MaxSources, len(job.Sources)+2*len(job.Sides))
	r := &run{
		Execution: x, job: job, sides: make([]side, len(job.Sides)), prepared: make([]bool, len(job.Sides)),
		tables: make([]*partition.Table, width), relations: make([]vector.Relation, width),
		bounds: bounds{limit: job.Finish.Limit, offset: job.Finish.Offset}, Threads: x.Threads,
	}
	if job.Effects {
		r.Threads = 1
	}
	for i := range job.Sources {
		if job.Sources[i].Kind == program.Stored {
			r.tables[i] = x.version.Table(job.Sources[i].Table)
		}
	}
	r.main = r.newWorker()
	r.main.relations = r.relations
	x.mu.Lock()
	defer x.mu.Unlock()
	x.runs = append(x.runs, r)
	return r
}

// ready opens the sources and lists of a chain, and prepares the sides that it uses.
func (r *run) ready(chain *program.Chain) error {
	if err := r.openSources(r.job.Joins(chain)); err != nil {
		return err
	}
	for _, i := range chain.Sides() {
		if r.prepared[i] {
			continue
		}
		r.prepared[i] = true
		if err := r.prepareSide(i, r.job.SideNeeds()[i]); err != nil {
			return err
		}
	}
	r.openLists(chain)
	return nil
}

func (r *run) newWorker() *worker {
	w := &worker{thread: &thread{}, run: r, relations: slices.Clone(r.relations)}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.workers = append(r.workers, w)
	return w
}

func (r *run) openSources(set sources) (err error) {
	for i := range program.Each(set) {
		if r.relations[i] != nil {
			continue
		}
		switch source := &r.job.Sources[i]; source.Kind {
		case program.Listed:
			r.relations[i] = &vector.Table{Rows: int(source.Rows), Columns: source.Values}
		case program.Fed:
			r.relations[i] = r.fed[source.Index]
		case program.Computed:
			if r.pulledPart(i) != nil {
				r.relations[i] = &vector.Table{}
			} else if r.relations[i], err = r.rowsOf(source.Index); err != nil {
				return err
			}
		}
	}
	return nil
}

func (r *run) openLists(chain *program.Chain) {
	for i := range chain.Steps {
		switch step := &chain.Steps[i]; step.Kind {
		case program.Nest, program.NestLeft, program.Expand, program.Working:
			r.nested |= 1 << step.Source
		case program.Walk, program.Length:
			if r.lists == nil {
				r.lists = map[*program.Step]*rpk.Lists{}
			}
			r.lists[step] = rpk.Open(r.version, r.tables[step.Source], step.Key)
		}
	}
}

// errStopped ends a worker after another's failure, which is the one reported.
var errStopped = errors.New("the job has stopped")

// check is called between pieces of work, so that a job stops soon.
func (r *run) check() error {
	if r.stopped.Load() {
		return errStopped
	}
	return r.ctx.Err()
}
