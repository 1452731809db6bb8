package dml

import (
	"context"
	"math/rand/v2"
	"slices"
	"time"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/partition/hbase"
	"rpkdb/queries/bind"
	"rpkdb/queries/fetch"
	"rpkdb/server/foreign"
)

// maxContention is how long a statement reads again the rows that others change before it can.
const maxContention = 30 * time.Second

// untilMade calls attempt for as long as it reports rows that other writers were first to change.
func untilMade(ctx context.Context, t *hbase.Table, attempt func() (lost int, err error)) error {
	var first time.Time
	for pause := time.Millisecond; ; pause = min(2*pause, 50*time.Millisecond) {
		if lost, err := attempt(); err != nil || lost == 0 {
			return err
		}
		if first.IsZero() {
			first = time.Now()
		} else if time.Since(first) > maxContention {
			return foreign.ErrConflict(t)
		}
		if err := hbase.Pause(ctx, rand.N(pause)); err != nil {
			return err
		}
	}
}

func valuesOf(columns []*types.Vector, row int) []types.Value {
	values := make([]types.Value, len(columns))
	for c, v := range columns {
		values[c] = v.Get(row)
	}
	return values
}

// assigned returns a row with other values in some columns.
func assigned(old []types.Value, columns []int, values []*types.Vector, row int) []types.Value {
	changed := slices.Clone(old)
	for i, c := range columns {
		changed[c] = values[i].Get(row)
	}
	return changed
}

// whole returns all the rows of a query, or nil for none.
func (s Statement) whole(query *bind.Select, t *hbase.Table) (all *batch, err error) {
	var held []*types.Vector
	var bytes int64
	err = s.Run(query, func(n int, values []*types.Vector) error {
		// Each value is held twice more, as it was and as it will be.
		if held, bytes = appendRows(held, values), bytes+fetch.SizeOf(values)+int64(n*(300+128*len(values))); bytes > s.ForeignBytes {
			return fetch.ErrTooLarge(t.Def.Name, s.ForeignBytes)
		}
		return nil
	})
	if err != nil || held == nil || held[0].Len() == 0 {
		return nil, err
	}
	return newBatch(held[0].Len(), held, nil), nil
}

// made adds to a result the rows of a batch but for some.
func (r *Result) made(ctx context.Context, outputs []bind.Output, rows *batch, lost []int) error {
	if r.Rows += rows.rows - len(lost); len(outputs) == 0 || len(lost) == rows.rows {
		return nil
	}
	var kept []int32
	for row := range rows.rows {
		if _, isLost := slices.BinarySearch(lost, row); !isLost {
			kept = append(kept, int32(row))
		}
	}
	return r.returning(ctx, outputs, newBatch(len(kept), takeRows(rows.sources[0], kept), takeRows(rows.sources[1], kept)))
}

func (s Statement) changeForeign(ctx context.Context, t *hbase.Table, change *bind.Change) (result Result, err error) {
	// The query is made to give each row whole, with its version.
	query, width, keyWidth := *change.Query, len(t.Def.Columns), len(t.Def.PrimaryKey)
	first := len(query.Outputs)
	source := &query.Sources[slices.IndexFunc(query.Sources, func(s bind.Source) bool { return s.Number == query.Outputs[0].Expr.Source })]
	for c, column := range t.Def.Columns {
		query.Outputs = append(query.Outputs, bind.Output{Expr: source.Leaf(c, column.Name, column.Type)})
	}
	for _, leaf := range fetch.VersionLeaves(source) {
		query.Outputs = append(query.Outputs, bind.Output{Expr: leaf})
	}
	var w foreign.Writer
	// again is nil at first, and then holds the keys of the rows that are left.
	var again map[string]bool
	err = untilMade(ctx, t, func() (int, error) {
		found, err := s.whole(&query, t)
		if found != nil && change.MayRepeat {
			found = firstSightings(found, keyWidth, map[string]bool{})
		}
		if found != nil && again != nil {
			var left []int32
			for row := range found.rows {
				if again[keyOf(found.sources[0][:keyWidth], row)] {
					left = append(left, int32(row))
				}
			}
			found = newBatch(len(left), takeRows(found.sources[0], left), nil)
		}
		if found == nil || found.rows == 0 {
			return 0, err
		}
		values, err := found.evalAll(ctx, change.Values)
		if err != nil {
			return 0, err
		}
		stored, rows := found.sources[0][first:], make([]foreign.Row, found.rows)
		for i := range rows {
			old := &rows[i].Old
			old.Values = valuesOf(stored[:width], i)
			old.Mark, old.Time, old.IsShared = []byte(stored[width].Texts[i]), stored[width+1].Ints[i], stored[width+2].Ints[i] != 0
			if old.Key, err = t.KeyOf(old.Values); err != nil {
				return 0, err
			}
			if len(change.Columns) > 0 {
				rows[i].New = assigned(old.Values, change.Columns, values, i)
			}
		}
		lost, err := w.Write(ctx, t, rows)
		if err != nil {
			return 0, err
		}
		again = map[string]bool{}
		for _, row := range lost {
			again[keyOf(found.sources[0][:keyWidth], row)] = true
		}
		return len(lost), result.made(ctx, change.Returning, newBatch(found.rows, found.sources[0], values), lost)
	})
	return result, w.Undo(ctx, err)
}

func (s Statement) insertForeign(ctx context.Context, t *hbase.Table, insert *bind.Insert) (result Result, err error) {
	w := foreign.Writer{Upserts: insert.Conflict != nil}
	add := func(columns []*types.Vector) error {
		rows := make([]foreign.Row, columns[0].Len())
		for i := range rows {
			rows[i].New = valuesOf(columns, i)
		}
		if _, err := w.Write(ctx, t, rows); err != nil {
			return err
		}
		return result.made(ctx, insert.Returning, newBatch(len(rows), columns, nil), nil)
	}
	if w.Upserts {
		if !slices.Equal(insert.Conflict.Arbiters, []int{-1}) {
			return result, sqlerr.Unsupported("in a foreign table, ON CONFLICT on anything but the primary key")
		}
		add = (&foreignUpsert{Insert: insert, ctx: ctx, table: t, writer: &w, result: &result, seen: map[string]bool{}}).add
	}
	if insert.Rows != nil {
		err = add(insert.Rows)
		return result, w.Undo(ctx, err)
	}
	addFound := func(source bind.InsertQuery, found *batch) error {
		rows, err := found.evalAll(ctx, source.Values)
		if err != nil {
			return err
		}
		return add(rows)
	}
	// A query must not come upon the rows that the statement writes.
	found := make([]*batch, len(insert.Queries))
	readsItself := slices.ContainsFunc(insert.Queries, func(q bind.InsertQuery) bool { return q.Query != nil && fetch.Reads(q.Query, t) })
	for i := 0; readsItself && err == nil && i < len(found); i++ {
		found[i], err = s.whole(insert.Queries[i].Query, t)
	}
	for i := 0; err == nil && i < len(found); i++ {
		if source := insert.Queries[i]; !readsItself {
			err = s.inBatches(source.Query, laterOf(insert, source), func(found *batch) error { return addFound(source, found) })
		} else if found[i] != nil {
			err = addFound(source, found[i])
		}
	}
	return result, w.Undo(ctx, err)
}
