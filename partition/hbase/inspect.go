package hbase

import (
	"bytes"
	"context"
	"slices"
	"time"

	"rpkdb/partition/hbase/thrift2"
)

// A mark guards a row only against other rpkdb processes. This file has the extra reads that detect other programs' writes.

// needsInspection is false if the row's mark alone shows whether it has changed.
func (t *Table) needsInspection(c *Change, now int64) bool {
	if c.Old == nil || c.IsShared || c.Time > now {
		return true
	}
	// A column that is NULL may lie under a tombstone.
	for i := 0; !t.Def.Foreign.Marked && i < len(c.New); i++ {
		if c.Old[i].Null && !c.New[i].Null {
			return true
		}
	}
	return false
}

// Inspect comes before Prepare. It reads again the rows that other programs may have written, with the times of their cells.
// It sets IsOvertaken where a row is no longer as it was read, and gives a mark to a row that has none.
func (t *Table) Inspect(ctx context.Context, changes []*Change) error {
	var doubtful []*Change
	now := time.Now().UnixMilli()
	for _, c := range changes {
		if c.markedAt = c.Time; t.needsInspection(c, now) {
			doubtful = append(doubtful, c)
		}
	}
	for some := range slices.Chunk(doubtful, KeysPerCall/2) {
		// The history comes first, so that a row that is then found has outlived its tombstones.
		var gets []*thrift2.Get
		asked := time.Now()
		for _, c := range some {
			recent := historyOf(c.Key, lately(asked))
			if c.Time <= now { // older versions matter only where they are in the future too
				recent.Versions = new(int32(1))
			}
			gets = append(gets, recent, &thrift2.Get{Key: c.Key})
		}
		rows, err := t.Catalog.client.Get(ctx, t.Name(), gets)
		if err != nil {
			return err
		}
		var unmarked []*Change
		for i, c := range some {
			c.inspected, c.recent = asked, rows[2*i].Cells
			if err := t.compare(c, rows[2*i+1]); err != nil {
				return err
			}
			if c.Old != nil && !c.IsOvertaken && len(c.Mark) == 0 {
				unmarked = append(unmarked, c)
			}
		}
		if err := Each(ctx, len(unmarked), func(ctx context.Context, i int) error { return t.adopt(ctx, unmarked[i]) }); err != nil {
			return err
		}
	}
	return nil
}

// compare holds a change against its row as that is now.
func (t *Table) compare(c *Change, row *thrift2.Row) error {
	if c.Old == nil || len(row.Cells) == 0 {
		c.IsOvertaken = c.Old != nil || len(row.Cells) > 0
		return nil
	}
	now, err := t.decode([]*thrift2.Row{row}, &Request{Versions: true})
	if err != nil {
		return err
	}
	c.IsOvertaken = !bytes.Equal(now.Versions[0].Mark, c.Mark) || !slices.Equal(now.Row(0), c.Old)
	c.Time, c.Unmapped = now.Versions[0].Time, nil
	for _, cell := range row.Cells {
		if t.isMark(cell) {
			c.markedAt = cell.GetTimestamp()
		} else if !t.maps(cell) {
			c.Unmapped = append(c.Unmapped, cell)
		}
	}
	return nil
}

// adopt gives a row its first mark. A deleted row has no mark either, so a change that expected none could bring it back.
// This mark is stamped in the past, where the tombstone of a delete that has just come hides it.
func (t *Table) adopt(ctx context.Context, c *Change) error {
	cell := &thrift2.Cell{Family: t.mark.Family, Qualifier: t.mark.Qualifier, Value: markAfter(nil, nil, NewMark())}
	at := max(lately(c.inspected), c.recent.clearance(cell, lately(c.inspected)))
	cell.Timestamp = &at
	done, err := (&mutation{table: t.Name(), key: c.Key, guard: &t.mark, cells: []*thrift2.Cell{cell}}).send(ctx, t.Catalog.client)
	// It changes no value, so if the gateway reports a success as a failure, the row is merely read again.
	if c.IsOvertaken = !done; done {
		c.Mark, c.markedAt, c.Time, c.recent = cell.Value, at, max(c.Time, at), append(c.recent, cell)
	}
	return err
}

// Review follows the changes that Apply has made. It takes back an insert that has covered a row which another program wrote after
// the inspection, and sets IsOvertaken. It also takes back an insert that the gateway repeated after its row was deleted.
func (t *Table) Review(ctx context.Context, changes []*Change) error {
	var inserts []*Change
	var gets []*thrift2.Get
	for _, c := range changes {
		if c.Old == nil {
			inserts, gets = append(inserts, c), append(gets, historyOf(c.Key, lately(c.inspected)))
		}
	}
	if len(inserts) == 0 {
		return nil
	}
	ctx, cancel := outlive(ctx)
	defer cancel()
	rows, err := t.Catalog.client.Get(ctx, t.Name(), gets)
	for i := 0; err == nil && i < len(inserts); i++ {
		err = t.review(ctx, inserts[i], rows[i].Cells)
	}
	return err
}

func (t *Table) review(ctx context.Context, c *Change, h history) error {
	isOwn := func(cell *thrift2.Cell) bool {
		return slices.ContainsFunc(c.cells, func(own *thrift2.Cell) bool {
			return isIn(cell, own.Family, own.Qualifier) && bytes.Equal(cell.Value, own.Value)
		})
	}
	// A column's versions come latest first.
	latest := slices.IndexFunc(h, func(cell *thrift2.Cell) bool { return t.isMark(cell) && h.isLive(cell) })
	if latest < 0 || !isOwn(h[latest]) {
		return nil
	}
	// times are those at which the region server has made the insert.
	var times []int64
	var isRepeat bool
	for _, cell := range h {
		if t.isMark(cell) && isOwn(cell) && !c.isCopy(cell) {
			times, isRepeat = append(times, cell.GetTimestamp()), len(times) > 0 && !h.isLive(cell)
		}
	}
	at, covers := h[latest].GetTimestamp(), false
	var written []*thrift2.Cell
	for _, cell := range h {
		if isOwn(cell) && (c.isCopy(cell) || slices.Contains(times, cell.GetTimestamp())) {
			written = append(written, cell)
		} else if len(times) > 0 && cell.GetTimestamp() <= times[0] && h.isLive(cell) {
			covers = true
		}
	}
	isRepeat = isRepeat || slices.ContainsFunc(h.marks(&t.mark), func(mark []byte) bool { return descends(mark, c.Next) })
	if !covers && !isRepeat {
		return nil
	}
	back := t.mutationOf(c.Key, c.Next, at)
	back.next = markAfter(c.Next, c.Next, NewMark())
	back.removes = []*thrift2.Delete{versionsOf(c.Key, written), back.receipt()}
	time.Sleep(tick)
	done, err := back.apply(ctx, t.Catalog.client)
	c.IsOvertaken = done && !isRepeat
	return err
}

// isCopy tells whether a stored cell is one that outrank added.
func (m *mutation) isCopy(cell *thrift2.Cell) bool {
	return slices.ContainsFunc(m.cells, func(own *thrift2.Cell) bool {
		return own.GetTimestamp() == cell.GetTimestamp() && isIn(cell, own.Family, own.Qualifier)
	})
}
