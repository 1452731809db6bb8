package server

import (
	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/server/foreign"
	"rpkdb/server/write"
)

// lockedRows holds the primary keys of the rows that the running statement has locked.
type lockedRows map[lockKind][]*types.Vector

type lockKind struct {
	table    string
	strength schema.LockStrength
}

func (h host) LockRow(table *schema.Table, strength schema.LockStrength, key []types.Value) error {
	h.shared.Lock()
	defer h.shared.Unlock()
	switch {
	case h.isReadOnly():
		return sqlerr.New(sqlerr.ReadOnlyTransaction, "cannot lock rows in a read-only transaction")
	case h.Rights() < schema.MayWrite:
		return h.node.Permit(h.login, schema.MayWrite)
	case foreign.Of(table) != nil:
		return sqlerr.Unsupported("locking rows of foreign table %s", table.Name)
	case h.txn == nil:
		// The lock would end with the statement, which writes nothing.
		return nil
	case h.locked == nil:
		h.locked = lockedRows{}
	}
	kind := lockKind{table.Name, strength}
	for i, c := range table.PrimaryKey {
		if i == len(h.locked[kind]) {
			h.locked[kind] = append(h.locked[kind], &types.Vector{Kind: table.Columns[c].Type.Kind()})
		}
		h.locked[kind][i].Append(key[i])
	}
	return nil
}

// keepEffects ends a statement whose outcome is err: it saves in the transaction the rows that the statement has locked, and its counters.
func (s *Session) keepEffects(txn *write.Txn, err error) error {
	s.shared.Lock()
	for kind, key := range s.locked {
		txn.Lock(kind.table, kind.strength, key)
	}
	s.locked = nil
	s.shared.Unlock()
	return s.keepCounters(txn, err)
}
