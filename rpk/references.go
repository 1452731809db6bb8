package rpk

import (
	"slices"
	"sort"
	"strings"

	"rpkdb/partition"
	"rpkdb/partition/keys"
)

// References returns the rows that refer to the row at a position through a foreign key of the table
// reference. They are in the order of their primary keys: at most limit, whose encoded keys are above after.
func References(v *partition.Version, reference string, key int, target int64, after []byte, limit int) ([]int64, error) {
	lists := Open(v, v.Table(reference), key)
	rows, _, err := lists.page(target, string(after), limit)
	return rows, err
}

// page is References, and also returns the last row's key.
func (l *Lists) page(target int64, after string, limit int) (rows []int64, last string, err error) {
	first, length := []int64{0}, []int64{0}
	if err := l.storedSpans(first, length, []int64{target}); err != nil {
		return nil, "", err
	}
	// Stored entries are in key order, unless some of their rows are in tails.
	stored := extent{first[0], first[0] + length[0]}
	inOrder := !slices.ContainsFunc(l.reference.Splits, func(s *partition.Split) bool { return s.Unsorted > 0 })
	if inOrder && after != "" {
		stored.from, err = l.firstAbove(stored, after)
	}
	page := listPage{table: l.reference, after: after, limit: limit}
	for ; err == nil && stored.from < stored.to && (!inOrder || len(page.rows) < limit); stored.from += int64(max(limit, 256)) {
		if rows, err = l.storedRows(rows, extent{stored.from, min(stored.to, stored.from+int64(max(limit, 256)))}); err == nil {
			err = page.offer(slices.DeleteFunc(rows, func(row int64) bool { return l.changes != nil && l.changes.IsRelinked(row) }))
		}
	}
	if err == nil && l.changes != nil {
		err = page.offer(l.changes.AppendAdded(nil, target))
	}
	rows = rows[:0]
	for _, one := range page.rows {
		rows, last = append(rows, one.row), one.key
	}
	return rows, last, err
}

// A listPage keeps the live rows with the least keys above after.
type listPage struct {
	table *partition.Table
	after string
	limit int
	rows  []keyedRow
}

type keyedRow struct {
	key string
	row int64
}

func (p *listPage) offer(rows []int64) error {
	rows = slices.DeleteFunc(rows, p.table.IsDeleted)
	key, err := p.table.Keys(rows)
	if err != nil {
		return err
	}
	for i, encoded := range keys.Encode(key) {
		if encoded > p.after {
			p.rows = append(p.rows, keyedRow{encoded, rows[i]})
		}
	}
	slices.SortFunc(p.rows, func(a, b keyedRow) int { return strings.Compare(a.key, b.key) })
	p.rows = p.rows[:min(p.limit, len(p.rows))]
	return nil
}

// firstAbove returns the first of some entries in key order whose key is above after.
func (l *Lists) firstAbove(entries extent, after string) (entry int64, err error) {
	var row []int64
	var key keyVectors
	below := sort.Search(int(entries.size()), func(i int) bool {
		if err == nil {
			row, err = l.storedRows(row, extent{entries.from + int64(i), entries.from + int64(i) + 1})
		}
		if err == nil {
			err = key.gather(l.reference, l.reference.Schema.PrimaryKey, row)
		}
		return err != nil || string(keys.AppendRow(nil, key, 0)) > after
	})
	return entries.from + int64(below), err
}
