package dml

import (
	"cmp"
	"context"
	"slices"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/queries/modify"
	"rpkdb/server/write"
)

// A merger runs a MERGE, a batch of its join at a time.
type merger struct {
	Statement
	*modify.Merge
	ctx    context.Context
	out    *write.Statement
	result Result
}

func (s Statement) merge(ctx context.Context, out *write.Statement, merge *modify.Merge) (Result, error) {
	m := &merger{Statement: s, Merge: merge, ctx: ctx, out: out}
	if m.written == nil {
		m.written = s.newWrittenRows(ctx)
	}
	var later []*expr.Expr
	for _, a := range merge.Actions {
		later = slices.Concat(later, a.When.Inputs, a.Values.Inputs, a.Returning.Inputs)
	}
	err := s.inBatches(merge.Query, later, m.add)
	return m.result, err
}

// verbOrder lets a row take the key that another has left.
var verbOrder = []modify.Verb{modify.DoDelete, modify.DoUpdate, modify.DoInsert}

func (m *merger) add(joined *batch) error {
	taken, err := m.distribute(joined)
	if err != nil {
		return err
	}
	var done []int32
	returned := &heldRows{workspace: m.Workspace}
	for _, verb := range verbOrder {
		for i := range m.Actions {
			if a := &m.Actions[i]; a.Verb == verb && len(taken[i]) > 0 {
				if err := joined.take(taken[i]).inPieces(func(piece *batch) error { return m.act(a, piece, returned) }); err != nil {
					return err
				}
				done = append(done, taken[i]...)
			}
		}
	}
	if m.result.Rows += len(done); returned.table == nil {
		return nil
	}
	// RETURNING keeps the order of the join.
	order := make([]int32, len(done))
	for i := range order {
		order[i] = int32(i)
	}
	slices.SortFunc(order, func(a, b int32) int { return cmp.Compare(done[a], done[b]) })
	return m.returnInOrder(returned, order)
}

// distribute returns the rows that each action takes.
func (m *merger) distribute(joined *batch) (taken [][]int32, err error) {
	key, hasSource := m.keyOf(joined), joined.sources[0][len(m.Table.PrimaryKey)]
	left := map[modify.Match][]int32{}
	for row := range joined.rows {
		match := modify.Matched
		if key[0].IsNull(row) {
			match = modify.OnlySource
		} else if hasSource.IsNull(row) {
			match = modify.OnlyTarget
		}
		left[match] = append(left[match], int32(row))
	}
	taken = make([][]int32, len(m.Actions))
	for i, a := range m.Actions {
		if taken[i], left[a.Match], err = m.partition(m.ctx, a.When, joined, left[a.Match]); err != nil {
			return nil, err
		}
		if a.Verb == modify.DoUpdate || a.Verb == modify.DoDelete {
			if err := m.affect(key, taken[i]); err != nil {
				return nil, err
			}
		}
	}
	return taken, nil
}

func (m *merger) keyOf(joined *batch) []*types.Vector {
	return joined.sources[0][:len(m.Table.PrimaryKey)]
}

// affect notes that some rows are updated or deleted.
func (m *merger) affect(key []*types.Vector, rows []int32) error {
	for _, row := range rows {
		if !m.written.of(m.Table).add(keyOf(key, int(row))) {
			return errAffectedTwice("MERGE", m.Table, key, int(row))
		}
	}
	return nil
}

func (m *merger) act(a *modify.MergeAction, rows *batch, returned *heldRows) error {
	values, err := m.project(m.ctx, a.Values, rows)
	switch {
	case err != nil:
	case a.Verb == modify.DoInsert:
		err = m.out.Insert(m.Table.Name, values)
	case a.Verb == modify.DoUpdate:
		_, err = m.out.Update(m.Table.Name, m.keyOf(rows), a.Columns, values)
	default:
		_, err = m.out.Delete(m.Table.Name, m.keyOf(rows))
	}
	if err != nil {
		return err
	}
	return m.returning(m.ctx, returned.add, a.Returning, newBatch(rows.rows, rows.sources[0], values))
}
