package hbase

import (
	"context"
	"encoding/binary"
	"encoding/json"
	"time"

	"rpkdb/partition/hbase/thrift2"
	"rpkdb/partition/schema"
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
	for done := false; ; {
		m, err := c.Since(ctx, time.Now())
		if err != nil || done {
			return m, err
		}
		var e Edit
		if err := decide(m, &e); err != nil {
			return nil, err
		}
		e.set(numbersFamily, versionCell, NewMark())
		var remove *thrift2.Delete
		if e.remove != nil {
			remove = &thrift2.Delete{Key: catalogKey, Columns: e.remove}
		}
		expected := &thrift2.Cell{Family: []byte(numbersFamily), Qualifier: []byte(versionCell), Value: m.version}
		if done, err = c.client.Swap(ctx, c.table, expected, &thrift2.Put{Key: catalogKey, Cells: e.put}, remove); err != nil {
			return nil, err
		}
		time.Sleep(tick)
	}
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
