package write

import (
	"slices"
	"sync"

	"rpkdb/partition"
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

// A history keeps the commits that open transactions have not seen.
type history struct {
	store *partition.Store
	limit int64

	mu sync.Mutex
	// open holds the last version that each transaction has seen.
	open map[*Txn]uint64
	// commits[i] made the version after+1+i.
	commits []writes
	after   uint64
	bytes   int64
}

// enter pins a transaction's snapshot, and keeps the commits from there on.
func (h *history) enter(t *Txn, pin func() *partition.Pin) {
	h.mu.Lock()
	defer h.mu.Unlock()
	t.pin = pin()
	h.open[t] = t.pin.Version.Number
}

func (h *history) leave(t *Txn) {
	h.mu.Lock()
	defer h.mu.Unlock()
	delete(h.open, t)
	h.trim()
}

// unseen returns the commits since a transaction's snapshot, or since it last asked. It reports false if they are not all kept.
func (h *history) unseen(t *Txn) ([]writes, bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	seen, last := h.open[t], h.after+uint64(len(h.commits))
	switch {
	case seen < h.after:
		return nil, false
	case seen >= last:
		return nil, true
	}
	h.open[t] = last
	return slices.Clone(h.commits[seen-h.after:]), true
}

// add records the next version. With forget, no transaction that is open can commit.
func (h *history) add(w writes, forget bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.commits, h.bytes = append(h.commits, w), h.bytes+w.bytes
	if forget {
		h.drop(len(h.commits))
	}
}

// restart forgets all commits, and goes on from a version.
func (h *history) restart(number uint64) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.commits, h.after, h.bytes = nil, number, 0
}

func (h *history) tidy() {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.trim()
}

// trim drops the commits that no open transaction needs and, past the limit, those that only idle ones need.
func (h *history) trim() {
	needed := h.store.Current().Number
	vital := needed
	for t, seen := range h.open {
		if needed = min(needed, seen); t.isVacuum {
			vital = min(vital, seen)
		}
	}
	for len(h.commits) > 0 && (h.after < needed || h.after < vital && h.bytes > h.limit) {
		h.drop(1)
	}
}

func (h *history) drop(n int) {
	for _, w := range h.commits[:n] {
		h.bytes -= w.bytes
	}
	clear(h.commits[:n])
	h.commits, h.after = h.commits[n:], h.after+uint64(n)
}
