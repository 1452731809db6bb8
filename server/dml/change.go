package dml

import (
	"context"
	"slices"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/queries/modify"
	"rpkdb/server/write"
)

// Change runs an UPDATE or a DELETE.
func (s Statement) Change(ctx context.Context, change *modify.Change) (result Result, err error) {
	if s.Foreign != nil {
		return s.changeForeign(ctx, change)
	}
	keyWidth := len(change.Table.PrimaryKey)
	seen := map[string]bool{}
	err = s.Txn.Write(ctx, func(out *write.Statement) error {
		return s.inBatches(change.Query, slices.Concat(change.Values, expressionsOf(change.Returning)), func(found *batch) error {
			if change.MayRepeat {
				if found = distinctByKey(found, keyWidth, seen); found.rows == 0 {
					return nil
				}
			}
			key := found.sources[0][:keyWidth]
			values, err := found.evalAll(ctx, change.Values)
			if err != nil {
				return err
			}
			if len(change.Columns) == 0 {
				_, err = out.Delete(change.Table.Name, key)
			} else {
				_, err = out.Update(change.Table.Name, key, change.Columns, values)
			}
			if result.Rows += found.rows; err != nil {
				return err
			}
			return result.returning(ctx, change.Returning, newBatch(found.rows, found.sources[0], values))
		})
	})
	return result, err
}

// distinctByKey keeps the rows whose keys are not in seen, and adds those keys.
func distinctByKey(found *batch, keyWidth int, seen map[string]bool) *batch {
	var kept []int32
	for row := range found.rows {
		if key := keyOf(found.sources[0][:keyWidth], row); !seen[key] {
			kept, seen[key] = append(kept, int32(row)), true
		}
	}
	return newBatch(len(kept), takeRows(found.sources[0], kept), nil)
}

// insert adds rows that meet no conflict.
func (r *Result) insert(ctx context.Context, out *write.Statement, insert *modify.Insert, rows []*types.Vector) error {
	r.Rows += rows[0].Len()
	if err := out.Insert(insert.Table.Name, rows); err != nil {
		return err
	}
	return r.returning(ctx, insert.Returning, newBatch(rows[0].Len(), rows, nil))
}

// rowExpressions lists what an INSERT computes of the rows of one of its queries.
func rowExpressions(insert *modify.Insert, source modify.InsertQuery) []*expr.Expr {
	later := append(expressionsOf(insert.Returning), source.Values...)
	if insert.Conflict != nil {
		later = append(append(later, insert.Conflict.Where), insert.Conflict.Values...)
	}
	return later
}

// Insert runs an INSERT.
func (s Statement) Insert(ctx context.Context, insert *modify.Insert) (result Result, err error) {
	if s.Foreign != nil {
		return s.insertForeign(ctx, insert)
	}
	err = s.Txn.Write(ctx, func(out *write.Statement) error {
		add := func(rows []*types.Vector) error { return result.insert(ctx, out, insert, rows) }
		if insert.Conflict != nil {
			checker, err := out.Checker(insert.Table)
			if err != nil {
				return err
			}
			add = newUpsert(ctx, insert, s.Version, out, checker, &result).add
		}
		if insert.Rows != nil {
			return add(insert.Rows)
		}
		for _, source := range insert.Queries {
			err := s.inBatches(source.Query, rowExpressions(insert, source), func(found *batch) error {
				rows, err := found.evalAll(ctx, source.Values)
				if err != nil {
					return err
				}
				return add(rows)
			})
			if err != nil {
				return err
			}
		}
		return nil
	})
	return result, err
}
