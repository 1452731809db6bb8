package jobs

import (
	"context"
	"errors"
	"slices"
	"sync"
	"sync/atomic"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/partition"
	"rpkdb/rpk"
)

// An Emit takes the next rows of a result, on the goroutine that called Run.
// The vectors are valid only during the call; their strings may be kept.
type Emit func(rows int, columns []*types.Vector) error

// Options say how to run a program.
type Options struct {
	Threads int
	// Profile asks for the rows and time of each step.
	Profile bool
	// Cluster is nil on one node. Tasks are then the node's own.
	Cluster Cluster
	Tasks   *Tasks
	Memory  Memory
}

// An execution is one run of a program, or of its reducers on one partition.
type execution struct {
	Options
	ctx     context.Context
	version *partition.Version
	program *Program
	parts   []partState
	budget  *budget
	// query is nil unless several nodes take part.
	query *query
	// fed holds the partition of each feed.
	fed []relation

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
	rows relation
	runs []*run
}

// A run is the state that all of a job's workers share.
type run struct {
	*execution
	job *Job
	// Threads is the execution's, unless the job has effects.
	Threads int
	// tables and relations go by source.
	tables    []*partition.Table
	relations []relation
	// nested is the sources whose positions mean something only to one worker: what Nest steps join, and the slots of cargoes.
	nested     sources
	slotsTaken int
	// piecewise is true on the reducer's spilling path, where the groups are never all there.
	piecewise bool
	lists     map[*Step]*rpk.Lists
	sides     []side
	// prepared marks the sides that are ready.
	prepared []bool
	// A task reads only the blocks assigned, of the driver of assignedTo.
	assignedTo *Chain
	assigned   []int
	// limit and offset are those of Finish, but in a task.
	limit, offset int64
	// sortKeys are those of the result's rows, once they are sorted.
	sortKeys []types.Vector
	stopped  atomic.Bool
	// main does what happens between passes.
	main    *worker
	workers []*worker
	latest  *pass
	stores  []*store
}

// Run runs a program against the version that it was planned for.
func Run(ctx context.Context, v *partition.Version, program *Program, options Options, emit Emit) (Stats, error) {
	x := newExecution(ctx, v, program, options)
	var stats Stats
	err := contain(func() error { return x.answer(emit, &stats) })
	x.collect(&stats)
	for name, rows := range stats.RowsRead {
		stats.RowsRead[name] = min(rows, v.Table(name).Rows)
	}
	return stats, err
}

// answer runs a query that must spill on this node alone, since what goes between nodes is held in memory.
func (x *execution) answer(out Emit, stats *Stats) error {
	emitted := false
	emit := func(rows int, columns []*types.Vector) error {
		// The reader sets the pace, and may be slow.
		x.budget.Grant.Shrink()
		emitted = true
		return out(rows, columns)
	}
	if forecast := x.Memory.Forecast; x.Cluster != nil && !x.program.hasEffects() && x.isDistributed() && (forecast == nil || forecast.Spills == 0) {
		err := x.coordinate(emit, stats)
		if sqlerr.CodeOf(err) != sqlerr.OutOfMemory || emitted || x.Memory.Scratch == nil {
			return err
		}
	}
	x.Cluster = nil
	return x.stream(x.program.Parts[0].Jobs[0], emit)
}

func newExecution(ctx context.Context, v *partition.Version, program *Program, options Options) *execution {
	options.Threads = max(1, options.Threads)
	return &execution{Options: options, ctx: ctx, version: v, program: program, parts: make([]partState, len(program.Parts)), budget: newBudget(options.Memory)}
}

// stream gives emit the rows of a job that is not in a Nested part.
func (x *execution) stream(job *Job, emit Emit) error {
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
func (x *execution) start(job *Job) (*run, error) {
	r, err := x.prepare(job)
	if err != nil || job.Reduce == nil {
		return r, err
	}
	return r, r.either(job.Reduce, Reduces, false, func() error {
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
func (x *execution) prepare(job *Job) (*run, error) {
	r := x.newRun(job)
	return r, r.ready(&job.Chain)
}

func (x *execution) newRun(job *Job) *run {
	// A join that spills has a slot for the cargo of each input.
	width := min(MaxSources, len(job.Sources)+2*len(job.Sides))
	r := &run{
		execution: x, job: job, sides: make([]side, len(job.Sides)), prepared: make([]bool, len(job.Sides)),
		tables: make([]*partition.Table, width), relations: make([]relation, width),
		limit: job.Finish.Limit, offset: job.Finish.Offset, Threads: x.Threads,
	}
	if job.Effects {
		r.Threads = 1
	}
	for i := range job.Sources {
		if job.Sources[i].Kind == Stored {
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
func (r *run) ready(chain *Chain) error {
	if err := r.openSources(r.job.joins(chain)); err != nil {
		return err
	}
	for _, i := range chain.sides() {
		if r.prepared[i] {
			continue
		}
		r.prepared[i] = true
		if err := r.prepareSide(i, r.job.sideNeeds()[i]); err != nil {
			return err
		}
	}
	r.openLists(chain)
	return nil
}

// sides returns the sides that a chain uses itself.
func (c *Chain) sides() (used []int) {
	if c.Filter != nil {
		for _, test := range c.Filter.Args {
			if test.Kind == LinkInSide || test.Kind == KeyInSide {
				used = append(used, test.Side)
			}
		}
	}
	for i := range c.Steps {
		if step := &c.Steps[i]; step.Kind == Probe || step.Kind == HashJoin {
			used = append(used, step.Side)
		}
	}
	return used
}

func (r *run) newWorker() *worker {
	w := &worker{thread: &thread{}, run: r, relations: slices.Clone(r.relations)}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.workers = append(r.workers, w)
	return w
}

func (r *run) openSources(set sources) (err error) {
	for i := range Each(set) {
		if r.relations[i] != nil {
			continue
		}
		switch source := &r.job.Sources[i]; source.Kind {
		case Listed:
			r.relations[i] = &table{rows: int(source.Rows), columns: source.Values}
		case Fed:
			r.relations[i] = r.fed[source.Index]
		case Computed:
			if r.pulledPart(i) != nil {
				r.relations[i] = &table{}
			} else if r.relations[i], err = r.rowsOf(source.Index); err != nil {
				return err
			}
		}
	}
	return nil
}

func (r *run) openLists(chain *Chain) {
	for i := range chain.Steps {
		switch step := &chain.Steps[i]; step.Kind {
		case Nest, NestLeft:
			r.nested |= 1 << step.Source
		case Walk, Length:
			if r.lists == nil {
				r.lists = map[*Step]*rpk.Lists{}
			}
			r.lists[step] = rpk.Open(r.version, r.tables[step.Source], step.Key)
		}
	}
}

// sideNeeds returns the sources whose positions each hash table must keep.
func (j *Job) sideNeeds() []sources {
	if len(j.Sides) == 0 {
		return nil
	}
	live := make([]sources, len(j.Sides))
	visit := func(chain *Chain, after sources) {
		needs := j.needs(chain.Steps, after)
		for i := range chain.Steps {
			if step := &chain.Steps[i]; step.Kind == HashJoin {
				live[step.Side] = needs[i+1] & j.adds(step)
			}
		}
	}
	if j.Reduce != nil {
		visit(&j.Chain, j.Reduce.Reads())
	} else {
		_, after := j.lastPass()
		visit(&j.Chain, after|j.Finish.sorterNeeds())
	}
	for i := len(j.Sides) - 1; i >= 0; i-- {
		visit(&j.Sides[i].Chain, live[i]|SourcesOf(j.Sides[i].Keys...))
	}
	return live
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
