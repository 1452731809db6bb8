package dml

import (
	"context"
	"slices"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/queries/constraint"
	"rpkdb/queries/modify"
	"rpkdb/server/foreign"
)

// A foreignUpsert is an INSERT with ON CONFLICT on the primary key of a foreign table.
type foreignUpsert struct {
	*modify.Insert
	at     Statement
	ctx    context.Context
	table  foreign.Table
	writer foreign.Writer
	result *Result
	// seen holds the keys of the rows proposed so far.
	seen map[string]bool
}

func (u *foreignUpsert) add(proposed []*types.Vector) error {
	checker, err := constraint.CheckerFor(u.ctx, u.Table)
	if err == nil {
		err = (&upsert{ctx: u.ctx, checker: checker}).check(proposed)
	}
	if err != nil {
		return err
	}
	var pending []int32
	keys := make([][]byte, proposed[0].Len())
	for row := range keys {
		key, err := u.table.KeyOf(valuesOf(proposed, row))
		switch {
		case err != nil:
			return err
		case !u.seen[string(key)]:
			keys[row], u.seen[string(key)], pending = key, true, append(pending, int32(row))
		case len(u.Conflict.Columns) > 0:
			return sqlerr.New(sqlerr.CardinalityViolation, "ON CONFLICT DO UPDATE command cannot affect row a second time")
		}
	}
	return retryLost(u.ctx, u.Table, func() (int, error) {
		rows, of, err := u.decide(proposed, keys, pending)
		if err != nil || len(rows) == 0 {
			return 0, err
		}
		lost, err := u.writer.Write(u.ctx, rows)
		if err != nil {
			return 0, err
		}
		written := takeRows(proposed, of)
		for i, row := range rows {
			for c, value := range row.New {
				written[c].Set(i, value)
			}
		}
		pending = nil
		for _, i := range lost {
			pending = append(pending, of[i])
		}
		return len(lost), u.at.addWritten(u.ctx, u.result, u.Returning, newBatch(len(rows), written, nil), lost)
	})
}

// decide returns what becomes of some proposed rows, and the row that each change comes from.
func (u *foreignUpsert) decide(proposed []*types.Vector, keys [][]byte, pending []int32) (rows []foreign.Row, of []int32, err error) {
	asked := make([][]byte, len(pending))
	for i, row := range pending {
		asked[i] = keys[row]
	}
	stored, err := u.table.Fetch(u.ctx, asked)
	if err != nil {
		return nil, nil, err
	}
	var met []int32
	old := takeRows(proposed, nil)
	for _, row := range pending {
		if found, exists := stored[string(keys[row])]; !exists {
			rows, of = append(rows, foreign.Row{New: valuesOf(proposed, int(row))}), append(of, row)
		} else if len(u.Conflict.Columns) > 0 {
			met = append(met, row)
			for c, value := range found.Values {
				old[c].Append(value)
			}
		}
	}
	if len(met) == 0 {
		return rows, of, nil
	}
	pairs := newBatch(len(met), old, takeRows(proposed, met))
	chosen, _, err := u.at.partition(u.ctx, u.Conflict.Where, pairs, pairs.allRows())
	if err != nil || len(chosen) == 0 {
		return rows, of, err
	}
	updated := slices.Clone(chosen)
	for i, index := range chosen {
		updated[i] = met[index]
	}
	values, err := u.at.project(u.ctx, u.Conflict.Values, pairs.take(chosen))
	for i := 0; err == nil && i < len(updated); i++ {
		found := stored[string(keys[updated[i]])]
		rows = append(rows, foreign.Row{Old: found, New: assigned(found.Values, u.Conflict.Columns, values, i)})
	}
	return rows, append(of, updated...), err
}
