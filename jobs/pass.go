package jobs

import (
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"rpkdb/jobs/parallel"
	"rpkdb/jobs/program"
	"rpkdb/jobs/recursion"
	"rpkdb/jobs/vector"
)

// A thread is what a worker shares with those of the Nested parts that it runs.
type thread struct {
	// entries counts the rows that joins have produced, as a measure of work.
	entries int64
	// charged is the time in the workers' profiles.
	charged time.Duration
	// working is nil unless it runs the step of a recursion. See workingRows.
	working map[int]*recursion.Working
}

// A worker is one thread's own state in one pass.
type worker struct {
	*thread
	run   *run
	pass  *pass // nil in a Nested part
	arena vector.Arena
	// relations holds, by source, the rows of those that are not stored.
	relations []vector.Relation
	// subqueries holds, by part, the Nested ones that expressions have called.
	subqueries map[int]*subquery
	// payloads are read, in place of their sources, by the expressions that are compiled.
	payloads []*payload
	// block is the driver's block that it is reading, or has read last.
	block int
	// passesOver, if not nil, tells whether the sink has no use for a block of the driver.
	passesOver func(block int) bool
	// decided marks the outer rows of which no more rows are wanted. It may be nil.
	decided []bool
	// walks holds the mapper of each Walk step, which may be handed another worker's lists.
	walks   map[*program.Step]*walk
	fetched map[program.Stage][]int64
	profile Stats
}

// A pass runs one chain on several workers. They claim the driver's blocks one
// at a time, and a worker with long lists to walk shares them with idle ones.
type pass struct {
	chain *program.Chain
	// steps are those of the chain that the pass runs. If they do not start with the first, drive gives them rows that have the payload.
	steps   []program.Step
	drive   func(w *worker, next mapper) error
	payload *payload
	// needs is the sources that the sink reads.
	needs   sources
	threads int
	// keepOrder forbids sharing, so that each driver row stays with one worker.
	keepOrder bool
	// byBlock has each block's rows reach the sink before the worker's next block is read.
	byBlock bool
	// backward has the driver read from its end.
	backward bool
	// stage names the sink in a profile.
	stage program.Stage
	// newSink is called once by each worker that takes part, under a lock.
	newSink func(*worker) mapper

	nextBlock atomic.Int64
	idle      atomic.Int32

	mu     sync.Mutex
	change sync.Cond
	active int
	done   bool
	shares []*share
	err    error
}

// An ender is a sink that has work left when its worker's rows have ended. Its pass must keep order.
type ender interface{ end() error }

// execute runs all the steps of the pass's chain.
func (r *run) execute(p *pass) error {
	p.steps = p.chain.Steps
	return r.executeSteps(p)
}

func (r *run) executeSteps(p *pass) error {
	if at := r.reorderedAt(p); at >= 0 {
		return r.executeReordered(p, at)
	}
	p.drive = (*worker).drive
	return r.share(p)
}

// share returns when every worker that took part has finished. The caller's
// goroutine starts at once, and does not wait for one that never got going.
func (r *run) share(p *pass) error {
	p.change.L, r.latest = &p.mu, p
	threads := p.threads
	walks := slices.ContainsFunc(p.steps, func(s program.Step) bool { return s.Kind == program.Walk })
	if p.payload == nil && (!walks || p.keepOrder) {
		threads = min(threads, r.pieces(p.chain))
	}
	first, sink := p.join(r)
	for range threads - 1 {
		go func() {
			if w, sink := p.join(r); w != nil {
				w.work(sink)
			}
		}()
	}
	first.work(sink)
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.err
}

func (p *pass) join(r *run) (*worker, mapper) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.done {
		return nil, nil
	}
	p.active++
	w := r.newWorker()
	if w.pass = p; p.payload != nil {
		w.payloads = append(w.payloads, p.payload)
	}
	w.usePayloads(p.steps)
	return w, p.newSink(w)
}

func (w *worker) work(sink mapper) {
	p := w.pass
	p.attempt(w.run, func() error {
		err := p.drive(w, w.chain(p.steps, p.needs, w.metered(p.stage, sink)))
		if e, ok := sink.(ender); ok && err == nil {
			return e.end()
		}
		return err
	})
	for s := p.await(); s != nil; s = p.await() {
		p.attempt(w.run, func() error { return w.walks[s.step].resume(s) })
	}
}

// attempt runs a task. Its failure stops the job.
func (p *pass) attempt(r *run, task func() error) {
	err := parallel.Contain(task)
	if err == nil {
		return
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.err == nil {
		p.err = err
	}
	r.stopped.Store(true)
}

// await returns a share of another worker's walk, or nil when all are idle.
func (p *pass) await() *share {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.active--
	for {
		if last := len(p.shares) - 1; last >= 0 && p.err == nil {
			s := p.shares[last]
			p.shares = p.shares[:last]
			p.active++
			return s
		}
		if p.active == 0 {
			p.done = true
			p.change.Broadcast()
			return nil
		}
		p.idle.Add(1)
		p.change.Wait()
	}
}

func (p *pass) wantsShare() bool { return p.idle.Load() > 0 }

func (p *pass) offer(s *share) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.shares = append(p.shares, s)
	p.idle.Store(0)
	p.change.Broadcast()
}
