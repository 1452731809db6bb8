package locks

import (
	"context"
	"slices"
	"time"

	"rpkdb/internal/sqlerr"
)

// deadlockDelay spares the search for a deadlock in the many waits that are shorter.
const deadlockDelay = 10 * time.Millisecond

// A waiter is in the queue of a key, which always has a holder.
type waiter struct {
	name
	grant
	mark int
	// passes is true once it need not wait for those ahead of it, since that was part of a deadlock.
	passes  bool
	granted chan struct{}
}

// eachBlocker visits the owners that a grant must wait for, until visit returns true. One that holds the lock already passes the queue.
func eachBlocker(holders []grant, ahead []*waiter, wanted grant, visit func(Owner) bool) bool {
	for _, g := range holders {
		if g.owner == wanted.owner {
			ahead = nil
		} else if g.strength.ConflictsWith(wanted.strength) && visit(g.owner) {
			return true
		}
	}
	return slices.ContainsFunc(ahead, func(w *waiter) bool {
		return w.owner != wanted.owner && w.strength.ConflictsWith(wanted.strength) && visit(w.owner)
	})
}

func isBlocked(holders []grant, ahead []*waiter, wanted grant) bool {
	return eachBlocker(holders, ahead, wanted, func(Owner) bool { return true })
}

// Acquire returns once the owner has all the locks. It reports false if it would have had to wait, and was not to.
// After that, as after an error, the owner keeps those that it got.
func (t *Table) Acquire(ctx context.Context, r Request) (bool, error) {
	for _, set := range r.Sets {
		for len(set.Keys) > 0 {
			taken, blocked, w := t.takeOrQueue(r, Set{set.Table, set.Strength, set.Keys[:min(len(set.Keys), keysAtOnce)]})
			if set.Keys = set.Keys[taken:]; !blocked {
				continue
			}
			if r.NoWait {
				return false, nil
			}
			if err := t.wait(ctx, w); err != nil {
				return false, err
			}
			set.Keys = set.Keys[1:]
		}
	}
	return true, nil
}

func (t *Table) takeOrQueue(r Request, set Set) (taken int, blocked bool, w *waiter) {
	t.mu.Lock()
	defer t.mu.Unlock()
	taken = t.takeFree(r.Owner, r.Mark, set)
	if blocked = taken < len(set.Keys); blocked && !r.NoWait {
		w = &waiter{name: name{set.Table, set.Keys[taken]}, grant: grant{r.Owner, set.Strength}, mark: r.Mark, granted: make(chan struct{})}
		t.queues[w.name], t.owners[r.Owner].waiting = append(t.queues[w.name], w), w
	}
	return taken, blocked, w
}

func (t *Table) wait(ctx context.Context, w *waiter) error {
	// The last to join a cycle finds it, so each waiter looks only once.
	look := time.NewTimer(deadlockDelay)
	defer look.Stop()
	for {
		select {
		case <-w.granted:
			return nil
		case <-ctx.Done():
			t.mu.Lock()
			t.leave(w)
			t.mu.Unlock()
			return ctx.Err()
		case <-look.C:
			if t.leaveIfDeadlocked(w) {
				return sqlerr.New(sqlerr.DeadlockDetected, "deadlock detected: transactions wait for each other's locks, and this one gives way; try it again")
			}
		}
	}
}

func (t *Table) leave(w *waiter) {
	if i := slices.Index(t.queues[w.name], w); i >= 0 {
		t.queues[w.name] = slices.Delete(t.queues[w.name], i, i+1)
		t.stopWaiting(w)
		t.serve(w.name)
	}
}

func (t *Table) stopWaiting(w *waiter) {
	if h := t.owners[w.owner]; h != nil && h.waiting == w {
		h.waiting = nil
	}
}

// serve grants a lock to those in its queue that can now have it.
func (t *Table) serve(n name) {
	queue, isQueued := t.queues[n]
	if !isQueued {
		return
	}
	left := queue[:0]
	for _, w := range queue {
		holders, ahead := t.grants[n.table][n.key], left
		if w.passes {
			ahead = nil
		}
		if isBlocked(holders, ahead, w.grant) {
			left = append(left, w)
			continue
		}
		if t.grants[n.table] == nil {
			t.grants[n.table] = map[string][]grant{}
		}
		h := t.holdingsOf(w.owner)
		t.grants[n.table][n.key], h.held = append(holders, w.grant), append(h.held, markedSet{Set{n.table, w.strength, []string{n.key}}, w.mark})
		t.stopWaiting(w)
		close(w.granted)
	}
	if t.queues[n] = left; len(left) == 0 {
		delete(t.queues, n)
	}
}

// leaveIfDeadlocked first tries to break each cycle by letting its waiters pass their queues.
func (t *Table) leaveIfDeadlocked(w *waiter) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	for {
		cycle := t.pathTo(w.owner, w, map[Owner]bool{})
		if cycle == nil {
			return false
		}
		if !slices.ContainsFunc(cycle, func(w *waiter) bool { return !w.passes }) {
			t.leave(w)
			return true
		}
		for _, member := range cycle {
			member.passes = true
			t.serve(member.name)
		}
	}
}

// pathTo returns the waiters through which one waits for an owner, or nil.
func (t *Table) pathTo(goal Owner, from *waiter, seen map[Owner]bool) (path []*waiter) {
	queue := t.queues[from.name]
	place := slices.Index(queue, from)
	if place < 0 {
		return nil
	}
	if from.passes {
		place = 0
	}
	found := eachBlocker(t.grants[from.table][from.key], queue[:place], from.grant, func(next Owner) bool {
		if h := t.owners[next]; next != goal && !seen[next] && h != nil && h.waiting != nil {
			seen[next] = true
			path = t.pathTo(goal, h.waiting, seen)
		}
		return next == goal || path != nil
	})
	if !found {
		return nil
	}
	return append(path, from)
}
