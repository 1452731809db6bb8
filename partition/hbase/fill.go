package hbase

import (
	"context"
	"time"

	"rpkdb/internal/sqlerr"
	"rpkdb/partition/hbase/thrift2"
)

// A new table that is a copy is closed to all writers but the one that fills it. That one can do without a condition on each row.

// Filler returns a catalog of the caller's own, through which it may fill a table. It is to be flushed, and not closed.
func (t *Table) Filler() *Catalog {
	c := NewCatalog(t.Catalog.Server, t.Catalog.client)
	c.fills = t.Def.Foreign.ID
	return c
}

// IsExclusive tells whether the table comes from its Filler.
func (t *Table) IsExclusive() bool {
	return t.Def.Foreign.Filling && t.Def.Foreign.ID == t.Catalog.fills
}

// CheckOpen fails if another statement is filling the table.
func (t *Table) CheckOpen(ctx context.Context) error {
	if !t.Def.Foreign.Filling || t.IsExclusive() {
		return nil
	}
	m, err := t.Catalog.Since(ctx, time.Now())
	if latest := m.Tables[t.Def.Name]; err == nil && (latest == nil || latest.Def.Foreign.Filling) {
		return sqlerr.New(sqlerr.ObjectInUse, "the rows of %s are still being copied; if its CREATE FOREIGN TABLE has died, drop the table and map it again", t.Def.Name)
	}
	return err
}

// Load makes prepared inserts in one call. The table must be exclusive.
func (t *Table) Load(ctx context.Context, changes []*Change) error {
	puts := make([]*thrift2.Put, len(changes))
	for i, c := range changes {
		puts[i] = &thrift2.Put{Key: c.Key, Cells: c.cells}
	}
	return t.Catalog.client.Put(ctx, t.Name(), puts)
}
