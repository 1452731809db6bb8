package hbase

import (
	"context"
	"encoding/binary"
	"encoding/json"
	"time"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/partition/hbase/thrift2"
)

// An Edit is an atomic change of the mappings.
type Edit struct {
	put    []*thrift2.Cell
	remove []*thrift2.Column
}

func (e *Edit) set(family, qualifier string, value []byte) {
	e.put = append(e.put, &thrift2.Cell{Family: []byte(family), Qualifier: []byte(qualifier), Value: value})
}

// Set adds or replaces a mapping.
func (e *Edit) Set(def *schema.Table) {
	data, _ := json.Marshal(record{format, def}) // it is plain data
	e.set(mappingsFamily, tablePrefix+def.Name, data)
}

// Count replaces what is known of a table's rows.
func (e *Edit) Count(def *schema.Table, rows int64, statistics Statistics) {
	data, _ := json.Marshal(statistics) // likewise
	e.set(mappingsFamily, statisticsPrefix+def.Foreign.ID, data)
	e.set(numbersFamily, rowsPrefix+def.Foreign.ID, binary.BigEndian.AppendUint64(nil, uint64(rows)))
}

// Drop removes a mapping.
func (e *Edit) Drop(def *schema.Table) {
	e.remove = append(e.remove,
		&thrift2.Column{Family: []byte(mappingsFamily), Qualifier: []byte(tablePrefix + def.Name)},
		&thrift2.Column{Family: []byte(mappingsFamily), Qualifier: []byte(statisticsPrefix + def.Foreign.ID)},
		&thrift2.Column{Family: []byte(numbersFamily), Qualifier: []byte(rowsPrefix + def.Foreign.ID)})
}

// Update makes the edit that decide derives from the latest mappings, and asks again if those change meanwhile. It returns the outcome.
func (c *Catalog) Update(ctx context.Context, decide func(*Mappings, *Edit) error) (*Mappings, error) {
	for done := false; !done; {
		m, err := c.Since(ctx, time.Now())
		if err != nil {
			return nil, err
		}
		var e Edit
		if err := decide(m, &e); err != nil {
			return nil, err
		}
		if done, err = c.apply(ctx, m.version, &e); err != nil {
			return nil, err
		}
	}
	m, err := c.Since(context.WithoutCancel(ctx), time.Now())
	if err != nil {
		return nil, sqlerr.New(sqlerr.CompletionUnknown, "the mappings have changed, but the rest of the statement was not done: %v", err)
	}
	return m, nil
}

var versionColumn = thrift2.Column{Family: []byte(numbersFamily), Qualifier: []byte(versionCell)}

// apply makes an edit, unless the mappings are past some version.
func (c *Catalog) apply(ctx context.Context, version []byte, e *Edit) (bool, error) {
	rows, err := c.client.Get(ctx, c.table, []*thrift2.Get{historyOf(catalogKey, lately(time.Now())), {Key: catalogKey}})
	if err != nil {
		return false, err
	}
	fresh, latest := NewMark(), int64(0)
	m := mutation{table: c.table, key: catalogKey, guard: &versionColumn, expected: version, next: markAfter(version, fresh, fresh)}
	for _, cell := range rows[1].Cells {
		if latest = max(latest, cell.GetTimestamp()); isIn(cell, versionColumn.Family, versionColumn.Qualifier) {
			m.expectedAt = cell.GetTimestamp()
		}
	}
	e.set(numbersFamily, versionCell, m.next)
	m.cells = e.put
	if m.outrank(rows[0].Cells); e.remove != nil {
		m.remove(e.remove, latest, rows[0].Cells)
	}
	time.Sleep(tick)
	return m.apply(ctx, c.client)
}

// Count notes rows that were inserted, or deleted. HBase learns of them when the mappings are next read, so that a write costs no further call.
func (t *Table) Count(rows int64) {
	t.Catalog.mu.Lock()
	defer t.Catalog.mu.Unlock()
	t.Catalog.added[t.Def.Foreign.ID] += rows
}

// Rows is about how many rows the table has. It reports false if they have never been counted.
func (t *Table) Rows() (int64, bool) {
	t.Catalog.mu.Lock()
	defer t.Catalog.mu.Unlock()
	return max(0, t.counted.Load()+t.Catalog.added[t.Def.Foreign.ID]), t.Statistics != nil
}

// Flush adds this process's counts to those in HBase. If it fails, they are off until the next ANALYZE.
func (c *Catalog) Flush(ctx context.Context) {
	increment := &thrift2.Increment{Key: catalogKey}
	c.mu.Lock()
	for id, rows := range c.added {
		increment.Addends = append(increment.Addends, &thrift2.Addend{Family: []byte(numbersFamily), Qualifier: []byte(rowsPrefix + id), Amount: rows})
	}
	clear(c.added)
	c.mu.Unlock()
	if increment.Addends != nil {
		_ = c.client.Increment(ctx, c.table, increment)
	}
}

// Close flushes the counts, and closes the client.
func (c *Catalog) Close() {
	ctx, cancel := context.WithTimeout(context.Background(), dialTimeout)
	defer cancel()
	c.Flush(ctx)
	c.client.Close()
}
