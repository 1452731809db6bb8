package jobs

import (
	"errors"
	"sync"
	"sync/atomic"

	"rpkdb/internal/types"
	"rpkdb/jobs/memory"
	"rpkdb/jobs/program"
	"rpkdb/jobs/spill"
	"rpkdb/jobs/vector"
	"rpkdb/partition"
)

// An Operator is a kind of stage that holds rows, and that has a way to spill them. Sets of them are stored, so their values never change.
type Operator uint8

// The operators.
const (
	Joins Operator = 1 << iota
	Reduces
	Sorts
	Parts
	Windows
	Exchanges
)

// Memory is what a program may hold, and where the rest goes. With the zero value it holds all.
type Memory struct {
	Grant *memory.Grant
	// Scratch makes a temporary file. If it is nil, a program that outgrows its grant fails with 53200.
	Scratch func() *partition.ScratchFile
	// Forecast, if not nil, names the stages that start on their spilling path.
	Forecast *Forecast
	// CacheBytes, if not 0, is the size of the block cache. Columns that exceed it are not read in random order.
	CacheBytes int64
}

// StageMemory is what became of one stage that holds rows.
type StageMemory struct {
	// Bytes is the most that it held on its in-memory path.
	Bytes        int64
	Spilled      bool
	FailedOver   bool
	SpilledBytes int64
}

// A budget is what all the executions of one query on one node share of their memory.
type budget struct {
	Memory

	mu         sync.Mutex
	stages     map[program.Stage]*stageBudget
	files      []*spill.File
	failedOver Operator
}

type stageBudget struct {
	StageMemory
	written atomic.Int64
}

func newBudget(m Memory) *budget {
	if m.Grant == nil {
		m.Grant = new(memory.Grant)
	}
	return &budget{Memory: m}
}

// stage is called under mu.
func (b *budget) stage(key program.Stage) *stageBudget {
	if b.stages[key] == nil {
		if b.stages == nil {
			b.stages = map[program.Stage]*stageBudget{}
		}
		b.stages[key] = &stageBudget{}
	}
	return b.stages[key]
}

func (b *budget) newFile(stage program.Stage) *spill.File {
	b.mu.Lock()
	defer b.mu.Unlock()
	f := spill.NewFile(b.Scratch(), &b.stage(stage).written)
	b.files = append(b.files, f)
	return f
}

// held records the size of a stage that stayed in memory.
func (x *Execution) held(stage program.Stage, bytes int64) {
	if x.Profile {
		x.budget.mu.Lock()
		defer x.budget.mu.Unlock()
		s := x.budget.stage(stage)
		s.Bytes = max(s.Bytes, bytes)
	}
}

func (b *budget) spills(stage program.Stage) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.stage(stage).Spilled = true
}

func (b *budget) failsOver(stage program.Stage, operator Operator) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.stage(stage).FailedOver, b.failedOver = true, b.failedOver|operator
}

func (b *budget) startsSpilling(stage program.Stage) bool {
	return b.Scratch != nil && b.Forecast != nil && b.Forecast.Stages[stage].Spills
}

// inMemoryOrSpilling runs a stage in memory, or on its spilling path: if it is forced to, could not start again, is expected not to fit, or turns out not to.
func (r *run) inMemoryOrSpilling(stage program.Stage, operator Operator, forced bool, inMemory, spilling func() error) error {
	forced = forced || r.budget.Scratch != nil && r.wouldRepeatEffects(stage)
	if !forced && !r.budget.startsSpilling(stage) {
		if err := inMemory(); !errors.Is(err, memory.ErrOverBudget) || r.budget.Scratch == nil {
			return err
		}
		r.budget.failsOver(stage, operator)
		r.stopped.Store(false)
		r.forgetPass()
	}
	r.budget.spills(stage)
	return spilling()
}

// forgetPass takes the rows of a pass that was given up out of the profile.
func (r *run) forgetPass() {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, w := range r.workers {
		if w.pass != nil && w.pass == r.latest {
			for stage, s := range w.profile.Profile {
				w.profile.Profile[stage] = StageStats{Time: s.Time}
			}
		}
	}
}

// close removes the query's files, and adds what became of its memory to s.
func (b *budget) close(s *Stats) {
	for _, f := range b.files {
		f.Close()
	}
	for key, stage := range b.stages {
		if stage.SpilledBytes = stage.written.Load(); s.Memory == nil {
			s.Memory = map[program.Stage]StageMemory{}
		}
		s.Memory[key] = stage.StageMemory
		s.SpilledBytes += stage.SpilledBytes
	}
	s.PeakBytes += b.Grant.Peak()
	s.FailedOver |= b.failedOver
}

// newStore returns a store that lasts at most as long as the run.
func (r *run) newStore() *vector.Store {
	s := &vector.Store{Holding: r.budget.Grant.Hold()}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.stores = append(r.stores, s)
	return s
}

// minUnspilledBytes may be held by what has no spilling path, however small the grant is.
const minUnspilledBytes = 16 << 20

// newUnspilledStore returns a store for what has no spilling path. It does not fail because others are using the pool.
func (r *run) newUnspilledStore() *vector.Store {
	s := r.newStore()
	s.Allowance = max(minUnspilledBytes, r.budget.Grant.Most())
	return s
}

// free drops what a run holds, once its rows have gone to their user.
func (r *run) free() {
	for _, s := range r.stores {
		s.Free()
	}
	for i := range r.sides {
		if paged := r.sides[i].paged; paged != nil {
			paged.file.Close()
		}
	}
	for _, w := range r.workers {
		w.arena.Release()
		clear(w.relations)
		w.pass, w.passesOver, w.walks, w.subqueries = nil, nil, nil, nil
	}
	clear(r.sides)
	r.stores, r.latest = nil, nil
}

// space is where a stage spills.
func (b *budget) space(stage program.Stage, check func() error) spill.Space {
	return spill.Space{Grant: b.Grant, NewFile: func() *spill.File { return b.newFile(stage) }, Check: check}
}

func (r *run) newMergeSort(stage program.Stage, kinds []types.Kind, order []vector.Direction) *spill.Sorter {
	return r.budget.space(stage, r.check).NewSorter(kinds, order)
}
