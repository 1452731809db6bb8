// Package locks keeps the locks of transactions on rows and tables. It makes their owners wait in turn, and finds deadlocks.
//
// It takes names and keys, and reads no data. A lock only spares its owner a conflict: each commit is
// checked whatever it holds, so a table of locks may be lost, as it is when a cluster's leader changes.
package locks

import (
	"slices"
	"sync"
	"time"

	"rpkdb/internal/schema"
)

// An Owner is a transaction.
type Owner uint64

// Whole is the key of a table itself. No row has it.
const Whole = ""

// A Set is some locks of one strength in one table.
type Set struct {
	Table    string
	Strength schema.LockStrength
	Keys     []string
}

// A Request asks for locks, which are taken in order.
type Request struct {
	Owner Owner
	// Mark is what Release knows them by. An owner's marks do not decrease.
	Mark   int
	Sets   []Set
	NoWait bool
}

// A Table holds locks. Its zero value is ready, and it is safe for concurrent use.
type Table struct {
	mu sync.Mutex
	// grants goes by table and key. A slice of one grant may be shared among keys, and has no spare room.
	grants map[string]map[string][]grant
	queues map[name][]*waiter
	owners map[Owner]*holdings
}

type name struct{ table, key string }

type grant struct {
	owner    Owner
	strength schema.LockStrength
}

type holdings struct {
	// held has the grants in the order of their marks.
	held    []markedSet
	waiting *waiter
	heard   time.Time
}

type markedSet struct {
	Set
	mark int
}

// keysAtOnce bounds the work for which a large request keeps others out of the table.
const keysAtOnce = 4096

func (t *Table) holdingsOf(owner Owner) *holdings {
	if t.owners == nil {
		t.grants, t.queues, t.owners = map[string]map[string][]grant{}, map[name][]*waiter{}, map[Owner]*holdings{}
	}
	h := t.owners[owner]
	if h == nil {
		h = &holdings{heard: time.Now()}
		t.owners[owner] = h
	}
	return h
}

// takeFree grants the keys of a set up to the first that must be waited for, and counts them.
func (t *Table) takeFree(owner Owner, mark int, set Set) (taken int) {
	wanted := grant{owner, set.Strength}
	h, alone, fresh := t.holdingsOf(owner), []grant{wanted}, []string(nil)
	rows := t.grants[set.Table]
	for _, key := range set.Keys {
		holders := rows[key]
		if !slices.ContainsFunc(holders, func(g grant) bool { return g.owner == owner && g.strength >= set.Strength }) {
			if len(holders) > 0 && isBlocked(holders, t.queues[name{set.Table, key}], wanted) {
				break
			}
			if rows == nil {
				rows = map[string][]grant{}
				t.grants[set.Table] = rows
			}
			if fresh = append(fresh, key); len(holders) == 0 {
				rows[key] = alone
			} else {
				rows[key] = append(holders, wanted)
			}
		}
		taken++
	}
	if len(fresh) > 0 {
		h.held = append(h.held, markedSet{Set{set.Table, set.Strength, fresh}, mark})
	}
	return taken
}

// Release gives up the locks that an owner has taken under a mark or a later one.
func (t *Table) Release(owner Owner, mark int) {
	for t.releaseLast(owner, mark) { //nolint:revive // others get in between
	}
}

func (t *Table) releaseLast(owner Owner, mark int) (more bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	h, released := t.owners[owner], 0
	for h != nil && len(h.held) > 0 && h.held[len(h.held)-1].mark >= mark {
		if released >= keysAtOnce {
			return true
		}
		last := h.held[len(h.held)-1]
		h.held, released = h.held[:len(h.held)-1], released+len(last.Keys)
		t.revoke(grant{owner, last.Strength}, last.Set)
	}
	if h != nil && len(h.held) == 0 && h.waiting == nil {
		delete(t.owners, owner)
	}
	return false
}

func (t *Table) revoke(g grant, set Set) {
	rows := t.grants[set.Table]
	for _, key := range set.Keys {
		if holders := rows[key]; len(holders) == 1 {
			delete(rows, key)
		} else {
			i := slices.Index(holders, g)
			rows[key] = slices.Delete(holders, i, i+1)
		}
	}
	if len(rows) == 0 {
		delete(t.grants, set.Table)
	}
	for i := 0; i < len(set.Keys) && len(t.queues) > 0; i++ {
		t.serve(name{set.Table, set.Keys[i]})
	}
}

// Busy lists the keys of a table that an owner would have to wait for.
func (t *Table) Busy(owner Owner, table string, strength schema.LockStrength) (keys []string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for key, holders := range t.grants[table] {
		if key != Whole && isBlocked(holders, t.queues[name{table, key}], grant{owner, strength}) {
			keys = append(keys, key)
		}
	}
	return keys
}

// Renew notes that some owners are still there.
func (t *Table) Renew(owners []Owner) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, owner := range owners {
		if h := t.owners[owner]; h != nil {
			h.heard = time.Now()
		}
	}
}

// Expire releases the locks of the owners that have not been renewed for some time.
func (t *Table) Expire(lease time.Duration) {
	var silent []Owner
	t.mu.Lock()
	for owner, h := range t.owners {
		if time.Since(h.heard) > lease {
			silent = append(silent, owner)
		}
	}
	t.mu.Unlock()
	for _, owner := range silent {
		t.Release(owner, 0)
	}
}
