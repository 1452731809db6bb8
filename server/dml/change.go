package dml

import (
	"context"
	"slices"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/queries/modify"
	"rpkdb/server/write"
)

// change runs an UPDATE or a DELETE. A row that the statement has changed already is left as it is.
func (s Statement) change(ctx context.Context, out *write.Statement, change *modify.Change) (result Result, err error) {
	keyWidth := len(change.Table.PrimaryKey)
	if s.written == nil && change.MayRepeat {
		s.written = s.newWrittenRows(ctx)
	}
	err = s.inBatches(change.Query, slices.Concat(change.Values, change.Returning.Inputs), func(found *batch) error {
		if s.written != nil {
			if found = distinctByKey(found, keyWidth, s.written.of(change.Table)); found.rows == 0 {
				return nil
			}
		}
		return found.inPieces(func(piece *batch) error {
			key := piece.sources[0][:keyWidth]
			values, err := piece.evalAll(ctx, change.Values)
			if err != nil {
				return err
			}
			if len(change.Columns) == 0 {
				_, err = out.Delete(change.Table.Name, key)
			} else {
				_, err = out.Update(change.Table.Name, key, change.Columns, values)
			}
			if result.Rows += piece.rows; err != nil {
				return err
			}
			return s.returning(ctx, s.returned, change.Returning, newBatch(piece.rows, piece.sources[0], values))
		})
	})
	return result, err
}

// distinctByKey keeps the rows whose keys are not in seen, and adds those keys.
func distinctByKey(found *batch, keyWidth int, seen *keySet) *batch {
	var kept []int32
	for row := range found.rows {
		if seen.add(keyOf(found.sources[0][:keyWidth], row)) {
			kept = append(kept, int32(row))
		}
	}
	return found.take(kept)
}

// insertRows adds rows that meet no conflict.
func (s Statement) insertRows(ctx context.Context, out *write.Statement, insert *modify.Insert, rows []*types.Vector, result *Result) error {
	result.Rows += rows[0].Len()
	if err := out.Insert(insert.Table.Name, rows); err != nil {
		return err
	}
	return s.returning(ctx, s.returned, insert.Returning, newBatch(rows[0].Len(), rows, nil))
}

// rowExpressions lists what an INSERT computes of the rows of one of its queries.
func rowExpressions(insert *modify.Insert, source modify.InsertQuery) []*expr.Expr {
	later := slices.Concat(insert.Returning.Inputs, source.Values)
	if insert.Conflict != nil {
		later = slices.Concat(later, insert.Conflict.Where.Inputs, insert.Conflict.Values.Inputs)
	}
	return later
}

func (s Statement) insert(ctx context.Context, out *write.Statement, insert *modify.Insert) (result Result, err error) {
	add := func(rows []*types.Vector) error { return s.insertRows(ctx, out, insert, rows, &result) }
	if insert.Conflict != nil {
		checker, err := out.Checker(insert.Table)
		if err != nil {
			return result, err
		}
		add = s.newUpsert(ctx, insert, out, checker, &result).add
	}
	if insert.Rows != nil {
		err = add(insert.Rows)
	}
	for i := 0; i < len(insert.Queries) && err == nil; i++ {
		source := insert.Queries[i]
		err = s.inBatches(source.Query, rowExpressions(insert, source), func(found *batch) error {
			return found.inPieces(func(piece *batch) error {
				rows, err := piece.evalAll(ctx, source.Values)
				if err != nil {
					return err
				}
				return add(rows)
			})
		})
	}
	return result, err
}
