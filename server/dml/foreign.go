package dml

import (
	"context"
	"math/rand/v2"
	"slices"
	"time"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/queries/bind"
	"rpkdb/queries/foreignscan"
	"rpkdb/queries/logical"
	"rpkdb/queries/modify"
	"rpkdb/server/foreign"
)

// maxContention is how long a statement goes on retrying the rows that other writers keep changing first.
const maxContention = 30 * time.Second

// retryLost calls attempt for as long as it reports rows that other writers were first to change.
func retryLost(ctx context.Context, def *schema.Table, attempt func() (lost int, err error)) error {
	var first time.Time
	for pause := time.Millisecond; ; pause = min(2*pause, 50*time.Millisecond) {
		if lost, err := attempt(); err != nil || lost == 0 {
			return err
		}
		if first.IsZero() {
			first = time.Now()
		} else if time.Since(first) > maxContention {
			return foreign.ErrConflict(def)
		}
		select {
		case <-time.After(rand.N(pause)):
		case <-ctx.Done():
			return ctx.Err()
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

// collect returns all the rows of a query, or nil for none.
func (s Statement) collect(query *logical.Select) (all *batch, err error) {
	var held []*types.Vector
	var bytes int64
	err = s.Run(query, func(n int, values []*types.Vector) error {
		// Each value is held twice more, as it was and as it will be.
		if held, bytes = appendRows(held, values), bytes+foreignscan.SizeOf(values)+int64(n*(300+128*len(values))); bytes > s.ForeignBytes {
			return foreignscan.ErrTooLarge(s.Foreign.Definition().Name, s.ForeignBytes)
		}
		return nil
	})
	if err != nil || held == nil || held[0].Len() == 0 {
		return nil, err
	}
	return newBatch(held[0].Len(), held, nil), nil
}

// addWritten adds the rows of a batch to the result, except those at the indexes in lost.
func (s Statement) addWritten(ctx context.Context, r *Result, list bind.Projection, rows *batch, lost []int) error {
	if r.Rows += rows.rows - len(lost); len(list.Outputs) == 0 || len(lost) == rows.rows {
		return nil
	}
	var kept []int32
	for row := range rows.rows {
		if _, isLost := slices.BinarySearch(lost, row); !isLost {
			kept = append(kept, int32(row))
		}
	}
	return s.returning(ctx, s.returned, list, rows.take(kept))
}

func (s Statement) changeForeign(ctx context.Context, change *modify.Change) (result Result, err error) {
	// The query is made to give each row whole, with its version.
	t, query, keyWidth := s.Foreign, *change.Query, len(change.Table.PrimaryKey)
	first := len(query.Outputs)
	source := &query.Sources[slices.IndexFunc(query.Sources, func(s logical.Source) bool { return s.Number == query.Outputs[0].Expr.Source })]
	for _, leaf := range t.RowLeaves(source) {
		query.Outputs = append(query.Outputs, logical.Output{Expr: leaf})
	}
	if err := refuseRereading(change.Returning); err != nil {
		return result, err
	}
	w := t.NewWriter(false)
	// again is nil in the first attempt. Later it holds the keys of the rows that were lost, which alone are tried again.
	var again map[string]bool
	err = retryLost(ctx, change.Table, func() (int, error) {
		found, err := s.collect(&query)
		if found != nil && change.MayRepeat {
			found = distinctByKey(found, keyWidth, new(Workspace).newKeySet(ctx))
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
		rows := make([]foreign.Row, found.rows)
		for i := range rows {
			if rows[i].Old, err = t.StoredAt(found.sources[0][first:], i); err != nil {
				return 0, err
			}
			if len(change.Columns) > 0 {
				rows[i].New = assigned(rows[i].Old.Values, change.Columns, values, i)
			}
		}
		lost, err := w.Write(ctx, rows)
		if err != nil {
			return 0, err
		}
		again = map[string]bool{}
		for _, row := range lost {
			again[keyOf(found.sources[0][:keyWidth], row)] = true
		}
		return len(lost), s.addWritten(ctx, &result, change.Returning, newBatch(found.rows, found.sources[0], values), lost)
	})
	return result, w.Undo(ctx, err)
}

func (s Statement) insertForeign(ctx context.Context, insert *modify.Insert) (result Result, err error) {
	if err := refuseRereading(insert.Returning); err != nil {
		return result, err
	}
	w := s.Foreign.NewWriter(insert.Conflict != nil)
	add := func(columns []*types.Vector) error {
		rows := make([]foreign.Row, columns[0].Len())
		for i := range rows {
			rows[i].New = valuesOf(columns, i)
		}
		if _, err := w.Write(ctx, rows); err != nil {
			return err
		}
		return s.addWritten(ctx, &result, insert.Returning, newBatch(len(rows), columns, nil), nil)
	}
	if insert.Conflict != nil {
		if !slices.Equal(insert.Conflict.Arbiters, []int{-1}) {
			return result, sqlerr.Unsupported("in a foreign table, ON CONFLICT on anything but the primary key")
		}
		if err := refuseRereading(insert.Conflict.Where, insert.Conflict.Values); err != nil {
			return result, err
		}
		add = (&foreignUpsert{Insert: insert, at: s, ctx: ctx, table: s.Foreign, writer: w, result: &result, seen: map[string]bool{}}).add
	}
	if insert.Rows != nil {
		err = add(insert.Rows)
		return result, w.Undo(ctx, err)
	}
	addFound := func(source modify.InsertQuery, found *batch) error {
		rows, err := found.evalAll(ctx, source.Values)
		if err != nil {
			return err
		}
		return add(rows)
	}
	// A query must not come upon the rows that the statement writes.
	found := make([]*batch, len(insert.Queries))
	readsItself := slices.ContainsFunc(insert.Queries, func(q modify.InsertQuery) bool { return q.Query != nil && readsTable(q.Query, insert.Table) })
	for i := 0; readsItself && err == nil && i < len(found); i++ {
		found[i], err = s.collect(insert.Queries[i].Query)
	}
	for i := 0; err == nil && i < len(found); i++ {
		if source := insert.Queries[i]; !readsItself {
			err = s.inBatches(source.Query, rowExpressions(insert, source), func(found *batch) error { return addFound(source, found) })
		} else if found[i] != nil {
			err = addFound(source, found[i])
		}
	}
	return result, w.Undo(ctx, err)
}

// refuseRereading guards the subqueries that run while a foreign table is being written. HBase has no snapshot for them to read.
func refuseRereading(projections ...bind.Projection) error {
	if slices.ContainsFunc(projections, func(p bind.Projection) bool { return p.Query != nil && foreignscan.Reads(p.Query) }) {
		return sqlerr.Unsupported("in a write of a foreign table, a subquery of RETURNING or ON CONFLICT that reads one")
	}
	return nil
}

// readsTable tells whether a query reads a table.
func readsTable(query *logical.Select, table *schema.Table) (reads bool) {
	query.EachBlock(func(block *logical.Select) {
		for _, source := range block.Sources {
			reads = reads || source.Table != nil && source.Table.Name == table.Name
		}
	})
	return reads
}
