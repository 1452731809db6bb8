package loader

import (
	"context"
	"sync"

	"golang.org/x/sync/semaphore"

	"rpkdb/internal/types"
	"rpkdb/partition"
)

// workers run the parsing and the encoding of one load, so that both share its threads. No task waits for another.
type workers struct {
	count   int
	tasks   chan func(*worker)
	running sync.WaitGroup
}

// A worker is the memory that one thread reuses from task to task.
type worker struct {
	fields fields
	sort   sortScratch
	column types.Vector
	blocks *partition.BlockWriter
}

// tasksPerWorker is how far reading and writing may each run ahead.
const tasksPerWorker = 4

func startWorkers(count int) *workers {
	p := &workers{count: count, tasks: make(chan func(*worker), 2*tasksPerWorker*count)}
	for range count {
		p.running.Go(func() {
			w := new(worker)
			for task := range p.tasks {
				task(w)
			}
		})
	}
	return p
}

func (p *workers) stop() {
	close(p.tasks)
	p.running.Wait()
}

// An allowance bounds the bytes, and the number, of the tasks that are under way.
type allowance struct {
	free        *semaphore.Weighted
	least, most int64
}

func (p *workers) newAllowance(bytes int64) allowance {
	bytes = max(bytes, 1)
	return allowance{semaphore.NewWeighted(bytes), max(1, bytes/int64(tasksPerWorker*p.count)), bytes}
}

// take waits for room. A task larger than the allowance runs alone.
func (a allowance) take(ctx context.Context, bytes int64) error {
	return a.free.Acquire(ctx, a.share(bytes))
}

func (a allowance) giveBack(bytes int64) { a.free.Release(a.share(bytes)) }

func (a allowance) share(bytes int64) int64 { return min(max(bytes, a.least), a.most) }
