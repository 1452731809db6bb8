package write

import "rpkdb/partition"

// Pinned returns the snapshots that the transaction keeps, the oldest first.
func (t *Txn) Pinned() (all []*partition.Version) {
	for _, pin := range t.oldPins {
		all = append(all, pin.Version)
	}
	return append(all, t.pin.Version)
}

// HasLocks tells whether it has taken any.
func (t *Txn) HasLocks() bool { return t.hasLocks.Load() }

// MostLocks is the number of rows past which Lock is sure to claim their whole table.
func (t *Txn) MostLocks() int { return int(t.db.transactionLimit() / bytesPerRow) }
