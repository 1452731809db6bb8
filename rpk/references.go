package rpk

import (
	"cmp"
	"math"
	"slices"
	"sort"
	"strings"

	"rpkdb/partition"
	"rpkdb/partition/column"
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
	page, stored := listPage{Lists: l, after: after, limit: limit}, extent{first[0], first[0] + length[0]}
	if after != "" && stored.size() > 0 {
		stored.from = page.firstFrom(stored, l.reference.Layout.First(l.reference.SplitOf([]byte(after))))
	}
	for page.err == nil && stored.size() > 0 && len(page.rows) < limit {
		stored.from = page.takeSplit(stored)
	}
	if l.changes != nil {
		page.offer(l.changes.AppendAdded(nil, target))
	}
	for _, one := range page.rows {
		rows, last = append(rows, one.row), one.key
	}
	return rows, last, page.err
}

// A listPage keeps the live rows with the least keys above after, and its first error.
type listPage struct {
	*Lists
	after string
	limit int
	rows  []keyedRow
	err   error
}

type keyedRow struct {
	key string
	row int64
}

func (p *listPage) read(entries extent) []int64 {
	rows, err := p.storedRows(nil, entries)
	if p.err = cmp.Or(p.err, err); p.err != nil {
		return nil
	}
	return rows
}

// search returns the first of some entries whose row is past some point.
func (p *listPage) search(entries extent, isPast func(row []int64) bool) int64 {
	return entries.from + int64(sort.Search(int(entries.size()), func(i int) bool {
		row := p.read(extent{entries.from + int64(i), entries.from + int64(i) + 1})
		return row == nil || isPast(row)
	}))
}

func (p *listPage) firstFrom(entries extent, position int64) int64 {
	return p.search(entries, func(row []int64) bool { return row[0] >= position })
}

// takeSplit offers the first entries, as far as their rows are of one split, and returns the next.
// Those of its sorted rows are in key order, and those of its tail in none.
func (p *listPage) takeSplit(entries extent) (next int64) {
	first := p.read(extent{entries.from, entries.from + 1})
	if first == nil {
		return entries.to
	}
	t := p.reference
	split := t.Splits[t.Layout.SplitOf(int(first[0]>>column.BlockShift))]
	next = p.firstFrom(entries, t.Layout.First(split)+int64(split.Rows))
	tail := p.firstFrom(extent{entries.from, next}, t.Layout.First(split)+int64(split.Sorted()))
	above := p.search(extent{entries.from, tail}, func(row []int64) bool {
		key := p.keysOf(row)
		return key == nil || key[0] > p.after
	})
	p.take(extent{above, tail}, p.limit)
	p.take(extent{tail, next}, math.MaxInt)
	return next
}

// take offers entries until so many have been live.
func (p *listPage) take(entries extent, wanted int) {
	for step := int64(max(p.limit, 256)); p.err == nil && entries.from < entries.to && wanted > 0; entries.from += step {
		rows := p.read(extent{entries.from, min(entries.to, entries.from+step)})
		wanted -= p.offer(slices.DeleteFunc(rows, func(row int64) bool { return p.changes != nil && p.changes.IsRelinked(row) }))
	}
}

func (p *listPage) keysOf(rows []int64) []string {
	key, err := p.reference.Keys(rows)
	if p.err = cmp.Or(p.err, err); p.err != nil {
		return nil
	}
	return keys.Encode(key)
}

// offer counts the rows that are live.
func (p *listPage) offer(rows []int64) int {
	rows = slices.DeleteFunc(rows, p.reference.IsDeleted)
	for i, key := range p.keysOf(rows) {
		if key > p.after {
			p.rows = append(p.rows, keyedRow{key, rows[i]})
		}
	}
	slices.SortFunc(p.rows, func(a, b keyedRow) int { return strings.Compare(a.key, b.key) })
	p.rows = p.rows[:min(p.limit, len(p.rows))]
	return len(rows)
}
