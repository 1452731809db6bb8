package foreign

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/cespare/xxhash/v2"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/partition/hbase"
)

func eachPage(ctx context.Context, t *hbase.Table, each func(*hbase.Rows) error) error {
	return t.Read(ctx, &hbase.Request{Ranges: hbase.Everything(), Versions: true}, each)
}

func entriesOfRows(p *hbase.Path, rows *hbase.Rows) (entries []hbase.Entry) {
	row := make([]types.Value, len(rows.Columns))
	for i, v := range rows.Versions {
		for _, c := range p.Columns {
			row[c] = rows.Columns[c].Get(i)
		}
		if e, ok := p.EntryOf(row, v.Key, v.Mark); ok {
			entries = append(entries, e)
		}
	}
	return entries
}

// checkPage holds rows to NOT NULL, CHECK, and the foreign keys among paths.
func checkPage(ctx context.Context, t *hbase.Table, paths []*hbase.Path, page *hbase.Rows) error {
	if err := checkRows(ctx, t.Def, page.Count, page.Columns, t.Def.AllColumns()); err != nil || len(paths) == 0 {
		return err
	}
	rows := make([][]types.Value, page.Count)
	for i := range rows {
		rows[i] = page.Row(i)
	}
	return hbase.Each(ctx, len(paths), func(ctx context.Context, i int) error {
		for k, row := range rows {
			if err := paths[i].CheckSize(row, page.Versions[k].Key); err != nil {
				return err
			}
		}
		if paths[i].Key == nil {
			return nil
		}
		return checkTargets(ctx, paths[i], rows, nil)
	})
}

// checkUnique relies on every row having its entry.
func checkUnique(ctx context.Context, p *hbase.Path) error {
	return p.Scan(ctx, hbase.Everything(), func(page []hbase.Entry) error {
		if len(page) == 0 {
			return nil
		}
		// A page is a run of entries, so only its first value can also be in a page before it.
		prefixes := [][]byte{page[0].Prefix()}
		for i := 1; i < len(page); i++ {
			if string(page[i].Prefix()) == string(page[i-1].Prefix()) {
				prefixes = append(prefixes, page[i].Prefix())
			}
		}
		live, err := rowsUnder(ctx, p, prefixes)
		var rows [][]types.Value
		for _, row := range live {
			rows = append(rows, row.Values)
		}
		if err != nil {
			return err
		}
		return checkDistinct(p, rows)
	})
}

// A Report is the outcome of a check, for people.
type Report struct{ Differences, Repaired []string }

type checker struct {
	*Report
	table  *hbase.Table
	repair bool
}

// Check compares the indexes and RPK tables of all foreign tables with their rows, and those with their constraints. Writes may go on meanwhile.
// To repair is to write missing entries and marks, and remove stale entries. It changes no value.
func (v *View) Check(repair bool) (Report, error) {
	var report Report
	v.IsFresh = true
	tables := v.tables()
	for i, err := 0, v.Err; ; i++ {
		if err != nil || i == len(tables) {
			return report, err
		}
		c := checker{&report, tables[i], repair}
		err = c.note(c.run(v.ctx))
	}
}

// note records an error that a row has caused as a difference, and returns any other error.
func (c *checker) note(err error) error {
	if code := string(sqlerr.CodeOf(err)); !strings.HasPrefix(code, "22") && !strings.HasPrefix(code, "23") && code != string(sqlerr.ProgramLimitExceeded) {
		return err
	}
	const most = 20
	if len(c.Differences) < most {
		c.Differences = append(c.Differences, fmt.Sprintf("foreign table %s: %v", c.table.Def.Name, err))
	}
	return nil
}

// found reports some faults of one kind that a repair mends.
func (c *checker) found(count int, what string, example []byte) {
	if count == 0 {
		return
	}
	text := fmt.Sprintf("foreign table %s: %s: %d, as for row %s", c.table.Def.Name, what, count, hbase.Printable(example))
	if c.repair {
		c.Repaired = append(c.Repaired, text)
	} else {
		c.Differences = append(c.Differences, text+"; --repair mends that")
	}
}

func sumOf(entries []hbase.Entry) (sum uint64) {
	for _, e := range entries {
		sum += xxhash.Sum64(e.Key) * (xxhash.Sum64(e.Row) | 1)
	}
	return sum
}

// run reads each table once, and looks at single entries only where their sums differ.
func (c *checker) run(ctx context.Context) error {
	t, sums := c.table, make([]uint64, len(c.table.Lookups))
	var unmarked tally
	err := eachPage(ctx, t, func(rows *hbase.Rows) error {
		for i, p := range t.Lookups {
			sums[i] += sumOf(entriesOfRows(p, rows))
		}
		if err := c.mark(ctx, rows, &unmarked); err != nil {
			return err
		}
		return c.note(checkPage(ctx, t, t.Lookups, rows))
	})
	if c.found(unmarked.count, "rows without the cell "+schema.MarkQualifier, unmarked.example); err != nil {
		return err
	}
	for i, p := range t.Lookups {
		err := p.Scan(ctx, hbase.Everything(), func(entries []hbase.Entry) error {
			sums[i] -= sumOf(entries)
			return nil
		})
		if err == nil && sums[i] != 0 {
			if err = c.findMissing(ctx, p); err == nil {
				err = c.findStale(ctx, p)
			}
		}
		if err == nil && p.Unique {
			err = c.note(checkUnique(ctx, p))
		}
		if err != nil {
			return err
		}
	}
	return c.finishBuilding(ctx)
}

func (c *checker) finishBuilding(ctx context.Context) error {
	i := slices.IndexFunc(c.table.Lookups, func(p *hbase.Path) bool { return !p.Ready })
	if i < 0 {
		return nil
	}
	text := fmt.Sprintf("foreign table %s: the building of %s has not finished", c.table.Def.Name, c.table.Lookups[i])
	if !c.repair {
		c.Differences = append(c.Differences, text+"; --repair finishes it")
		return nil
	}
	time.Sleep(hbase.Lease)
	err := complete(ctx, c.table)
	if err == nil {
		c.Repaired = append(c.Repaired, text)
	}
	return err
}

type tally struct {
	count   int
	example []byte
}

func (t *tally) add(key []byte) {
	if t.count++; t.example == nil {
		t.example = key
	}
}

// mark finds the rows that another program has written to a table whose inserts rely on marks.
func (c *checker) mark(ctx context.Context, rows *hbase.Rows, unmarked *tally) error {
	var changes []*hbase.Change
	for i, v := range rows.Versions {
		if c.table.Def.Foreign.Marked && len(v.Mark) == 0 {
			unmarked.add(v.Key)
			changes = append(changes, &hbase.Change{Version: v, Old: rows.Row(i)})
		}
	}
	if !c.repair {
		return nil
	}
	// An inspection marks them.
	return c.table.Inspect(ctx, changes)
}

func (c *checker) findMissing(ctx context.Context, p *hbase.Path) error {
	var missing tally
	defer func() { c.found(missing.count, "entries missing from "+p.String(), missing.example) }()
	return eachPage(ctx, c.table, func(rows *hbase.Rows) error {
		absent, err := p.Absent(ctx, entriesOfRows(p, rows))
		if err != nil {
			return err
		}
		// A write may have ended the entry since the row was read.
		_, ended, err := p.Resolve(ctx, absent)
		absent = without(absent, ended)
		for _, e := range absent {
			missing.add(e.Row)
		}
		if err != nil || !c.repair {
			return err
		}
		return p.Add(ctx, absent)
	})
}

func without(entries, others []hbase.Entry) []hbase.Entry {
	keys := make(map[string]bool, len(others))
	for _, e := range others {
		keys[string(e.Key)] = true
	}
	return slices.DeleteFunc(entries, func(e hbase.Entry) bool { return keys[string(e.Key)] })
}

func (c *checker) findStale(ctx context.Context, p *hbase.Path) error {
	var suspects []hbase.Entry
	err := p.Scan(ctx, hbase.Everything(), func(entries []hbase.Entry) error {
		_, stale, err := p.Resolve(ctx, entries)
		suspects = append(suspects, stale...)
		return err
	})
	if err != nil || len(suspects) == 0 {
		return err
	}
	if err := hbase.Pause(ctx, staleAge); err != nil {
		return err
	}
	var found tally
	defer func() { c.found(found.count, "stale entries in "+p.String(), found.example) }()
	for some := range slices.Chunk(suspects, 8*hbase.KeysPerCall) {
		_, stale, err := p.Resolve(ctx, some)
		if err != nil {
			return err
		}
		gone, err := p.Absent(ctx, stale)
		stale = without(stale, gone)
		for _, e := range stale {
			found.add(e.Row)
		}
		if err == nil && c.repair {
			err = p.Remove(ctx, stale)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
