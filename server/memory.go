package server

import (
	"context"
	"rpkdb/internal/sqlerr"
	"rpkdb/jobs"
	"rpkdb/jobs/memory"
	"rpkdb/jobs/outlet"
	"rpkdb/jobs/vector"
	"rpkdb/partition"
	"sync/atomic"
	"time"
)

// MinMemory is the least memory that a process can be bounded to.
const MinMemory = 128 << 20

// outsideHeap is what Go's memory limit does not see: the program's code, the SQL grammar's memory, and Pebble's.
const outsideHeap = 32<<20 + partition.PebbleBytes

// HeapLimit is the limit for Go's own memory that keeps a process within memory.
func HeapLimit(memory int64) int64 { return memory - outsideHeap }

// poolBytes is what queries and loads share. A grant counts values only, and the heap may hold twice that for it.
func poolBytes(memory int64) int64 { return HeapLimit(memory) / 4 }

// cacheBytes is the block cache's budget while so much of the pool is reserved. The last
// quarter of the heap is for the changes not yet vacuumed, and gives the garbage collector room.
func cacheBytes(memory, reserved int64) int64 {
	heap := HeapLimit(memory)
	return min(heap/2, max(heap/8, heap/4*3-2*reserved))
}

// CacheBytes is the share of a process's memory that holds blocks.
func CacheBytes(memory int64) int64 { return cacheBytes(memory, 0) }

func workBytes(memory int64) int64 { return min(HeapLimit(memory)/4, 4<<30) }

// mostTextBytes is what one SQL text may take: all that the cache can give up.
func mostTextBytes(memory int64) int64 { return max(HeapLimit(memory), HeapLimit(MinMemory)) / 8 * 5 }

// keptTreeBytes is the share of prepared statements.
func keptTreeBytes(memory int64) int64 { return HeapLimit(memory) / 8 }

// spoolBytes is the room on disk for rows that clients have yet to read.
func spoolBytes(memory int64) int64 { return min(4*memory, 4<<30) }

// oldVersionBytes is the share of the changes that only idle clients still read.
func oldVersionBytes(memory int64) int64 { return HeapLimit(memory) / 4 }

// shares are the uses of memory that the cache gives way to.
type shares struct{ queries, texts, oldVersions atomic.Int64 }

func (n *Node) setShare(share *atomic.Int64, bytes int64) {
	if s := &n.shares; share.Swap(bytes) != bytes {
		// Unlike a grant, the others are counted with their spare room.
		n.store.SetCacheBytes(cacheBytes(n.options.MemoryBytes, s.queries.Load()+(s.texts.Load()+s.oldVersions.Load())/2))
	}
}

// openMemory shares the node's memory out.
func (n *Node) openMemory() {
	total := n.options.MemoryBytes
	n.pool = memory.NewPool(poolBytes(total), func(reserved int64) { n.setShare(&n.shares.queries, reserved) })
	n.texts.pool = memory.NewPool(poolBytes(total), func(reserved int64) { n.setShare(&n.shares.texts, reserved) })
	n.outlets.Scratch, n.outlets.SpoolBytes, n.outlets.DirectBytes = n.store.NewScratchFile, spoolBytes(total), poolBytes(total)/4
	n.oldVersions.holders = map[*versionHolder]struct{}{}
}

// briefBytes is the most memory that a query may need, besides its workers' batches, to start whatever others hold.
const briefBytes = 1 << 20

// grantFor waits for a query's turn.
func (n *Node) grantFor(ctx context.Context, f *jobs.Forecast, toClient bool) (*memory.Grant, error) {
	switch {
	case f.IsBrief && f.Wanted-f.WorkerBytes <= min(briefBytes, n.pool.Most()/8):
		return n.pool.Take(min(f.Wanted, briefBytes, n.pool.Most())), nil
	case toClient && !f.FewRows:
		return n.pool.AcquireForLong(ctx, f.Wanted)
	}
	return n.pool.Acquire(ctx, f.Wanted)
}

func (n *Node) outletFor(ctx context.Context, p *planned, grant *memory.Grant, client vector.Emit) *outlet.Outlet {
	return outlet.New(ctx, outlet.Options{Grant: grant, Room: &n.outlets, HasEffects: p.Program.HasEffects(), FewRows: p.options.Memory.Forecast.FewRows}, client)
}

// CheckQueue fails if a queue for memory has stood still for so long, or has kept a statement waiting for five times that.
func (n *Node) CheckQueue(patience time.Duration) error {
	for _, pool := range []*memory.Pool{n.pool, n.texts.pool} {
		if still, longest := pool.Waits(); still > patience || longest > 5*patience {
			return sqlerr.New(sqlerr.OutOfMemory, "statements are waiting for memory")
		}
	}
	return nil
}
