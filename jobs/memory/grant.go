package memory

import (
	"math"
	"sync/atomic"

	"rpkdb/internal/sqlerr"
)

// ErrOverBudget ends an operator's in-memory path. It has given out no row, so it can start again.
var ErrOverBudget = sqlerr.New(sqlerr.OutOfMemory, "the query needs more memory than a node can give it now")

// A Grant is one query's part of a pool, and the count of what the query holds.
// It is safe for concurrent use. The zero value has no limit, and only counts.
type Grant struct {
	pool              *Pool
	limit, used, peak atomic.Int64
	// largest is the greatest limit that has been cut.
	largest atomic.Int64
	// passed is its first size, if it passed the queue.
	passed int64
}

// Limit is the size of the grant now.
func (g *Grant) Limit() int64 {
	if g.pool == nil {
		return math.MaxInt64
	}
	return g.limit.Load()
}

// Most is the size that it could have if no other query ran.
func (g *Grant) Most() int64 {
	if g.pool == nil {
		return math.MaxInt64
	}
	return g.pool.Most()
}

// Largest is the size that the grant has had at most.
func (g *Grant) Largest() int64 { return max(g.Limit(), g.largest.Load()) }

// Peak is the most that has been held at once.
func (g *Grant) Peak() int64 { return g.peak.Load() }

// Fits tells whether so many more bytes may be held, and enlarges the grant for them if the pool allows.
func (g *Grant) Fits(more int64) bool {
	need := g.used.Load() + more
	return need <= g.Limit() || g.grow(need+need/4) >= need
}

func (g *Grant) grow(want int64) int64 {
	p := g.pool
	p.mu.Lock()
	defer p.mu.Unlock()
	own := g.limit.Load()
	want = max(own, min(want, max(p.offer(own), p.small()), p.Most()))
	p.reserve(want - own)
	g.limit.Store(want)
	return want
}

// Room is what an operator that spills may hold. Others can follow it, so it is half of what is left.
func (g *Grant) Room() int64 {
	if g.pool == nil {
		return math.MaxInt64 / 2
	}
	limit := g.grow(g.pool.Most())
	return max(limit/8, (limit-g.used.Load())/2)
}

// Shrink gives back to the pool what is not held, if that is much.
func (g *Grant) Shrink() {
	if used := g.used.Load(); g.pool != nil && g.Limit() > used+used/4+g.pool.small() {
		g.cut(used)
	}
}

// Settle makes the grant what is held and so many bytes besides, whatever is free.
func (g *Grant) Settle(besides int64) {
	if p := g.pool; p != nil {
		p.mu.Lock()
		defer p.mu.Unlock()
		g.resize(g.used.Load() + besides)
	}
}

// IsWanted tells whether other queries wait for memory, or there is less than has been granted.
func (g *Grant) IsWanted() bool {
	if g.pool == nil {
		return false
	}
	g.pool.mu.Lock()
	defer g.pool.mu.Unlock()
	return len(g.pool.queue) > 0 || !g.pool.mayOverdraw(0)
}

// GiveUp empties the grant if the pool is too far overdrawn to let another query start, and reports whether it did. The query must then end.
func (g *Grant) GiveUp() bool {
	p := g.pool
	p.mu.Lock()
	defer p.mu.Unlock()
	var next int64
	if len(p.queue) > 0 {
		next = min(p.queue[0].want, p.small())
	}
	isNeeded := !p.mayOverdraw(next)
	if isNeeded {
		g.resize(0)
	}
	return isNeeded
}

// Release ends the grant.
func (g *Grant) Release() {
	if g.cut(0); g.passed > 0 {
		g.pool.passed.Add(-g.passed)
		g.passed = 0
	}
}

func (g *Grant) cut(to int64) {
	if g.pool == nil {
		return
	}
	g.pool.mu.Lock()
	defer g.pool.mu.Unlock()
	if to < g.limit.Load() {
		g.resize(to)
	}
}

// resize is called under the pool's lock.
func (g *Grant) resize(to int64) {
	g.largest.Store(g.Largest())
	g.pool.reserve(to - g.limit.Swap(to))
	g.pool.admit()
}

// Hold returns an empty holding.
func (g *Grant) Hold() Holding { return Holding{grant: g} }

// A Holding is what one owner has in memory. It counts values, and not the spare capacity of their slices.
type Holding struct {
	grant *Grant
	bytes int64
}

// Bytes is what was last set.
func (h *Holding) Bytes() int64 { return h.bytes }

// Set records the holding's size, and reports whether the query is still within its grant.
func (h *Holding) Set(bytes int64) bool {
	if bytes == h.bytes {
		return true
	}
	g, shrinks := h.grant, bytes < h.bytes
	used := g.used.Add(bytes - h.bytes)
	h.bytes = bytes
	for peak := g.peak.Load(); used > peak && !g.peak.CompareAndSwap(peak, used); {
		peak = g.peak.Load()
	}
	return shrinks || g.Fits(0)
}
