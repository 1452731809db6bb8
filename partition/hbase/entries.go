package hbase

import (
	"context"
	"slices"

	"rpkdb/internal/types"
	"rpkdb/partition/hbase/thrift2"
)

// EntryFamily is the one family of an index or an RPK table.
const EntryFamily = "e"

var entryColumn = thrift2.Column{Family: []byte(EntryFamily), Qualifier: []byte("k")}

// An Entry is one row of an index or an RPK table.
type Entry struct {
	// Row is the key of the row that it stands for.
	Key, Row []byte
	// Time is 0 unless the entry was read.
	Time int64
}

// Prefix is the part of the key that Path.Prefix gives.
func (e Entry) Prefix() []byte { return e.Key[:max(0, len(e.Key)-len(e.Row)-tagBytes)] }

// Tag is the end of the key.
func (e Entry) Tag() []byte { return e.Key[max(0, len(e.Key)-tagBytes):] }

// EntryOf reports false if the row has none.
func (p *Path) EntryOf(row []types.Value, key, mark []byte) (Entry, bool) {
	if !p.Covers(row) {
		return Entry{}, false
	}
	prefix, ok := p.Prefix(row)
	e := Entry{Key: append(append(prefix, key...), tagOf(mark)...), Row: key}
	return e, ok && len(e.Key) <= maxKeyBytes
}

func entriesOf(page []*thrift2.Row) ([]Entry, error) {
	entries := make([]Entry, 0, len(page))
	for _, row := range page {
		if len(row.Cells) > 0 && len(row.Cells[0].Value) > 0 {
			entries = append(entries, Entry{Key: row.Key, Row: row.Cells[0].Value, Time: row.Cells[0].GetTimestamp()})
		}
	}
	return entries, nil
}

// Scan gives each the entries in some sorted ranges, in no order.
func (p *Path) Scan(ctx context.Context, ranges []Range, each func([]Entry) error) error {
	client := p.Of.Catalog.client
	boundaries := func(ctx context.Context) ([][]byte, error) { return client.Boundaries(ctx, p.Table) }
	return scanAll(ctx, cursor{client: client, table: p.Table, ranges: ranges, page: 4 * firstPageRows}, boundaries, entriesOf, each)
}

// Under returns the entries that have one of some prefixes.
func (p *Path) Under(ctx context.Context, prefixes [][]byte) (entries []Entry, err error) {
	ranges, wanted := make([]Range, len(prefixes)), make(map[string]bool, len(prefixes))
	for i, prefix := range prefixes {
		ranges[i], wanted[string(prefix)] = Under(prefix), true
	}
	err = p.Scan(ctx, Merge(ranges), func(page []Entry) error {
		entries = append(entries, slices.DeleteFunc(page, func(e Entry) bool { return !wanted[string(e.Prefix())] })...)
		return nil
	})
	return entries, err
}

// Absent returns those of some entries that are not there.
func (p *Path) Absent(ctx context.Context, entries []Entry) (absent []Entry, err error) {
	for some := range slices.Chunk(entries, KeysPerCall) {
		keys := make([][]byte, len(some))
		for i, e := range some {
			keys[i] = e.Key
		}
		rows, err := p.Of.Catalog.client.Get(ctx, p.Table, getsOf(keys, nil))
		if err != nil {
			return nil, err
		}
		for i, row := range rows {
			if len(row.Cells) == 0 {
				absent = append(absent, some[i])
			}
		}
	}
	return absent, nil
}

// Add writes entries.
func (p *Path) Add(ctx context.Context, entries []Entry) error {
	for some := range slices.Chunk(entries, 4*KeysPerCall) {
		puts := make([]*thrift2.Put, len(some))
		for i, e := range some {
			puts[i] = &thrift2.Put{Key: e.Key, Cells: []*thrift2.Cell{{Family: entryColumn.Family, Qualifier: entryColumn.Qualifier, Value: e.Row}}}
		}
		if err := p.Of.Catalog.client.Put(ctx, p.Table, puts); err != nil {
			return err
		}
	}
	return nil
}

// Remove deletes entries. One that was read survives if it has been written again since.
func (p *Path) Remove(ctx context.Context, entries []Entry) error {
	for some := range slices.Chunk(entries, 4*KeysPerCall) {
		deletes := make([]*thrift2.Delete, len(some))
		for i, e := range some {
			if deletes[i] = (&thrift2.Delete{Key: e.Key}); e.Time != 0 {
				deletes[i].Timestamp = &e.Time
			}
		}
		if err := p.Of.Catalog.client.Delete(ctx, p.Table, deletes); err != nil {
			return err
		}
	}
	return nil
}

// A Stored is a whole row.
type Stored struct {
	Version
	Values []types.Value
}

// Fetch returns the rows that have some keys.
func (t *Table) Fetch(ctx context.Context, keys [][]byte) (map[string]Stored, error) {
	found := make(map[string]Stored, len(keys))
	return found, t.Read(ctx, &Request{Keys: SortKeys(slices.Clone(keys)), Versions: true}, func(rows *Rows) error {
		for i, v := range rows.Versions {
			found[string(v.Key)] = Stored{v, rows.Row(i)}
		}
		return nil
	})
}

// Resolve reads the rows of some entries. It returns those that have the entries' values, and the entries that no row should have.
func (p *Path) Resolve(ctx context.Context, entries []Entry) (live map[string]Stored, stale []Entry, err error) {
	keys := make([][]byte, len(entries))
	for i, e := range entries {
		keys[i] = e.Row
	}
	rows, err := p.Of.Fetch(ctx, keys)
	live = map[string]Stored{}
	for _, e := range entries {
		row := rows[string(e.Row)]
		own, ok := p.EntryOf(row.Values, row.Key, row.Mark)
		if ok && string(own.Prefix()) == string(e.Prefix()) {
			live[string(e.Row)] = row
		}
		if !ok || string(own.Key) != string(e.Key) {
			stale = append(stale, e)
		}
	}
	return live, stale, err
}
