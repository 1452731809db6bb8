// Package memory shares working memory among a node's queries.
package memory

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

// How long the queue may stand still before its first query starts with less than it wants, and before it starts even if the pool is overdrawn.
const patience, lastPatience = time.Second, 10 * time.Second

// A Pool gives out grants in the order that they are asked for.
//
// A grant takes at most three quarters of what is free, so one whose reader is
// slow leaves room for the next. The smallest grants pass the queue, as long as
// they come to a quarter of the pool at most, whatever the others hold.
type Pool struct {
	size    int64
	changed func(reserved int64)
	// passed is the sum of the grants that passed the queue, as they were then.
	passed atomic.Int64

	mu             sync.Mutex
	reserved, told int64
	queue          []*waiter
	// moved is when the queue last got a new head.
	moved time.Time
}

type waiter struct {
	want int64
	// isFirm is true if it can do with no less.
	isFirm   bool
	since    time.Time
	admitted chan *Grant
}

// NewPool returns a pool of size bytes. It calls changed, which may be nil, when the sum of its grants has moved noticeably.
func NewPool(size int64, changed func(reserved int64)) *Pool {
	return &Pool{size: size, changed: changed}
}

// Most is the size of the largest grant.
func (p *Pool) Most() int64 { return p.size / 4 * 3 }

// Load returns the sum of the grants, and the number of queries that wait for one.
func (p *Pool) Load() (reserved int64, waiting int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.reserved, len(p.queue)
}

// Waits returns how long queries have waited with none of them starting, and how long the first of them has waited.
func (p *Pool) Waits() (still, longest time.Duration) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(p.queue) == 0 {
		return 0, 0
	}
	return time.Since(p.moved), time.Since(p.queue[0].since)
}

func (p *Pool) small() int64 { return p.size / 32 }

func (p *Pool) mayOverdraw(want int64) bool { return p.reserved+want <= p.size+p.size/4 }

// offer is the most that a grant may have which has so much already.
func (p *Pool) offer(own int64) int64 { return (p.size - p.reserved + own) / 4 * 3 }

// Acquire waits for a grant of want bytes, or of Most if that is less. The caller must Release it.
func (p *Pool) Acquire(ctx context.Context, want int64) (*Grant, error) {
	return p.acquire(ctx, min(want, p.Most()), false)
}

// AcquireAll is Acquire for work that cannot spill. If it wants more than the pool has, it runs alone.
func (p *Pool) AcquireAll(ctx context.Context, want int64) (*Grant, error) {
	return p.acquire(ctx, want, true)
}

// AcquireForLong is Acquire for a query that keeps its grant as long as its client likes.
// It leaves to others the right to pass the queue, unless the pool has room to spare.
func (p *Pool) AcquireForLong(ctx context.Context, want int64) (*Grant, error) {
	p.mu.Lock()
	if want <= p.small() && p.reserved+want <= p.size {
		defer p.mu.Unlock()
		return p.grant(want), nil
	}
	return p.wait(ctx, &waiter{want: min(want, p.Most())})
}

func (p *Pool) acquire(ctx context.Context, want int64, isFirm bool) (*Grant, error) {
	p.mu.Lock()
	if want <= p.small() && p.passed.Load()+want <= p.size/4 {
		defer p.mu.Unlock()
		g := p.grant(want)
		g.passed = want
		p.passed.Add(want)
		return g, nil
	}
	return p.wait(ctx, &waiter{want: want, isFirm: isFirm})
}

// wait is called under mu, and unlocks it.
func (p *Pool) wait(ctx context.Context, w *waiter) (*Grant, error) {
	w.admitted, w.since = make(chan *Grant, 1), time.Now()
	if p.queue = append(p.queue, w); len(p.queue) == 1 {
		p.moved = time.Now()
	}
	p.admit()
	p.mu.Unlock()

	tick := time.NewTicker(patience / 4)
	defer tick.Stop()
	for {
		select {
		case g := <-w.admitted:
			return g, nil
		case <-tick.C:
			p.adjust(0)
		case <-ctx.Done():
			p.leave(w)
			return nil, ctx.Err()
		}
	}
}

func (p *Pool) leave(w *waiter) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if at := slices.Index(p.queue, w); at >= 0 {
		p.queue = slices.Delete(p.queue, at, at+1)
	} else {
		p.reserve(-(<-w.admitted).Limit())
	}
	p.admit()
}

// Take returns a grant at once, whatever is free. It is for work that others may be waiting on.
func (p *Pool) Take(bytes int64) *Grant {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.grant(bytes)
}

func (p *Pool) grant(bytes int64) *Grant {
	g := &Grant{pool: p}
	g.limit.Store(bytes)
	p.reserve(bytes)
	return g
}

func (p *Pool) reserve(more int64) {
	p.reserved += more
	if p.changed != nil && max(p.reserved-p.told, p.told-p.reserved) > p.small() {
		p.told = p.reserved
		p.changed(p.reserved)
	}
}

func (p *Pool) adjust(more int64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.reserve(more)
	p.admit()
}

func (p *Pool) admit() {
	for len(p.queue) > 0 {
		w := p.queue[0]
		bytes := min(w.want, max(p.offer(0), p.small()))
		// Small grants come and go all the time, so the largest does not wait for an empty pool.
		enough, still := bytes >= w.want-w.want/4, time.Since(p.moved)
		waits := !p.mayOverdraw(bytes) && still < lastPatience || !enough && still < patience
		if w.isFirm {
			// Those ahead of it may be waiting for a lock that its session holds, so it too starts in the end.
			bytes, waits = w.want, p.reserved > p.passed.Load() && p.reserved+w.want > p.size && still < lastPatience
		}
		if waits {
			return
		}
		p.queue, p.moved = slices.Delete(p.queue, 0, 1), time.Now()
		w.admitted <- p.grant(bytes)
	}
}
