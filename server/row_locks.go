package server

import (
	"context"
	"sync"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/partition/keys"
	"rpkdb/queries"
	"rpkdb/queries/bind"
	"rpkdb/queries/catalog"
	"rpkdb/queries/logical"
	"rpkdb/queries/parse"
	"rpkdb/server/foreign"
	"rpkdb/server/write"
)

// A lockClause is FOR UPDATE or its like, on one table of one statement. It gathers the keys of the rows that reach it.
type lockClause struct {
	host
	table *schema.Table
	lock  schema.RowLock

	mu  sync.Mutex
	key []*types.Vector
	// busy holds the rows that others had locked when it first asked.
	busy map[string]bool
}

// lockClauses are those of one binding of a statement.
type lockClauses []*lockClause

func (h host) LockRows(table *schema.Table, lock schema.RowLock) catalog.RowLocker {
	c := &lockClause{host: h, table: table, lock: lock}
	if h.clauses != nil {
		*h.clauses = append(*h.clauses, c)
	}
	return c
}

func (c *lockClause) admit() error {
	switch {
	case c.isReadOnly():
		return sqlerr.New(sqlerr.ReadOnlyTransaction, "cannot lock rows in a read-only transaction")
	case c.Rights() < schema.MayWrite:
		return c.node.Permit(c.login, schema.MayWrite)
	case foreign.Of(c.table) != nil:
		return sqlerr.Unsupported("locking rows of foreign table %s", c.table.Name)
	}
	return nil
}

func (c *lockClause) Lock(key []types.Value) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.key == nil {
		if err := c.admit(); err != nil {
			return err
		}
		for _, column := range c.table.PrimaryKey {
			c.key = append(c.key, &types.Vector{Kind: c.table.Columns[column].Type.Kind()})
		}
	}
	if c.txn != nil && c.key[0].Len() > c.txn.MostLocks() {
		return nil
	}
	for i, values := range c.key {
		values.Append(key[i])
	}
	return nil
}

func (c *lockClause) IsFree(key []types.Value) (bool, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.busy == nil && c.txn != nil {
		busy, err := c.txn.Busy(c.ctx, c.table.Name, c.lock.Strength)
		if err != nil {
			return false, err
		}
		c.busy = make(map[string]bool, len(busy))
		for _, key := range busy {
			c.busy[key] = true
		}
	}
	var encoded []byte
	for i, column := range c.table.PrimaryKey {
		encoded = keys.AppendValue(encoded, c.table.Columns[column].Type.Kind(), key[i])
	}
	return !c.busy[string(encoded)], nil
}

// keepEffects ends a statement whose outcome is err: it saves in the transaction the rows that the statement has locked, and its counters.
func (s *Session) keepEffects(txn *write.Txn, clauses lockClauses, err error) error {
	for _, c := range clauses {
		if c.key != nil && err == nil {
			txn.Lock(c.table.Name, c.lock, c.key)
		}
		c.key = nil
	}
	return s.keepCounters(txn, err)
}

// readAndLock runs a query that locks rows, in the session's transaction. Since it may have to run again, it sends nothing until it has its locks.
func (s *Session) readAndLock(ctx context.Context, parsed parse.Statement, params []bind.Param, statement queries.Statement, clauses lockClauses,
	out Receiver) (summary Summary, err error) {
	txn, mode := s.txn.writes, s.mode()
	var held heldResult
	rebind := func() (err error) {
		statement, clauses, err = s.bindLocking(ctx, parsed, txn.Version(), params)
		return err
	}
	err = txn.Run(ctx, mode, func() (err error) {
		if statement == nil {
			err = rebind()
		}
		query, isQuery := statement.(*logical.Select)
		if statement, held = nil, (heldResult{isPartial: !isQuery}); err == nil && isQuery {
			summary, err = s.query(ctx, txn.Version(), query, &held)
		}
		return s.keepEffects(txn, clauses, err)
	})
	if s.noteReads(reading{parsed: parsed, params: params, version: txn.Version()}, err); err != nil {
		return summary, err
	}
	if !held.isPartial {
		return summary, held.send(out)
	}
	// The rows were too many to hold. They are locked now, so the query will find the same ones again.
	if err := rebind(); err != nil {
		return summary, err
	}
	summary, err = s.read(ctx, txn.Version(), statement, out)
	if mode.Once = true; err == nil {
		err = txn.Run(ctx, mode, func() error { return s.keepEffects(txn, clauses, nil) })
	}
	return summary, err
}

// maxHeldBytes bounds a heldResult.
const maxHeldBytes = 1 << 20

// A heldResult keeps a query's rows, unless they are too many.
type heldResult struct {
	columns     []Column
	values      []*types.Vector
	rows, bytes int
	isPartial   bool
}

func (h *heldResult) Columns(columns []Column) error {
	h.columns = columns
	return nil
}

func (h *heldResult) Rows(n int, values []*types.Vector) error {
	for _, v := range values {
		h.bytes += 32 * n
		for _, text := range v.Texts {
			h.bytes += len(text)
		}
	}
	if h.isPartial = h.bytes > maxHeldBytes; h.isPartial {
		return nil
	}
	for c, v := range values {
		if c == len(h.values) {
			h.values = append(h.values, &types.Vector{Kind: v.Kind})
		}
		h.values[c].AppendAll(v)
	}
	h.rows += n
	return nil
}

func (*heldResult) Done(Summary) error { return nil }

func (h *heldResult) send(out Receiver) error {
	if err := out.Columns(h.columns); err != nil || h.rows == 0 {
		return err
	}
	return out.Rows(h.rows, h.values)
}
