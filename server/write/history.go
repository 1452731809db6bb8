package write

import (
	"maps"
	"slices"
	"sync"

	"rpkdb/partition"
	"rpkdb/server/write/locks"
)

// An op is one write to some rows, in terms that hold in any version.
type op struct {
	Table  string
	Change partition.Change
	// Keys are the rows' encoded primary keys.
	Keys []string
}

// writes are what a transaction did, as far as others need to know.
type writes struct {
	ops   []op
	locks []rowLock
	// bytes is about the memory that the ops stand for.
	bytes int64
	// claimed names the tables that conflict as a whole, since no ops describe their changes.
	claimed []string
	// reshaped names whatever had its definition or its stored blocks changed.
	reshaped []string
}

// A commit is the writes that made one version.
type commit struct {
	writes
	// transactions are those of a cluster's entry.
	transactions []locks.Owner
	// isSummary is true if it stands for commits that were not kept, and claims the tables that they wrote.
	isSummary bool
}

// recentCommits is how many a cluster's node keeps for the transactions of other nodes, within an eighth of the limit.
const recentCommits = 1024

// A history keeps the commits that open transactions have not seen.
type history struct {
	store *partition.Store
	limit int64

	mu sync.Mutex
	// open holds the last version whose commit each transaction does not need.
	open map[*Txn]uint64
	// commits[i] made the version after+1+i.
	commits []*commit
	after   uint64
	bytes   int64
	// Of the commits from forgotten+1 to after, only the last version that wrote or reshaped each name is known.
	forgotten             uint64
	lastWrite, lastChange map[string]uint64
}

// enter pins a transaction's snapshot, and keeps the commits from there on.
func (h *history) enter(t *Txn, pin func() *partition.Pin) {
	h.mu.Lock()
	defer h.mu.Unlock()
	t.pin = pin()
	h.open[t] = t.pin.Version.Number
}

// pass notes that a transaction needs only the commits after a version.
func (h *history) pass(t *Txn, number uint64) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.open[t] = number
}

func (h *history) leave(t *Txn) {
	h.mu.Lock()
	defer h.mu.Unlock()
	delete(h.open, t)
	h.trim()
}

// lockOwners lists the open transactions that have asked for a lock.
func (h *history) lockOwners() (owners []uint64) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for t := range h.open {
		if t.hasLocks.Load() {
			owners = append(owners, uint64(t.id))
		}
	}
	return owners
}

// between returns the commits that lead from one version to a later one, which the store has.
func (h *history) between(from, to uint64) ([]*commit, error) {
	if from >= to {
		return nil, nil
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	if from < h.forgotten {
		return nil, errTooMuchWritten()
	}
	kept := h.commits[max(from, h.after)-h.after : max(to, h.after)-h.after]
	if from >= h.after {
		return slices.Clone(kept), nil
	}
	since := func(last map[string]uint64) []string {
		return slices.DeleteFunc(slices.Collect(maps.Keys(last)), func(name string) bool { return last[name] <= from })
	}
	return append([]*commit{{writes: writes{claimed: since(h.lastWrite), reshaped: since(h.lastChange)}, isSummary: true}}, kept...), nil
}

// add records the next version, before anyone can see it.
func (h *history) add(c *commit) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.commits, h.bytes = append(h.commits, c), h.bytes+c.bytes
}

// retract takes back the last add, whose version was not made after all.
func (h *history) retract() {
	h.mu.Lock()
	defer h.mu.Unlock()
	last := len(h.commits) - 1
	h.commits, h.bytes = h.commits[:last], h.bytes-h.commits[last].bytes
}

// restart forgets all commits, and goes on from a version. No transaction that is open can commit.
func (h *history) restart(number uint64) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.commits, h.after, h.bytes = nil, number, 0
	h.forget()
}

func (h *history) forget() { h.forgotten, h.lastWrite, h.lastChange = h.after, nil, nil }

func (h *history) tidy() {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.trim()
}

// trim drops the commits that no open transaction needs and, past the limit, sums up those that no vacuum needs.
func (h *history) trim() {
	needed := h.store.Current().Number
	vital, recent := needed, 0
	for t, seen := range h.open {
		if needed = min(needed, seen); t.isVacuum {
			vital = min(vital, seen)
		}
	}
	if h.store.IsReplica() {
		recent = recentCommits
	}
	for len(h.commits) > 0 && (h.after < needed && (len(h.commits) > recent || h.bytes > h.limit/8) || h.after < vital && h.bytes > h.limit) {
		first := h.commits[0]
		h.commits[0] = nil
		if h.commits, h.after, h.bytes = h.commits[1:], h.after+1, h.bytes-first.bytes; h.after <= needed {
			h.forget()
		} else {
			h.sumUp(first)
		}
	}
}

func (h *history) sumUp(c *commit) {
	if h.lastWrite == nil {
		h.lastWrite, h.lastChange = map[string]uint64{}, map[string]uint64{}
	}
	for _, o := range c.ops {
		h.lastWrite[o.Table] = h.after
	}
	for _, l := range c.locks {
		if l.Strength != refers {
			h.lastWrite[l.Table] = h.after
		}
	}
	for _, table := range c.claimed {
		h.lastWrite[table] = h.after
	}
	for _, name := range c.reshaped {
		h.lastChange[name] = h.after
	}
}

func errTooMuchWritten() error {
	return conflictf("too much has been written since the transaction began")
}
