package server

import (
	"cmp"
	"context"
	"sync"
	"time"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/partition"
	"rpkdb/server/write"
)

// A node draws from ranges that it has reserved with a commit of their own, so a value is never given
// out twice, whatever becomes of the transaction or the process. Each range is twice the last, up to maxRange.
//
// A transaction that holds off other writers could not wait for that commit, and one that made the sequence
// has no need to. Such transactions advance their own counter, and commit it with their other writes.
const maxRange = 1 << 16

type ranges struct {
	mu   sync.Mutex
	byID map[string]*reserved
	// reserving is held while a range is committed. A transaction that holds off writers never takes it.
	reserving sync.Mutex
}

// A reserved is a range, of which left values are still to be drawn. It ends at counter.
type reserved struct {
	sequence   *schema.Sequence
	counter    schema.Counter
	left, size int64
}

// drawn is what a session knows of sequences.
type drawn struct {
	// values holds the last of each sequence, by its lineage.
	values map[string]int64
	// latest is the lineage of the last nextval.
	latest string
	// counters are those that the running statement has advanced for its own transaction.
	counters map[string]schema.Object
}

func counterKey(q *schema.Sequence) string { return schema.CounterKey + q.ID }

func holds(v *partition.Version, q *schema.Sequence) bool {
	found := v.Objects()[schema.SequenceKey+q.Name].Sequence
	return found != nil && found.ID == q.ID
}

func (all *ranges) take(q *schema.Sequence, epoch int64) (value, size int64, ok bool) {
	all.mu.Lock()
	defer all.mu.Unlock()
	r := all.byID[q.ID]
	switch {
	case r == nil || r.counter.Epoch != epoch:
		return 0, 0, false
	case r.left == 0:
		return 0, r.size, false
	}
	r.left--
	return r.counter.Last - r.left*q.Increment, r.size, true
}

// moveCounter commits a change to a counter, and drops the counters of sequences that are gone.
func (n *Node) moveCounter(ctx context.Context, q *schema.Sequence, move func(*schema.Counter) error) error {
	_, _, err := n.writes.Autocommit(ctx, write.Request{Bulk: true}, func(txn *write.Txn) ([]byte, error) {
		if !holds(txn.Version(), q) {
			return nil, sqlerr.New(sqlerr.SerializationFailure, "another transaction changed sequence %q; try the transaction again", q.Name)
		}
		objects, changes := txn.Version().Objects(), map[string]schema.Object{}
		for key, object := range objects {
			if object.Counter != nil {
				changes[key] = schema.Object{}
			}
		}
		for _, object := range objects {
			if object.Sequence != nil {
				delete(changes, counterKey(object.Sequence))
			}
		}
		counter := q.CounterIn(objects)
		if err := move(&counter); err != nil {
			return nil, err
		}
		changes[counterKey(q)] = schema.Object{Counter: &counter}
		return nil, txn.SetObjects(changes)
	})
	return err
}

func (n *Node) draw(ctx context.Context, q *schema.Sequence) (int64, error) {
	all := &n.ranges
	take := func() (int64, int64, bool) { return all.take(q, q.CounterIn(n.Current().Objects()).Epoch) }
	if value, _, ok := take(); ok {
		return value, nil
	}
	all.reserving.Lock()
	defer all.reserving.Unlock()
	value, size, ok := take()
	if ok {
		return value, nil
	}
	r := &reserved{sequence: q}
	err := n.moveCounter(ctx, q, func(c *schema.Counter) (err error) {
		value, r.size, err = q.Advance(c, min(max(2*size, 1), maxRange))
		r.counter, r.left = *c, r.size-1
		return err
	})
	if err != nil {
		return 0, err
	}
	all.mu.Lock()
	defer all.mu.Unlock()
	if all.byID == nil {
		all.byID = map[string]*reserved{}
	}
	all.byID[q.ID] = r
	return value, nil
}

// returnRanges gives back the values that were not drawn, so that a clean stop leaves no gap. If it fails, the only harm is a gap.
func (n *Node) returnRanges() {
	ctx, cancel := context.WithTimeout(context.Background(), 2*time.Second)
	defer cancel()
	for _, r := range n.ranges.byID {
		if r.left == 0 || !holds(n.Current(), r.sequence) {
			continue
		}
		_ = n.moveCounter(ctx, r.sequence, func(c *schema.Counter) error {
			if *c == r.counter {
				c.Last -= r.left * r.sequence.Increment
			}
			return nil
		})
	}
}

// A host is the catalog.Host of one statement.
type host struct {
	*Session
	ctx context.Context
	// txn is nil outside a transaction.
	txn *write.Txn
	// clauses, if not nil, gathers those that lock rows.
	clauses *lockClauses
}

func (h host) Rights() schema.Rights { return h.node.Rights(h.login) }

// ownCounter returns the transaction's own counter of a sequence, or nil if it draws from the node's ranges.
func (h host) ownCounter(q *schema.Sequence) (*schema.Counter, error) {
	switch {
	case h.isReadOnly():
		return nil, sqlerr.New(sqlerr.ReadOnlyTransaction, "cannot change a sequence in a read-only transaction")
	case h.Rights() < schema.MayWrite:
		return nil, h.node.Permit(h.login, schema.MayWrite)
	case h.txn == nil || !h.txn.HoldsOffWriters() && holds(h.txn.Snapshot(), q):
		return nil, nil
	case h.drawn.counters == nil:
		h.drawn.counters = map[string]schema.Object{}
	}
	if h.drawn.counters[counterKey(q)].Counter == nil {
		counter := q.CounterIn(h.txn.Version().Objects())
		h.drawn.counters[counterKey(q)] = schema.Object{Counter: &counter}
	}
	return h.drawn.counters[counterKey(q)].Counter, nil
}

func (d *drawn) note(q *schema.Sequence, value int64) {
	if d.values == nil {
		d.values = map[string]int64{}
	}
	d.values[q.Lineage()] = value
}

func (h host) NextValue(q *schema.Sequence) (value int64, err error) {
	h.shared.Lock()
	defer h.shared.Unlock()
	own, err := h.ownCounter(q)
	switch {
	case err != nil:
	case own == nil:
		value, err = h.node.draw(h.ctx, q)
	default:
		var ok bool
		if value, _, ok = h.node.ranges.take(q, own.Epoch); !ok {
			value, _, err = q.Advance(own, 1)
		}
	}
	if err == nil {
		h.drawn.note(q, value)
		h.drawn.latest = q.Lineage()
	}
	return value, err
}

func (h host) SetValue(q *schema.Sequence, value int64, isUsed bool) error {
	h.shared.Lock()
	defer h.shared.Unlock()
	set := func(c *schema.Counter) error {
		if value < q.Min || value > q.Max {
			return sqlerr.New(sqlerr.NumericOutOfRange, "setval: value %d is out of bounds for sequence %q (%d..%d)", value, q.Name, q.Min, q.Max)
		}
		if *c = (schema.Counter{Last: value, Unused: !isUsed, Epoch: c.Epoch + 1}); isUsed {
			h.drawn.note(q, value)
		}
		return nil
	}
	switch own, err := h.ownCounter(q); {
	case err != nil:
		return err
	case own != nil:
		return set(own)
	}
	return h.node.moveCounter(h.ctx, q, set)
}

func (h host) LastValue(lineage string) (int64, bool) {
	h.shared.Lock()
	defer h.shared.Unlock()
	value, found := h.drawn.values[cmp.Or(lineage, h.drawn.latest)]
	return value, found
}

// keepCounters ends a statement whose outcome is err: it saves in the transaction the counters that the statement has advanced.
func (s *Session) keepCounters(txn *write.Txn, err error) error {
	s.shared.Lock()
	defer s.shared.Unlock()
	counters := s.drawn.counters
	if s.drawn.counters = nil; err != nil || counters == nil {
		return err
	}
	return txn.SetObjects(counters)
}
