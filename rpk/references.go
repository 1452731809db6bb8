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
	if rows, err = l.storedPage(target, after, limit); err != nil {
		return nil, "", err
	}
	if l.changes != nil {
		rows = slices.DeleteFunc(l.changes.AppendAdded(rows, target), l.reference.IsDeleted)
	}
	key, err := l.reference.Keys(rows)
	if err != nil {
		return nil, "", err
	}
	type keyed struct {
		key string
		row int64
	}
	var later []keyed
	for i, encoded := range keys.Encode(key) {
		if encoded > after {
			later = append(later, keyed{encoded, rows[i]})
		}
	}
	slices.SortFunc(later, func(a, b keyed) int { return strings.Compare(a.key, b.key) })
	rows = rows[:0]
	for _, one := range later[:min(limit, len(later))] {
		rows, last = append(rows, one.row), one.key
	}
	return rows, last, nil
}

// storedPage is References for the stored entries, which are in key order.
func (l *Lists) storedPage(target int64, after string, limit int) (rows []int64, err error) {
	first, length := []int64{0}, []int64{0}
	if err := l.storedSpans(first, length, []int64{target}); err != nil {
		return nil, err
	}
	var some []int64
	var key keyVectors
	next, end := first[0], first[0]+length[0]
	if after != "" {
		next += int64(sort.Search(int(length[0]), func(i int) bool {
			if err == nil {
				some, err = l.storedRows(some, extent{next + int64(i), next + int64(i) + 1})
			}
			if err == nil {
				err = key.gather(l.reference, l.reference.Schema.PrimaryKey, some)
			}
			return err != nil || string(keys.AppendRow(nil, key, 0)) > after
		}))
	}
	for ; err == nil && next < end && len(rows) < limit; next += int64(len(some)) {
		some, err = l.storedRows(some, extent{next, next + min(end-next, int64(max(limit, 256)))})
		for _, row := range some {
			if err == nil && (l.changes == nil || !l.changes.IsRelinked(row) && !l.reference.IsDeleted(row)) {
				rows = append(rows, row)
			}
		}
	}
	return rows, err
}
