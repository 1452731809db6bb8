package dml

import (
	"context"

	"rpkdb/internal/types"
	"rpkdb/jobs/vector"
	"rpkdb/queries/bind"
)

// project returns a vector for each output of a projection.
func (s Statement) project(ctx context.Context, p bind.Projection, rows *batch) ([]*types.Vector, error) {
	inputs, err := rows.evalAll(ctx, p.Inputs)
	if err != nil || p.Query == nil {
		return inputs, err
	}
	rows.accept()
	numbers := &types.Vector{Ints: make([]int64, rows.rows)}
	for row := range numbers.Ints {
		numbers.Ints[row] = int64(row)
	}
	p.Rows.Fill(append([]*types.Vector{numbers}, inputs...))
	held := &heldRows{workspace: s.Workspace}
	defer held.free()
	err = s.Run(p.Query, held.add)
	return held.columns(), err
}

// partition parts some rows of a batch into those for which a condition is true and the others. The zero Projection is true.
func (s Statement) partition(ctx context.Context, condition bind.Projection, all *batch, rows []int32) (passed, others []int32, err error) {
	if len(condition.Outputs) == 0 || len(rows) == 0 {
		return rows, nil, nil
	}
	truths, err := s.project(ctx, condition, all.take(rows))
	if err != nil {
		return nil, nil, err
	}
	for i, row := range rows {
		if truths[0].IsNull(i) || truths[0].Ints[i] == 0 {
			others = append(others, row)
		} else {
			passed = append(passed, row)
		}
	}
	return passed, others, nil
}

// returning gives emit what RETURNING makes of some rows.
func (s Statement) returning(ctx context.Context, emit vector.Emit, list bind.Projection, rows *batch) error {
	if len(list.Outputs) == 0 {
		return nil
	}
	return rows.inPieces(func(piece *batch) error {
		values, err := s.project(ctx, list, piece)
		if err != nil {
			return err
		}
		return emit(piece.rows, values)
	})
}

// returnInOrder passes on the rows that a batch's writes have returned, in another order.
func (s Statement) returnInOrder(returned *heldRows, order []int32) error {
	defer returned.free()
	if returned.table == nil {
		return nil
	}
	return s.returned(len(order), takeRows(returned.columns(), order))
}
